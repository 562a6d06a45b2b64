"""Checks that several bundles form one continuous history."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from appliance.export import layout
from appliance.export.verification.bundles import Report
from appliance.export.verification.records import Chain


class Comparison(NamedTuple):
    """Whether two bundles agree. `holds` is None if a recorded loss leaves nothing to compare."""

    holds: bool | None
    text: str


def compare_bundles(reports: Sequence[Report]) -> Iterator[Comparison]:
    """Compares the intact bundles, given in any order."""
    intact = [each for each in reports if not each.problems]
    for each in intact:
        if each.signer != intact[0].signer:
            yield Comparison(
                False, f"{intact[0].path} and {each.path} were signed by different keys"
            )
    logs = [(each.chain, each) for each in intact if each.chain]
    logs.sort(key=lambda log: (log[0].seqs[0], log[0].seqs[-1]))
    if not logs:
        return
    longest, furthest = logs[0]
    for chain, report in logs[1:]:
        has_loss = any(each.stated and each.stated.lost for each in (furthest, report))
        yield _compare(longest, chain, f"{furthest.path} and {report.path}", has_loss)
        if chain.seqs[-1] > longest.seqs[-1]:
            longest, furthest = chain, report


def _compare(earlier: Chain, later: Chain, both: str, has_loss: bool) -> Comparison:
    """Each hash stands for all the records before it, so the last shared one decides."""
    if absent := range(earlier.seqs[-1] + 1, later.seqs[0] + 1):
        return Comparison(False, f"there is a hole between {both}: {layout.missing(absent)}")
    # Every log begins with the same record 0, which shows nothing unless a bundle ends there.
    first = 1 if later.seqs[0] == 0 and min(earlier.seqs[-1], later.seqs[-1]) else 0
    for place in reversed(range(first, bisect_right(later.seqs, earlier.seqs[-1]))):
        seq = later.seqs[place]
        if (other := earlier.place(seq)) is None:
            continue
        if earlier.digest(other) != later.digest(place):
            return Comparison(False, f"{both} hold different histories: record {seq} differs")
        return Comparison(
            True, f"{both} {'overlap and agree' if place else 'join'} at record {seq}"
        )
    if has_loss:
        return Comparison(
            None, f"{both} cannot be compared: the log lost the records that they share"
        )
    return Comparison(False, f"{both} hold different histories: they share no record")
