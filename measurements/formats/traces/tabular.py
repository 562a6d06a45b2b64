"""Exports with a row for each frequency, under any header or none."""

import re
from dataclasses import replace

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice, key, listed
from measurements.formats.columns import Block, Column, find_block, has_block
from measurements.formats.headings import (
    says_limit,
)
from measurements.formats.report import Heading, UsedColumn
from measurements.formats.selection import (
    block_report,
    frequency_beside,
    split_frequency,
    used_frequency,
)
from measurements.formats.table import MAX_HEADER_LINES, Table, quoted
from measurements.formats.traces.export import Export, rising, usable
from measurements.formats.traces.level_column import is_limit_title, trace_column
from measurements.formats.traces.settings import Settings
from measurements.formats.traces.vendors import Vendor, find_line, recognise
from measurements.formats.units import (
    HERTZ,
    LEVELS,
    guessed_unit,
    to_decibels,
    to_hertz,
    unit_named,
)
from measurements.spectrum.decibels import Array

_PEAK_DBM = (-200, 100)  # Ten megawatts, and far below the thermal noise in 1 Hz.
_MAX_SECTIONS = 16


def read_tabular(table: Table, choice: Choice = NO_CHOICE) -> Export:
    vendor = recognise(table.lines)
    first = _find_points(table, vendor)
    block = first if vendor.mark else _past_limit_lines(first)
    others: dict[str, Block] = {}
    if vendor.trace_title and len(traces := _titled_traces(first, vendor)) > 1:
        title, choice = _chosen_title(traces, choice)
        block, others = traces[title], {name: e for name, e in traces.items() if name != title}
    settings = Settings(first.header + block.header * (block is not first), vendor)
    frequencies, columns = _frequency_and_levels(block, vendor, settings)
    stated_unit = _level_unit(block, vendor, settings)
    column, reasons = trace_column(block, columns, vendor, stated_unit, choice)
    frequency = frequency_beside(block, frequencies, column, choice)
    number, unit = columns.index(column), column.unit or stated_unit
    levels = _levels(block, column, unit)
    frequency_hz, axis = _hertz(block, frequency, settings)
    _require_whole(block, vendor, settings, frequency_hz)
    count = _first_sweep(frequency_hz)
    frequency_hz, levels = rising(table.source, frequency_hz[:count], levels[:count])
    heading, note = column.heading, None if unit else "no unit is stated"
    used = [*axis, UsedColumn("level", heading.column, heading.text, unit, note)]
    parts = {
        f"{title}, which {choice.written(quoted(title))} chooses"
        if choice.column_by
        else title: each
        for title, each in others.items()
    }
    report = block_report(block, used, reasons, parts)
    later = (index + 1 for index in block.indices[count:])
    return Export(
        vendor.name,
        report.with_rows_left_out(later, "later sweeps"),
        frequency_hz,
        levels,
        unit,
        settings.hertz("rbw") or None,
        settings.noise_bandwidth_hz(),
        settings.text("detector", number),
        settings.behaviour(number, heading.text),
        settings.impedance_ohm(),
        simulated=any(row.cells == ("Simulated",) for row in first.header),
    )


def holds_trace(table: Table) -> bool:
    """Whether a workbook's sheet may be the one with the trace."""
    if is_limit_title(table.sheet or "") or not has_block(table):
        return False
    try:
        block = _past_limit_lines(find_block(table))
        columns = split_frequency(block)[1]
    except InputError:
        return True  # A fault in it must not leave the choice to another sheet.
    return not all(says_limit(each.heading.text) for each in columns)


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


def _titled_traces(first: Block, vendor: Vendor) -> dict[str, Block]:
    """The traces of a file that holds them one below the other, by titles such as "Trace 2"."""
    table, block = first.table, first
    traces: dict[str, Block] = {}
    for _ in range(_MAX_SECTIONS):
        lines = (table.lines[row.line - 1][:300] for row in block.header)
        numbers = [found[1] for line in lines if (found := re.match(str(vendor.trace_title), line))]
        title = f"Trace {numbers[-1] if numbers else len(traces) + 1}"
        traces[f"{title} ({len(traces) + 1})" if title in traces else title] = block
        end = block.indices[-1] + 1
        after = find_line(str(vendor.begins), table.lines[end : end + MAX_HEADER_LINES]) + 1
        if not after:
            break
        try:
            block = find_block(table, end + after, start=end)
        except InputError:
            break  # A result table, or a trace that was cut off. Its rows are counted as left out.
    return traces


def _chosen_title(traces: dict[str, Block], choice: Choice) -> tuple[str, Choice]:
    """The chosen trace or else the first, and what remains of the choice."""
    for name in choice.columns:
        for title in traces:
            if key(name) == key(title):
                return title, replace(choice, columns=tuple(e for e in choice.columns if e != name))
        if key(name).startswith("trace") or name.isdecimal():
            source, titles = traces[title].table.source, listed(list(map(quoted, traces)))
            raise InputError(f"{source}: no trace is called {quoted(name)}: it has {titles}")
    return next(iter(traces)), choice


def _past_limit_lines(block: Block) -> Block:
    """The first block that is no limit line, where a file has several, one below the other."""
    for _ in range(_MAX_SECTIONS):
        titles = [row.cells[0] for row in block.header[-2:] if len(row.cells) == 1]
        titled = any(says_limit(each.lstrip("#![ ").partition(" ")[0]) for each in titles)
        headed = all(says_limit(each.heading.text) for each in block.columns[1:])
        end = block.indices[-1] + 1
        if not (titled or headed) or not has_block(block.table, end):
            break
        block = find_block(block.table, end, start=end)
    return block


def _frequency_and_levels(
    block: Block, vendor: Vendor, settings: Settings
) -> tuple[list[Column], list[Column]]:
    start, stop, columns = settings.hertz("start"), settings.hertz("stop"), block.columns
    if len(columns) == 1 and start is not None and stop is not None:
        return [Column(np.linspace(start, stop, len(block.indices)), Heading(0), "Hz")], columns
    if vendor.level_first and len(columns) == 2:
        return columns[1:], columns[:1]
    return split_frequency(block)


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
    peak = column.values[[np.argmax(column.values)]]
    (peak_db,), converted = to_decibels(peak, unit_named(unit or ""), 50)
    if converted == "dBm" and not _PEAK_DBM[0] <= peak_db <= _PEAK_DBM[1]:
        raise block.error(
            int(np.argmax(column.values)),
            f"no analyzer shows a peak of {peak[0]:g} {unit}: check the unit",
        )
    if not unit and column.values.min() >= 0 and 0 < peak[0] <= 1:
        raise InputError(
            f"{block.table.source}: {column.heading} lies between 0 and 1, so it is not in "
            'decibels: put its unit in the heading, as in "Level (mW)"'
        )
    return column.values


def _hertz(block: Block, column: Column, settings: Settings) -> tuple[Array, list[UsedColumn]]:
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
    used = [used_frequency(column, unit or guessed_unit(values), not unit)]
    used = used if column.heading.column else []  # The header gave the two ends.
    frequency_hz = to_hertz(values, unit)
    steps = np.diff(frequency_hz)
    if settings.number("points") == len(values) and (steps == 0).any() and (steps >= 0).all():
        # A narrow sweep whose step is finer than the digits that the analyzer prints.
        even = np.linspace(frequency_hz[0], frequency_hz[-1], len(values))
        if np.abs(even - frequency_hz).max() <= steps.max() <= 1000:
            return even, used
    return frequency_hz, used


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
