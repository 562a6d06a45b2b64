"""Runs, availability and outages as CSV and as JSON Lines."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from appliance.status.availability import AirTime
from appliance.status.calendar import UNITS
from appliance.store.runs import Run, timestamp
from measurements.formats.spreadsheet import Cell, csv_lines
from measurements.results import Limit, Result

# Readers count on these places: add a column only at the end.
_OF_RUN = ("run", "started_at", "transmitter", "simulated", "clock", "run_verdict")
_OF_RESULT = (
    *("check", "value", "unit", "uncertainty", "interval_low", "interval_high"),
    *("limit_min", "limit_max", "verdict", "method", "reason"),
)
COLUMNS = (*_OF_RUN, *_OF_RESULT, "time_utc")
_WATCH_COLUMNS = {
    "availability": (
        *("transmitter", "by", "period", "start", "end", "availability_percent", "watched_s"),
        *("off_air_s", "off_air_in_maintenance_s", "not_watched_s", "outages", "longest_outage_s"),
        "simulated",
    ),
    "outages": (
        *("transmitter", "at", "until", "open", "length_s", "off_air_in_maintenance_s"),
        *("not_watched_s", "simulated"),
    ),
}
TABLES = ("runs", *_WATCH_COLUMNS)


def table_rows(table: str, on_air: dict[str, AirTime]) -> Iterator[dict[str, Any]]:
    """The rows of "availability" or "outages"."""
    for name, air_time in on_air.items():
        if table == "outages":
            yield from map(air_time.outage_as_json, air_time.outages())
            continue
        for unit in UNITS:
            for period, figures in air_time.by(unit):
                yield {"transmitter": name, "by": unit, "period": period} | figures.as_json()


def as_jsonl(rows: Iterable[dict[str, Any]]) -> Iterator[bytes]:
    return (f"{json.dumps(row, allow_nan=False)}\n".encode() for row in rows)


def as_csv(table: str, rows: Iterable[dict[str, Any]], decimal_comma: bool) -> Iterator[bytes]:
    columns = _WATCH_COLUMNS[table]
    cells = ([row[column] for column in columns] for row in rows)
    return (line.encode() for line in csv_lines(chain([columns], cells), decimal_comma))


def runs_as_csv(runs: Iterable[Run], decimal_comma: bool) -> Iterator[bytes]:
    return (line.encode() for line in csv_lines(_rows(runs), decimal_comma))


def _rows(runs: Iterable[Run]) -> Iterator[Iterable[Cell]]:
    yield COLUMNS
    for run in runs:
        started_at = timestamp(run.started_at)
        about = run.id, started_at, run.transmitter, run.simulated, run.clock, run.verdict
        # A spreadsheet takes only this form for a date.
        time_utc = started_at.replace("T", " ").removesuffix("Z")
        for cells in list(map(_cells, run.results)) or [(None,) * len(_OF_RESULT)]:
            yield *about, *cells, time_utc


def _cells(result: Result) -> tuple[Cell, ...]:
    limit = result.limit or Limit()
    low, high = result.details.get("interval") or (None, None)
    measured = result.check, result.value, result.unit, result.uncertainty, low, high
    return *measured, limit.min, limit.max, result.verdict, result.method, result.reason
