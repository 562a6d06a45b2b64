"""Exports with a row for each frequency, under any header or none."""

import re
from dataclasses import replace

import numpy as np

from measurements.errors import InputError
from measurements.formats.columns import (
    MAX_HEADER_LINES,
    Block,
    Column,
    find_block,
    split_frequency,
)
from measurements.formats.table import Table, quoted
from measurements.formats.traces.export import Export, rising, usable
from measurements.formats.traces.settings import Settings
from measurements.formats.traces.vendors import Vendor, find_line, recognise
from measurements.formats.units import HERTZ, LEVELS, to_hertz, unit_named
from measurements.spectrum.decibels import Array


def read_tabular(table: Table) -> Export:
    vendor = recognise(table.lines)
    block = _find_points(table, vendor)
    settings = Settings(block.header, vendor)
    frequency, columns = _frequency_and_levels(block, vendor, settings)
    stated_unit = _level_unit(block, vendor, settings)
    swept = (usable(each.values, each.unit or stated_unit).any() for each in columns)
    number = next((index for index, found in enumerate(swept) if found), 0)
    column = columns[number]
    unit = column.unit or stated_unit
    levels = _levels(block, column, unit)
    frequency_hz = _hertz(block, frequency, settings)
    _require_whole(block, vendor, settings, frequency_hz)
    count = _first_sweep(frequency_hz)
    frequency_hz, levels = rising(table.source, frequency_hz[:count], levels[:count])
    return Export(
        vendor.name,
        frequency_hz,
        levels,
        unit,
        settings.hertz("rbw") or None,
        settings.noise_bandwidth_hz(),
        settings.text("detector", number),
        settings.behaviour(number, _trace_title(block, column, number)),
        settings.impedance_ohm(),
        simulated=any(row.cells == ("Simulated",) for row in block.header),
    )


def _find_points(table: Table, vendor: Vendor) -> Block:
    if vendor.row_label:
        label = re.compile(f'^"?{vendor.row_label}')
        table = replace(table, lines=[label.sub("", line) for line in table.lines])
    if not vendor.begins:
        return find_block(table)
    after = find_line(vendor.begins, table.lines[:MAX_HEADER_LINES]) + 1
    if not after:
        return find_block(table)
    # Tektronix may give the two ends of the sweep, and then levels alone.
    ends = find_line("XStop", table.lines[after : after + 4])
    levels_only = ends >= 0 and not any(
        len(row.cells) > 1 for row in table.rows(after + ends + 1, after + ends + 3)
    )
    return find_block(table, after, 1 if levels_only else 2)


def _frequency_and_levels(
    block: Block, vendor: Vendor, settings: Settings
) -> tuple[Column, list[Column]]:
    start, stop, columns = settings.hertz("start"), settings.hertz("stop"), block.columns
    if len(columns) == 1 and start is not None and stop is not None:
        return Column(np.linspace(start, stop, len(block.indices)), "", "Hz"), columns
    if vendor.level_first and len(columns) == 2:
        return columns[1], columns[:1]
    frequency, others = split_frequency(block)
    # Of "Phase, Level (dBm)", the level is the column that says so.
    first = next((index for index, each in enumerate(others) if _is_level(each)), 0)
    return frequency, others[first:]


def _is_level(column: Column) -> bool:
    named = re.search("level|amp|power|trace|mag", column.heading, re.IGNORECASE)
    return bool(named) or unit_named(column.unit or "") in LEVELS


def _level_unit(block: Block, vendor: Vendor, settings: Settings) -> str | None:
    if vendor.unit_line:
        for row in reversed(block.header):
            match = re.match(f'"?{vendor.unit_line}', block.table.lines[row.line - 1][:300])
            if match:
                return match[1]
    # Anritsu writes a code, and only 0 is known to be its usual unit.
    return settings.text("y_unit") or (None if settings.number("unit_code") else vendor.unit)


def _levels(block: Block, column: Column, unit: str | None) -> Array:
    if unit and unit_named(unit) not in LEVELS:
        raise InputError(
            f"{block.table.source}: {quoted(unit)} is not a known unit of level: save it in dBm"
        )
    good = usable(block.filled(column), unit)
    if not good.all():
        row = int(np.argmin(good))
        raise block.error(
            row, f"{column.values[row]:g} is not a level in {unit or 'dB'}: save a finished sweep"
        )
    return column.values


def _hertz(block: Block, column: Column, settings: Settings) -> Array:
    stated = column.unit or settings.text("x_unit")
    unit = unit_named(stated or "")
    if stated and unit not in HERTZ:
        raise InputError(
            f"{block.table.source}: the x axis is in {quoted(stated)}, not hertz: "
            "save a sweep, not zero span"
        )
    values = block.filled(column)
    stop_hz, span_hz = settings.hertz("stop"), settings.span_hz()
    reach_hz, reach = (stop_hz, values.max()) if stop_hz else (span_hz, np.ptp(values))
    if not unit and reach_hz:
        unit = next((name for name in HERTZ if 0.5 < reach * HERTZ[name] / reach_hz < 2), None)
    frequency_hz = to_hertz(values, unit)
    steps = np.diff(frequency_hz)
    if settings.number("points") == len(values) and (steps == 0).any() and (steps >= 0).all():
        # A narrow sweep whose step is finer than the digits that the analyzer prints.
        even = np.linspace(frequency_hz[0], frequency_hz[-1], len(values))
        if np.abs(even - frequency_hz).max() <= steps.max() <= 1000:
            return even
    return frequency_hz


def _require_whole(block: Block, vendor: Vendor, settings: Settings, frequency_hz: Array) -> None:
    source, count = block.table.source, len(frequency_hz)
    points, span_hz = settings.number("points"), settings.span_hz()
    if vendor.ends and find_line(vendor.ends, block.table.lines[block.indices[-1] :]) < 0:
        raise InputError(f'{source}: truncated: no "{vendor.ends}" line follows the points')
    if points is not None and count < points:
        raise InputError(f"{source}: truncated: it holds {count} of its {points:.0f} points")
    if points is None and span_hz and count > 1 and vendor.mark:
        covered_hz = float(np.ptp(frequency_hz))
        step_hz = abs(frequency_hz[-1] - frequency_hz[-2])
        if covered_hz + 0.5 * step_hz < span_hz and not np.isclose(step_hz * count, span_hz):
            raise InputError(
                f"{source}: truncated: it covers {covered_hz / 1e6:g} "
                f"of its {span_hz / 1e6:g} MHz span"
            )


def _first_sweep(frequency_hz: Array) -> int:
    """The number of points in the first sweep of a log that repeats its frequencies."""
    again = np.flatnonzero(frequency_hz[2:] == frequency_hz[0]) + 2
    if len(again) and frequency_hz[1] != frequency_hz[0]:
        rest = frequency_hz[again[0] : 2 * again[0]]
        if np.array_equal(rest, frequency_hz[: len(rest)]):
            return int(again[0])
    return len(frequency_hz)


def _trace_title(block: Block, column: Column, number: int) -> str:
    """The text that may name a trace's mode. FieldFox has it in a comment above the points."""
    for row in block.header:
        if row.cells[0].startswith("! DATA Freq") and number + 1 < len(row.cells):
            return row.cells[number + 1]
    return column.heading
