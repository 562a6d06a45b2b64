"""Whether several bundles tell one history, with no hole in it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from appliance.export import layout
from appliance.export.verification.bundles import Report
from appliance.export.verification.records import Chain


class Joint(NamedTuple):
    """`holds` is None where a loss that the log records leaves nothing to compare."""

    holds: bool | None
    text: str


def joints(reports: Sequence[Report]) -> Iterator[Joint]:
    """In whatever order the bundles come. One that is not intact can vouch for nothing."""
    intact = [each for each in reports if not each.problems]
    for each in intact:
        if each.signer != intact[0].signer:
            yield Joint(False, f"{intact[0].path} and {each.path} were signed by different keys")
    logs = [(each.chain, each) for each in intact if each.chain]
    logs.sort(key=lambda log: (log[0].seqs[0], log[0].seqs[-1]))
    if not logs:
        return
    reach, furthest = logs[0]
    for chain, report in logs[1:]:
        broken = any(each.stated and each.stated.lost for each in (furthest, report))
        yield _joint(reach, chain, f"{furthest.path} and {report.path}", broken)
        if chain.seqs[-1] > reach.seqs[-1]:
            reach, furthest = chain, report


def _joint(earlier: Chain, later: Chain, both: str, broken: bool) -> Joint:
    """Each hash stands for all the records before it, so the last shared one decides."""
    if absent := range(earlier.seqs[-1] + 1, later.seqs[0] + 1):
        return Joint(False, f"there is a hole between {both}: {layout.missing(absent)}")
    # Every log begins with the same record 0, which shows nothing unless a bundle ends there.
    first = 1 if later.seqs[0] == 0 and min(earlier.seqs[-1], later.seqs[-1]) else 0
    for place in reversed(range(first, bisect_right(later.seqs, earlier.seqs[-1]))):
        seq = later.seqs[place]
        if (other := earlier.place(seq)) is None:
            continue
        if earlier.digest(other) != later.digest(place):
            return Joint(False, f"{both} hold different histories: record {seq} differs")
        return Joint(True, f"{both} {'overlap and agree' if place else 'join'} at record {seq}")
    if broken:
        return Joint(None, f"{both} cannot be compared: the log lost the records that they share")
    return Joint(False, f"{both} hold different histories: they share no record")
