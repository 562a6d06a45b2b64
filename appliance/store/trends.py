"""One check over time, in buckets that keep every failure and extreme, and its drift."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import median

from appliance.runs import timestamp
from appliance.store.log import Log
from appliance.store.summaries import AGGREGATES, DAY_S
from measurements.results import Limit

BUCKETS = 120
DRIFT_WINDOW = timedelta(days=14)
DRIFT_HORIZON = timedelta(days=60)

_LONGEST_FROM_RUNS = timedelta(days=32)
_FEWEST_DRIFT_POINTS = 10
_DRIFT_BUCKETS = 40
_DRIFT_CERTAINTY = 4.0  # Standard deviations of Kendall's statistic.


@dataclass(frozen=True)
class Bucket:
    start: datetime
    end: datetime
    results: int
    failed: int
    undecided: int
    lowest: float | None
    highest: float | None
    limit: Limit


@dataclass(frozen=True)
class Drift:
    per_day: float
    limit: float
    reaches_limit_at: datetime


def trend(
    log: Log, transmitter: str, check: str, start: datetime, end: datetime, buckets: int = BUCKETS
) -> list[Bucket]:
    """Only the buckets that hold a result. Over a long period they are whole days of UTC."""
    first_s, last_s = int(start.timestamp()), int(end.timestamp())
    width_s = (last_s - first_s) // buckets + 1
    if end - start > _LONGEST_FROM_RUNS:
        first_s -= first_s % DAY_S
        width_s = math.ceil(width_s / DAY_S) * DAY_S
        query = (
            f"SELECT (day * {DAY_S} - ?) / ?, sum(results), sum(failed), sum(undecided), "
            "min(lowest), max(highest), max(limit_min), min(limit_max) FROM daily "
            "WHERE transmitter = ? AND check_name = ? AND day BETWEEN ? AND ? GROUP BY 1"
        )
        period: list[int | str] = [first_s // DAY_S, last_s // DAY_S]
    else:
        query = (
            f"SELECT (unixepoch(started_at) - ?) / ?, {AGGREGATES} "
            "FROM runs CROSS JOIN results ON run_id = id "
            "WHERE transmitter = ? AND check_name = ? AND started_at BETWEEN ? AND ? GROUP BY 1"
        )
        period = [timestamp(start), timestamp(end)]
    with log.reading() as db:
        rows = db.execute(query, [first_s, width_s, transmitter, check, *period]).fetchall()
    origin, width = datetime.fromtimestamp(first_s, UTC), timedelta(seconds=width_s)
    return [
        Bucket(
            origin + number * width,
            origin + (number + 1) * width,
            results,
            failed,
            undecided,
            lowest,
            highest,
            Limit(limit_min, limit_max),
        )
        for number, results, failed, undecided, lowest, highest, limit_min, limit_max in rows
    ]


def first_result_at(log: Log, transmitter: str) -> datetime | None:
    with log.reading() as db:
        (first,) = db.execute(
            "SELECT min(started_at) FROM runs WHERE transmitter = ?", [transmitter]
        ).fetchone()
    return datetime.fromisoformat(first) if first else None


def drift(log: Log, transmitter: str, check: str, now: datetime) -> Drift | None:
    """A steady change that will reach the limit within the horizon, if there is one.

    The slope is the median of all pairs' (Theil and Sen), so one bad run or one step makes none.
    """
    start = max(now - DRIFT_WINDOW, first_result_at(log, transmitter) or now)
    buckets = trend(log, transmitter, check, start, now, _DRIFT_BUCKETS) if start < now else []
    points = [
        ((each.start - now + (each.end - each.start) / 2) / timedelta(days=1), (low + high) / 2)
        for each in buckets
        if (low := each.lowest) is not None and (high := each.highest) is not None
    ]
    if len(points) < _FEWEST_DRIFT_POINTS:
        return None
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for n, a in enumerate(points) for b in points[n + 1 :]]
    count, per_day = len(points), median(slopes)
    agreement = abs(sum((slope > 0) - (slope < 0) for slope in slopes))
    if per_day == 0 or agreement < max(
        _DRIFT_CERTAINTY * math.sqrt(count * (count - 1) * (2 * count + 5) / 18), 0.7 * len(slopes)
    ):
        return None
    limit = buckets[-1].limit.max if per_day > 0 else buckets[-1].limit.min
    if limit is None:
        return None
    days = (limit - median(value - per_day * day for day, value in points)) / per_day
    if not 0 < days <= DRIFT_HORIZON / timedelta(days=1):
        return None
    return Drift(per_day, limit, now + timedelta(days=days))
