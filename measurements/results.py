"""Readings, limits and the one rule that turns them into verdicts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from measurements.evidence import Evidence

Verdict = Literal["pass", "fail", "inconclusive", "unavailable"]


@dataclass(frozen=True)
class Limit:
    """The values allowed, ends included. None leaves that side open."""

    min: float | None = None
    max: float | None = None

    def margin(self, value: float) -> float:
        """The distance to the nearer end: negative outside the limit."""
        above = math.inf if self.min is None else value - self.min
        below = math.inf if self.max is None else self.max - value
        return min(above, below)


# Stands for "none" in a site file or a rule set. A limit that is only missing is None.
NO_LIMIT = Limit()


@dataclass(frozen=True)
class Reading:
    """What was measured, before any limit is applied.

    The truth lies within `value` ± `uncertainty` (95 %). `low` and `high` replace an end of that
    interval where it is lopsided, and may be infinite: a shoulder at the noise floor has
    `high=math.inf`. An end that is given by neither is unknown, and cannot support a pass.
    """

    check: str
    value: float | None
    unit: str
    method: str
    uncertainty: float | None = None
    low: float | None = None
    high: float | None = None
    missing: str | None = None  # Why nothing was measured: unavailable.
    doubt: str | None = None  # Why the value cannot be trusted: inconclusive, whatever it is.
    fault: str | None = None  # Why the transmitter fails, whatever the value and the limit.
    advice: str | None = None  # The reason, with what to do, if the interval straddles the limit.
    cause: str | None = None  # The likely cause, if the value fails.
    details: Mapping[str, Any] = field(default_factory=dict)  # Small, and plain JSON.
    evidence: tuple[Evidence, ...] = ()
    limit: Limit | None = None  # One that follows from the measurement, in place of the site's.
    counting: bool = False  # An error count that goes on in the next run. It is not saved.


@dataclass(frozen=True)
class Result:
    """A reading with its verdict and the limit that it was judged by."""

    check: str
    value: float | None
    unit: str
    uncertainty: float | None
    limit: Limit | None
    verdict: Verdict | None
    method: str
    reason: str | None
    details: Mapping[str, Any] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        limit = self.limit and asdict(self.limit)
        return vars(self) | {"limit": limit, "details": dict(self.details)}


def result_from_json(record: Mapping[str, Any]) -> Result:
    limit = record["limit"] and Limit(record["limit"]["min"], record["limit"]["max"])
    return Result(**{**record, "limit": limit})


def judge(reading: Reading, limit: Limit | None, why_no_limit: str | None = None) -> Result:
    """The verdict on a reading.

    With no limit there is none, unless `why_no_limit` says that a required limit is missing.
    """
    details = dict(reading.details)
    if limit == NO_LIMIT:
        limit, details["limit"] = None, "none"
    else:
        limit = reading.limit or limit
    verdict, reason = _decide(reading, limit)
    if reading.low is not None or reading.high is not None:
        details["interval"] = list(interval_of(reading))
    if verdict is None and why_no_limit:
        verdict, reason, details["limit"] = "inconclusive", why_no_limit, "missing"
    return Result(
        check=reading.check,
        value=_finite(reading.value),
        unit=reading.unit,
        uncertainty=_stated_uncertainty(reading, limit, verdict),
        limit=limit,
        verdict=verdict,
        method=reading.method,
        reason=reason,
        details=plain_json(details),
    )


def reading_from_result(result: Result) -> Reading:
    """The reading that gave a result, to judge it again by another limit.

    An inconclusive result stays inconclusive, unless only its limit was missing.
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


def overall_verdict(verdicts: Iterable[str | None]) -> Verdict:
    """One verdict for many. With no verdict at all, nothing is proved, so it is not a pass."""
    found = set(verdicts) - {None}
    if "fail" in found:
        return "fail"
    return "pass" if found == {"pass"} else "inconclusive"


def _decide(reading: Reading, limit: Limit | None) -> tuple[Verdict | None, str | None]:
    if reading.missing:
        return "unavailable", reading.missing
    if reading.doubt:
        return "inconclusive", reading.doubt
    if reading.fault:
        return "fail", reading.fault
    if _finite(reading.value) is None:
        return "inconclusive", "the measurement gave no finite value: repeat it"
    if limit is None or limit == NO_LIMIT:
        return None, None
    low, high = interval_of(reading)
    lowest = -math.inf if limit.min is None else limit.min
    highest = math.inf if limit.max is None else limit.max
    if lowest <= low <= high <= highest:
        return "pass", None
    if high < lowest or low > highest:
        side = "below" if high < lowest else "above"
        return "fail", reading.cause or f"the value and its uncertainty lie {side} the limit"
    return "inconclusive", reading.advice or (
        "the uncertainty reaches across the limit: measure for longer or with a better instrument"
    )


def _stated_uncertainty(
    reading: Reading, limit: Limit | None, verdict: Verdict | None
) -> float | None:
    """The uncertainty to show beside the value.

    If a lopsided interval's wider side would contradict the verdict, the side facing the limit.
    """
    value, spread = _finite(reading.value), _finite(reading.uncertainty)
    if value is None or spread is None or limit is None or reading.fault:
        return spread
    if verdict not in ("pass", "fail") or abs(limit.margin(value)) >= spread:
        return spread
    low, high = interval_of(reading)
    ends = (end for end in (limit.min, limit.max) if end is not None)
    return abs(high - value if min(ends, key=lambda end: abs(end - value)) > value else value - low)


def interval_of(reading: Reading) -> tuple[float, float]:
    """The ends of the 95 % interval. An end that is not known is infinite."""
    value, spread = _finite(reading.value), _finite(reading.uncertainty)
    low, high = -math.inf, math.inf
    if value is not None and spread is not None:
        low, high = value - abs(spread), value + abs(spread)
    return (
        low if reading.low is None else reading.low,
        high if reading.high is None else reading.high,
    )


def _finite(number: float | None) -> float | None:
    return float(number) + 0.0 if number is not None and math.isfinite(number) else None


def plain_json(value: Any) -> Any:
    """The same data in JSON's types, with null for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if hasattr(value, "tolist"):
        return plain_json(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    return value
