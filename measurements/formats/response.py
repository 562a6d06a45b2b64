"""A path's or a filter's response, from a table, an analyzer's sweep or a Touchstone file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice, plain_heading
from measurements.formats.columns import Block, find_block, has_block
from measurements.formats.content import require
from measurements.formats.headings import S_PARAMETER
from measurements.formats.report import Heading, ReadReport, UsedColumn
from measurements.formats.selection import (
    block_report,
    frequency_beside,
    split_frequency,
    used_frequency,
)
from measurements.formats.table import Table, table_from_file
from measurements.formats.text import decode_text, open_file, read_limited
from measurements.formats.touchstone import is_touchstone, transmission
from measurements.formats.traces import read_export
from measurements.formats.traces.export import Export
from measurements.formats.traces.settings import Settings
from measurements.formats.traces.sweep_logs import read_sweep_log
from measurements.formats.traces.tabular import read_tabular
from measurements.formats.traces.vendors import find_line, recognise
from measurements.formats.transmission import (
    Use,
    choose_response,
    gain_db,
    says_loss,
    why_implausible,
    why_out_of_range,
)
from measurements.formats.units import HERTZ, LEVELS, guessed_unit, to_hertz, unit_named
from measurements.spectrum.decibels import Array
from measurements.trace import Trace

MAX_BYTES = 20_000_000
_MAX_BLOCKS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Response(Trace):
    """Gain in dB, negative for a loss, or an antenna's factor. It may hold a single point."""

    report: ReadReport
    absolute: bool  # A sweep in a unit such as dBm, which still holds the generator's level.


def read_response(path: Path, use: Use = "filter", choice: Choice = NO_CHOICE) -> Response:
    source = str(path)
    with open_file(path) as file:
        kind = require(file, path, "a table or a Touchstone file", "text", "workbook", "rfe").kind
        if kind == "rfe":
            return _swept(read_export(path, choice), source, use)
        head = decode_text(file.read(80_000)) if kind == "text" else ""
        if head.strip() and is_touchstone(head, source):
            text = decode_text(read_limited(file, path, MAX_BYTES))
            return _checked(source, *transmission(text, source, choice), use)
        table = table_from_file(file, source, MAX_BYTES, choice, has_block)
    if log := read_sweep_log(table):
        return _swept(log, source, use)
    if _is_sweep(table):
        return _swept(read_tabular(table, choice), source, use)
    return _tabulated(table, use, choice)


def _is_sweep(table: Table) -> bool:
    """Whether a spectrum analyzer saved it, or it states only levels, such as dBm."""
    vendor = recognise(table.lines)
    if vendor.mark:
        titles = (line for line in table.lines[:400] if line.startswith("! DATA Freq"))
        return not any(S_PARAMETER.search(plain_heading(line)) for line in titles)
    block = find_block(table)
    stated = Settings(block.header, vendor).text("y_unit")
    units = {unit_named(each.unit or stated or "") for each in split_frequency(block)[1]}
    absolute = all(unit in LEVELS and unit not in ("dB", "dBc") for unit in units)
    return absolute and not any(says_loss(each.heading.text) for each in block.columns)


def _swept(export: Export, source: str, use: Use) -> Response:
    sweep = export.trace()
    absolute, level_db = sweep.unit not in (None, "dB", "dBc"), sweep.level_db
    if not absolute and use != "antenna" and level_db.mean() > 0:
        level_db = -level_db
    *axis, level = export.report.columns
    if absolute and use != "filter":
        level = replace(level, note=f"taken as normalised: the generator gave 0 {sweep.unit}")
    report = replace(export.report, columns=(*axis, level))
    return _checked(source, sweep.frequency_hz, level_db, report, use, absolute)


def _tabulated(table: Table, use: Use, choice: Choice) -> Response:
    found, reasons = choose_response(_blocks(table), use, choice)
    block, heading = found.block, found.column.heading
    block.filled(found.column)
    if np.isnan(found.values_db).any():
        raise block.error(int(np.argmax(np.isnan(found.values_db))), "this is not a level")
    if fault := why_implausible(found, use):
        raise InputError(f"{table.source}: {fault}")
    frequency = frequency_beside(block, split_frequency(block)[0], found.column, choice)
    unit = unit_named(frequency.unit or "")
    if unit and unit not in HERTZ:
        raise InputError(f"{table.source}: the first column is in {unit}, not hertz")
    used = [used_frequency(frequency, unit or guessed_unit(frequency.values), not unit)]
    if found.imaginary:
        parts = {"real part": heading, "imaginary part": found.imaginary.heading}
        used += [UsedColumn(name, each.column, each.text) for name, each in parts.items()]
    elif found.unit == "linear":
        used.append(UsedColumn("magnitude", heading.column, heading.text, None, found.note))
    else:
        name = "antenna factor" if use == "antenna" else "loss"
        note = found.note if found.unit else "assumed: no unit is stated"
        used.append(UsedColumn(name, heading.column, heading.text, found.unit or "dB", note))
    frequency_hz, report = to_hertz(frequency.values, unit), block_report(block, used, reasons)
    absolute = found.sense == "level"
    return _checked(table.source, frequency_hz, gain_db(found, use), report, use, absolute)


def _blocks(table: Table) -> list[Block]:
    """The file's tables, one below the other, with their columns numbered through."""
    blocks: list[Block] = []
    start = before = 0
    while not blocks or has_block(table, start):
        if len(blocks) == _MAX_BLOCKS:
            raise InputError(f"{table.source}: more than {_MAX_BLOCKS} tables: keep only one")
        block = find_block(table, start, start=start)
        start = block.indices[-1] + 1
        begun = any(row.cells[0].startswith("BEGIN") for row in block.header[-2:])
        if begun and find_line("END", table.lines[start : start + 5]) < 0:
            raise InputError(f'{table.source}: truncated: no "END" line follows the points')
        blocks.append(_renumbered(block, before))
        before += block.columns[-1].heading.column
    return blocks


def _renumbered(block: Block, before: int) -> Block:
    def moved(heading: Heading) -> Heading:
        return Heading(heading.column + before, heading.text)

    columns = [replace(each, heading=moved(each.heading)) for each in block.columns]
    texts = list(map(moved, block.text_columns))
    return replace(block, columns=columns, text_columns=texts, columns_before=before)


def _checked(
    source: str,
    frequency_hz: Array,
    level_db: Array,
    report: ReadReport,
    use: Use,
    absolute: bool = False,
) -> Response:
    if frequency_hz.min() < 0 or frequency_hz.max() > 1e13:
        raise InputError(f"{source}: a frequency is negative or far too high: check its unit")
    if fault := why_out_of_range(level_db, use, absolute):
        raise InputError(f"{source}: {fault}")
    frequency_hz, level_db = np.unique(np.column_stack((frequency_hz, level_db)), axis=0).T.copy()
    repeated = frequency_hz[1:][np.diff(frequency_hz) == 0]
    if len(repeated):
        raise InputError(f"{source}: {repeated[0] / 1e6:g} MHz has two different values: keep one")
    return Response(frequency_hz, level_db, "dB", name="response", report=report, absolute=absolute)
