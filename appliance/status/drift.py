"""Warns when a steady change will take a passing value out of its limit."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import combinations
from statistics import median

from appliance.status.state import TransmitterState
from appliance.store.log import Log
from appliance.store.trends import Bucket, trend
from measurements.checks import CHECKS

_DAY = timedelta(days=1)
# How far back to look, and how far ahead that can see. Less than a whole day would take the
# morning's warming for a drift.
_VIEWS = ((_DAY, 3 * _DAY), (21 * _DAY, 60 * _DAY))
_BUCKETS = 24
_FEWEST_POINTS = 7
_CERTAINTY = 3.0  # Standard deviations of Kendall's statistic.
_AGREEING = 0.75  # Of all pairs. One step in the middle makes only half of them agree.


@dataclass(frozen=True)
class Drift:
    per_day: float
    limit: float
    reaches_limit_at: datetime


def drifts(log: Log, state: TransmitterState, now: datetime) -> dict[str, Drift]:
    passing = [each.check for each in state.checks if each.verdict == "pass"]
    name = state.transmitter.name
    found = {check: drift(log, name, check, now) for check in passing if CHECKS[check].drifts}
    return {check: each for check, each in found.items() if each}


def drift(log: Log, transmitter: str, check: str, now: datetime) -> Drift | None:
    for window, horizon in _VIEWS:
        found = _extrapolate(trend(log, transmitter, check, now - window, now, _BUCKETS), now)
        if found and found.reaches_limit_at <= now + horizon:
            return found
    return None


def _extrapolate(buckets: list[Bucket], now: datetime) -> Drift | None:
    """When the trend reaches the limit. Its Theil-Sen slope ignores a single bad run."""
    points = [
        ((each.start - now + (min(each.end, now) - each.start) / 2) / _DAY, (low + high) / 2)
        for each in buckets
        if (low := each.lowest) is not None and (high := each.highest) is not None
    ]
    count = len(points)
    if count < _FEWEST_POINTS:
        return None
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2)]
    agreement = abs(sum((slope > 0) - (slope < 0) for slope in slopes))
    by_chance = math.sqrt(count * (count - 1) * (2 * count + 5) / 18)
    if agreement < max(_CERTAINTY * by_chance, _AGREEING * len(slopes)):
        return None
    per_day = median(slopes)
    limit = buckets[-1].limit.max if per_day > 0 else buckets[-1].limit.min
    if limit is None:
        return None
    days = (limit - median(value - per_day * day for day, value in points)) / per_day
    return Drift(per_day, limit, now + days * _DAY) if 0 < days < 3650 else None
