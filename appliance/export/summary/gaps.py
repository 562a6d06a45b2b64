"""Merges the gaps of many checks into one row for each outage."""

from dataclasses import replace

from appliance.export.summary.timeline import NO_RESULT, Gap

# Checks on different schedules stop and start again at slightly different times.
_TOGETHER_S = 3600


def merged_gaps(found: list[Gap], recorded: list[Gap]) -> list[Gap]:
    """Merges the gaps. One that the log recorded gives its cause to the missing results in it."""
    merged: list[Gap] = []
    current: list[tuple[Gap, bool]] = []
    marked = [(replace(gap), True) for gap in recorded] + [(replace(gap), False) for gap in found]
    for gap, is_recorded in sorted(marked, key=lambda each: (each[0].start, not each[1])):
        current = [each for each in current if each[0].end > gap.start]
        for place, (earlier, was_recorded) in enumerate(current):
            if _is_one_outage(earlier, was_recorded, gap, is_recorded):
                earlier.end = max(earlier.end, gap.end)
                earlier.checks |= gap.checks
                if is_recorded and not was_recorded:
                    earlier.cause, current[place] = gap.cause, (earlier, True)
                break
        else:
            merged.append(gap)
            current.append((gap, is_recorded))
    return merged


def _is_one_outage(earlier: Gap, was_recorded: bool, gap: Gap, is_recorded: bool) -> bool:
    explained = (was_recorded and gap.cause == NO_RESULT) or (
        is_recorded and earlier.cause == NO_RESULT
    )
    begun_together = was_recorded or gap.start - earlier.start <= _TOGETHER_S
    ended_together = abs(gap.end - earlier.end) <= _TOGETHER_S
    return (explained or gap.cause == earlier.cause) and begun_together and ended_together
