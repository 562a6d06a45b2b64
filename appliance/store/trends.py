"""One check over time, in buckets that keep every failure and extreme."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from appliance.store.log import Log
from appliance.store.runs import timestamp
from appliance.store.summaries import AGGREGATES, DAY_S
from measurements.results import Limit

BUCKETS = 120

_LONGEST_FROM_RUNS = timedelta(days=8)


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


def trend(
    log: Log, transmitter: str, check: str, start: datetime, end: datetime, buckets: int = BUCKETS
) -> list[Bucket]:
    """The buckets that have a result. Over a long period they are whole UTC days."""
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
    found = []
    for number, results, failed, undecided, lowest, highest, *limits in rows:
        span = origin + number * width, origin + (number + 1) * width
        found.append(Bucket(*span, results, failed, undecided, lowest, highest, Limit(*limits)))
    return found


def first_result_at(log: Log, transmitter: str) -> datetime | None:
    with log.reading() as db:
        (first,) = db.execute(
            "SELECT min(started_at) FROM runs WHERE transmitter = ?", [transmitter]
        ).fetchone()
    return datetime.fromisoformat(first) if first else None
