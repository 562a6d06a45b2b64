"""A reading's interval, and the reading behind a stored result, to judge it by another limit."""

import math
from dataclasses import replace

from measurements.results import Reading, Result, judge


def ends(reading: Reading) -> tuple[float, float]:
    """Of the 95 % interval. An end that is not known is infinite."""
    low, high = -math.inf, math.inf
    if reading.value is not None and reading.uncertainty is not None:
        low, high = reading.value - reading.uncertainty, reading.value + reading.uncertainty
    return (
        low if reading.low is None else reading.low,
        high if reading.high is None else reading.high,
    )


def reading_behind(result: Result) -> Reading:
    """The reading that gave a result.

    An inconclusive result does not say whether doubt or its limit made it so, and it stays so,
    unless only its limit was missing.
    """
    reading = Reading(
        result.check,
        result.value,
        result.unit,
        result.method,
        result.uncertainty,
        details=result.details,
    )
    if "interval" in result.details:
        low, high = result.details["interval"]
        reading = replace(
            reading, low=-math.inf if low is None else low, high=math.inf if high is None else high
        )
    reason = result.reason or str(result.verdict)
    if result.verdict == "unavailable":
        return replace(reading, missing=reason)
    if result.verdict == "inconclusive" and result.details.get("limit") != "missing":
        return replace(reading, doubt=reason)
    if result.verdict == "fail" and judge(reading, result.limit).verdict != "fail":
        return replace(reading, fault=reason)
    return reading
