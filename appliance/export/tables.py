"""Runs as CSV and as JSON Lines."""

import json
from collections.abc import Iterable, Iterator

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


def runs_as_jsonl(runs: Iterable[Run]) -> Iterator[bytes]:
    for run in runs:
        yield f"{json.dumps(run.as_json(), allow_nan=False)}\n".encode()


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
