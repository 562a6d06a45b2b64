"""Merges the gaps of many checks into one row for each interruption."""

from dataclasses import replace
from itertools import permutations

from appliance.export.summary.timeline import NO_RESULT, Gap

# Checks on different schedules stop and start again at slightly different times.
_TOGETHER_S = 3600


def merged_gaps(found: list[Gap], recorded: list[Gap]) -> list[Gap]:
    """Merges the gaps. One that the log recorded gives its cause to the missing results in it."""
    merged: list[Gap] = []
    current: list[Gap] = []
    gaps = [*(replace(gap, recorded=True) for gap in recorded), *map(replace, found)]
    for gap in sorted(gaps, key=lambda each: (each.start, not each.recorded)):
        current = [each for each in current if each.end > gap.start]
        if earlier := next((each for each in current if _is_one_gap(each, gap)), None):
            earlier.end = max(earlier.end, gap.end)
            earlier.checks |= gap.checks
            if gap.recorded and not earlier.recorded:
                earlier.cause, earlier.recorded = gap.cause, True
        else:
            merged.append(gap)
            current.append(gap)
    return merged


def _is_one_gap(earlier: Gap, gap: Gap) -> bool:
    explained = any(a.recorded and b.cause == NO_RESULT for a, b in permutations([earlier, gap]))
    begun_together = earlier.recorded or gap.start - earlier.start <= _TOGETHER_S
    ended_together = abs(gap.end - earlier.end) <= _TOGETHER_S
    return (explained or gap.cause == earlier.cause) and begun_together and ended_together
