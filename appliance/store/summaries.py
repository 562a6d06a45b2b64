"""The tables that make the overview and long trends fast: `latest` and `daily`."""

from sqlite_utils import Database

from appliance.store.runs import Run, timestamp
from measurements.results import Limit

DAY_S = 86400

_LATEST = """
INSERT INTO latest VALUES (?, ?, ?, ?, ?)
ON CONFLICT DO UPDATE SET
    run_id = excluded.run_id,
    since = iif(verdict IS excluded.verdict, since, excluded.since),
    verdict = excluded.verdict
"""

# Where the limit changes within a day, the tighter one is kept.
_DAILY = """
INSERT INTO daily VALUES (?, ?, ?, 1, ?, ?, ?, ?, ?, ?)
ON CONFLICT DO UPDATE SET
    results = results + 1,
    failed = failed + excluded.failed,
    undecided = undecided + excluded.undecided,
    lowest = coalesce(min(lowest, excluded.lowest), lowest, excluded.lowest),
    highest = coalesce(max(highest, excluded.highest), highest, excluded.highest),
    limit_min = coalesce(max(limit_min, excluded.limit_min), limit_min, excluded.limit_min),
    limit_max = coalesce(min(limit_max, excluded.limit_max), limit_max, excluded.limit_max)
"""

# The columns of `daily` after its key, from any group of results.
AGGREGATES = """
    count(*), sum(results.verdict IS 'fail'),
    sum(results.verdict IS 'inconclusive' OR results.verdict IS 'unavailable'),
    min(value), max(value), max(limit_min), min(limit_max)
"""

_TRUE_DAILY = f"""
SELECT transmitter, check_name, unixepoch(started_at) / {DAY_S}, {AGGREGATES}
FROM runs JOIN results ON run_id = id GROUP BY 1, 2, 3
"""

_TRUE_LATEST = """
SELECT transmitter, check_name, max(id), results.verdict
FROM runs JOIN results ON run_id = id GROUP BY 1, 2
"""


def summarise(db: Database, run: Run) -> None:
    day = int(run.started_at.timestamp()) // DAY_S
    for result in run.results:
        key, limit = [run.transmitter, result.check], result.limit or Limit()
        counts = [result.verdict == "fail", result.verdict in ("inconclusive", "unavailable")]
        db.execute(_LATEST, [*key, run.id, result.verdict, timestamp(run.started_at)])
        db.execute(_DAILY, [*key, day, *counts, result.value, result.value, limit.min, limit.max])


def rebuild_summaries(db: Database) -> None:
    """Fills the summary tables from the results. They must be empty."""
    db.execute(f"INSERT INTO daily {_TRUE_DAILY}")
    for row in db.execute(
        "SELECT transmitter, check_name, id, results.verdict, started_at "
        "FROM runs CROSS JOIN results ON run_id = id ORDER BY id"
    ):
        db.conn.execute(_LATEST, row)


def wrong_summaries(db: Database) -> list[str]:
    pairs = {
        "daily": ("SELECT * FROM daily", _TRUE_DAILY),
        "latest": ("SELECT transmitter, check_name, run_id, verdict FROM latest", _TRUE_LATEST),
    }
    return [
        table
        for table, (stored, true) in pairs.items()
        if db.execute(
            f"WITH stored AS ({stored}), derived AS MATERIALIZED ({true}) "
            "SELECT 1 FROM (SELECT * FROM stored EXCEPT SELECT * FROM derived) UNION ALL "
            "SELECT 1 FROM (SELECT * FROM derived EXCEPT SELECT * FROM stored) LIMIT 1"
        ).fetchall()
    ]
