"""Checks that several bundles form one continuous history, or that a restore says why not."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from appliance.export import layout
from appliance.export.verification.bundles import Report
from appliance.export.verification.records import Chain
from appliance.export.verification.restores import Restore


class Comparison(NamedTuple):
    """Whether two bundles agree. `holds` is None if a recorded loss or restore parts them."""

    holds: bool | None
    text: str


class _Bundle(NamedTuple):
    chain: Chain
    report: Report


# Bundles that join or agree, in the order of their first records.
_History = list[_Bundle]


class _Overlap(NamedTuple):
    """Where two histories meet: the last record that agrees, and the first that differs."""

    history: _History
    both: str
    agrees: int | None
    differs: int | None


def compare_bundles(reports: Sequence[Report]) -> Iterator[Comparison]:
    """Compares the intact bundles, given in any order."""
    intact = [each for each in reports if not each.problems]
    for each in intact:
        if each.signer != intact[0].signer:
            yield _different_keys(intact[0], each)
    bundles = [_Bundle(each.chain, each) for each in intact if each.chain]
    histories: list[_History] = []
    for bundle in sorted(bundles, key=lambda each: (each.chain.seqs[0], _end(each))):
        for history in histories:
            if joined := _joined(max(history, key=_end), bundle):
                history.append(bundle)
                yield joined
                break
        else:
            histories.append([bundle])
    for place in range(1, len(histories)):
        yield from _compare_with_earlier(histories[place], histories[:place])


def _different_keys(one: Report, other: Report) -> Comparison:
    """A restore never excuses it, since anyone with a key of their own can write of one."""
    text = f"{one.path} and {other.path} were signed by different keys"
    if restores := [*one.restores, *other.restores]:
        last = max(restores, key=lambda each: each.at)
        text += (
            f". The restore in record {last.seq}, at {last.at}, may be the reason, if its backup "
            "held no key: get both keys from the site"
        )
    return Comparison(False, text)


def _end(bundle: _Bundle) -> int:
    return bundle.chain.seqs[-1]


def _both(earlier: _Bundle, later: _Bundle) -> str:
    return f"{earlier.report.path} and {later.report.path}"


def _joined(earlier: _Bundle, later: _Bundle) -> Comparison | None:
    """Each hash stands for all the records before it, so the last one of the overlap decides."""
    seq = min(_end(earlier), _end(later))
    digest = earlier.chain.digest_of(seq)
    if digest is None or digest != later.chain.digest_of(seq):
        return None
    how = "join" if seq == later.chain.seqs[0] else "overlap and agree"
    return Comparison(True, f"{_both(earlier, later)} {how} at record {seq}")


def _compare_with_earlier(history: _History, earlier: list[_History]) -> Iterator[Comparison]:
    first = history[0]
    furthest = max((bundle for each in earlier for bundle in each), key=_end)
    if absent := range(_end(furthest) + 1, first.chain.seqs[0] + 1):
        text = f"there is a hole between {_both(furthest, first)}: {layout.missing(absent)}"
        yield Comparison(False, text)
    overlaps = list(filter(None, (_overlap(each, history) for each in earlier)))
    # Up to here it equals an earlier history, whose differences have been reported.
    shared = max((each.agrees or 0 for each in overlaps), default=0)
    for each in overlaps:
        if each.differs is None or each.differs > shared:
            yield _judge(each, history)


def _overlap(earlier: _History, later: _History) -> _Overlap | None:
    pairs = [
        (one, other)
        for one, other in product(earlier, later)
        if max(one.chain.seqs[0], other.chain.seqs[0]) <= min(_end(one), _end(other))
    ]
    if not pairs:
        return None
    agrees, differing = None, []
    for one, other in pairs:
        for place in range(bisect_right(other.chain.seqs, _end(one))):
            seq = other.chain.seqs[place]
            if (digest := one.chain.digest_of(seq)) == other.chain.digest(place):
                agrees = max(agrees or 0, seq)
            elif digest:
                differing.append((seq, _both(one, other)))
                break
    differs, both = min(differing, default=(None, _both(*pairs[-1])))
    return _Overlap(earlier, both, agrees, differs)


def _judge(overlap: _Overlap, later: _History) -> Comparison:
    earlier, both, agrees, differs = overlap
    unproven = ""
    for restored, other in ((later, earlier), (earlier, later)):
        for restore in (each for bundle in restored for each in bundle.report.restores):
            after = max(restore.after, agrees or 0)
            if after > restore.previous or after >= (differs or max(map(_end, other))):
                continue
            if agrees is not None or _made_before(other, restore):
                return Comparison(
                    None,
                    f"{both} differ after record {after} because of a restore, which "
                    f"record {restore.seq} logs at {restore.at}: {restore.text}",
                )
            unproven = (
                f". If the restore in record {restore.seq} is the reason, show it with the "
                f"bundles from record {after} on"
            )
    if differs is not None:
        text = f"{both} hold different histories: record {differs} differs{unproven}"
        return Comparison(False, text)
    if agrees:  # Every log begins with the same record 0, which shows nothing.
        return Comparison(True, f"{both} overlap and agree at record {agrees}")
    return Comparison(None, f"{both} cannot be compared: the log lost the records that they share")


def _made_before(history: _History, restore: Restore) -> bool:
    """Whether a history is older than the restore. A newer one should have followed from it."""
    manifest = history[0].report.manifest
    return manifest is not None and manifest.made_at <= restore.at
