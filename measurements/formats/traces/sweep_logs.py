"""Logs with many levels in a row: rtl_power, hackrf_sweep and RF Explorer's cumulative CSV."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from measurements.errors import InputError
from measurements.formats.report import ReadReport, UsedColumn
from measurements.formats.table import Row, Table, parse_number
from measurements.formats.traces.export import MAX_POINTS, Export, rising, usable
from measurements.formats.traces.settings import Settings
from measurements.formats.traces.vendors import Vendor
from measurements.spectrum.decibels import Array

_TIME = re.compile(r"\d?\d:\d\d.*")
_NO_POWER = ("-inf", "-1.#J", "-1.#INF")


def read_sweep_log(table: Table) -> Export | None:
    """The first sweep, or None if the table is not such a log."""
    for row in islice(table.rows(), 20):
        if row.cells[0].startswith("RF Explorer CSV data file"):
            return _read_cumulative(table)
        if _is_hop(row):
            return _read_hops(table, row.line - 1)
    return None


def _is_hop(row: Row) -> bool:
    cells = row.cells
    numbers = len(cells) > 6 and None not in map(parse_number, cells[2:6])
    return numbers and bool(_TIME.fullmatch(cells[1])) and parse_number(cells[0]) is None


def _read_hops(table: Table, start: int) -> Export:
    """Reads rows of date, time, lowest and highest frequency, step, samples, and levels."""
    hops: dict[float, tuple[Array, Array]] = {}
    total, end = 0, len(table.lines)
    for row in table.rows(start):
        if row.cells[0].startswith("#"):
            continue
        if not _is_hop(row):
            raise table.error(row.line, "the row is truncated or damaged")
        low_hz, high_hz, step_hz = (table.number(cell, row.line) for cell in row.cells[2:5])
        if low_hz in hops:
            end = row.line - 1
            break
        if not (step_hz > 1e-3 and 0 <= low_hz < high_hz < 1e13):
            raise table.error(row.line, "the row's frequencies do not describe a sweep")
        # rtl_power repeats its last bin. The step is rounded to two decimals.
        bins, cells = max(1, round((high_hz - low_hz) / step_hz)), row.cells[6:]
        unfinished = row.line == len(table.lines) and not re.search(r"[.,]\d\d$", cells[-1])
        fewest = bins - round(bins * 0.005 / step_hz)
        if len(cells) < fewest or (unfinished and len(cells) <= bins):
            raise table.error(row.line, f"truncated: the row lacks some of its {bins} levels")
        total += bins
        if total > MAX_POINTS:
            raise InputError(f"{table.source}: more than the limit of {MAX_POINTS:,} points")
        valid = [index for index, cell in enumerate(cells[:bins]) if cell not in _NO_POWER]
        levels = _levels(table, row.line, [cells[index] for index in valid])
        hops[low_hz] = (low_hz + step_hz * np.array(valid), levels)
    frequency_hz, levels = (np.concatenate(each) for each in zip(*hops.values(), strict=True))
    used = [
        UsedColumn("frequency", 3, "", "Hz", "with the step in column 5"),
        UsedColumn("level", 7, "", "dB", "and the columns after it"),
    ]
    report = _with_later_sweeps(table.report(len(hops), used), table, end)
    return Export(
        "rtl_power or hackrf_sweep", report, *rising(table.source, frequency_hz, levels), "dB"
    )


def _read_cumulative(table: Table) -> Export:
    """Reads rows of a sweep's number, in later versions a date and time, and its levels."""
    rows = list(islice(table.rows(), 12))
    text = "\n".join(table.lines[: rows[-1].line])
    settings = Settings(rows, Vendor("RF Explorer", ""))
    step = re.search(r"Step Frequency: *([\d.,]+) *KHZ", text)
    count = re.search(r"(?:Steps|points) per entry: *(\d{1,5})\b", text)
    start_hz, step_khz = settings.hertz("start"), parse_number(step[1]) if step else None
    sweep = next((row for row in rows if row.cells[0] == "0"), None)
    if start_hz is None or not step_khz or not count or not sweep:
        raise InputError(f"{table.source}: truncated: RF Explorer's header or sweep is missing")
    cells = sweep.cells[4 if len(sweep.cells) > 2 and _TIME.fullmatch(sweep.cells[2]) else 1 :]
    if len(cells) - int(count[1]) not in (0, 1):
        raise table.error(sweep.line, f"{len(cells)} levels where the header says {count[1]}")
    frequency_hz = start_hz + min(step_khz, 1e9) * 1e3 * np.arange(len(cells))
    levels = _levels(table, sweep.line, cells)
    first = len(sweep.cells) - len(cells) + 1
    used = [UsedColumn("level", first, "", "dBm", "and the columns after it")]
    report = _with_later_sweeps(table.report(1, used), table, sweep.line)
    return Export("RF Explorer CSV", report, *rising(table.source, frequency_hz, levels), "dBm")


def _with_later_sweeps(report: ReadReport, table: Table, start: int) -> ReadReport:
    later = (number for number, line in enumerate(table.lines[start:], start + 1) if line.strip())
    return report.with_rows_left_out(later, "later sweeps", counted=False)


def _levels(table: Table, line: int, cells: Sequence[str]) -> Array:
    try:
        levels = np.array(cells, dtype=np.float64)
    except ValueError:
        levels = np.array([table.number(cell, line) for cell in cells])
    if not usable(levels, "dB").all():
        raise table.error(line, "a level is not a finite number of decibels")
    return levels
