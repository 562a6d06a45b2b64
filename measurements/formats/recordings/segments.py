"""Checks that the capture segments of a SigMF recording are one unbroken recording."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from measurements.errors import InputError

_ADVICE = "save only one"
_DECIMALS = re.compile(r":\d\d[.,](\d{1,6})")


@dataclass(frozen=True)
class Segment:
    """One entry of `captures`. What it does not state is None."""

    start: int
    length: int | None
    global_index: int | None
    header_bytes: int
    center_hz: float | None
    rate_hz: float | None
    time: str | None


def require_unbroken(source: Path, segments: list[Segment], rate_hz: float | None) -> None:
    centers = {each.center_hz for each in segments} - {None}
    rates = {each.rate_hz for each in segments} - {None}
    for values, what in ((centers, "frequencies"), (rates, "sample rates")):
        if len(values) > 1:
            raise InputError(f"{source}: its segments are at {len(values)} {what}: {_ADVICE}")
    pairs = list(pairwise(segments))
    if any(later.start < earlier.start for earlier, later in pairs):
        raise InputError(f"{source}: its segments are not in order of core:sample_start")
    lost = {
        (each.global_index or 0) - each.start
        for each in segments
        if each.global_index is not None or each is segments[0]
    }
    if len(lost) > 1 or any(
        later.header_bytes or earlier.length not in (None, later.start - earlier.start)
        for earlier, later in pairs
    ):
        raise InputError(f"{source}: there are gaps between its segments: {_ADVICE}")
    timed = [(each.start, each.time) for each in segments if each.time]
    if len(timed) > 1 and (rate_hz := next(iter(rates), rate_hz)):
        _require_no_pause(source, timed, rate_hz)


def _require_no_pause(source: Path, timed: list[tuple[int, str]], rate_hz: float) -> None:
    """Each time must be what the samples before it take, to within the times' last digit."""
    decimals = max(len(match[1]) if (match := _DECIMALS.search(text)) else 0 for _, text in timed)
    tolerance_s = min(0.5, 0.999 * 10.0**-decimals + (1e-6 if decimals == 6 else 0))
    first, began = timed[0][0], _time(source, timed[0][1])
    for start, text in timed[1:]:
        gap_s = (_time(source, text) - began).total_seconds() - (start - first) / rate_hz
        if abs(gap_s) > max(tolerance_s, 1 / rate_hz):
            raise InputError(
                f"{source}: its segments do not follow on: by core:datetime there is "
                f"{'a gap' if gap_s > 0 else 'an overlap'} of {abs(gap_s):.4g} s "
                f"before sample {start}: {_ADVICE}"
            )


def _time(source: Path, text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError as error:
        raise InputError(
            f"{source}: core:datetime {text[:40]!r} is no time like 2026-02-02T10:00:00.000Z, "
            "so its segments may not follow on"
        ) from error
    return time if time.tzinfo else time.replace(tzinfo=UTC)
