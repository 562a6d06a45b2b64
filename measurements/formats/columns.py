"""The first block of numbers in a table, with the rows above it and its frequency column."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from measurements.errors import InputError
from measurements.formats.table import Row, Table, key, parse_number, quoted
from measurements.formats.units import HERTZ, ratio, split_quantity, unit_in, unit_named
from measurements.spectrum.decibels import Array

MAX_HEADER_LINES = 5000
_MAX_COLUMNS = 32
_STARTS_WITH_NUMBER = re.compile(r'[\s";,|]*[-+−–]?\.?\d')
_BLANK = re.compile(r'[\s";,|]*(?:(?:[!%]|#(?![A-Z/0]+[!?,;])).*)?')  # A comment, but not #N/A.
_NO_VALUE = re.compile(r"|[-+]?(nan|inf|n/?a)|#[A-Z/0]+[!?]?|-+|[-+\d.,]*\d\S*", re.IGNORECASE)
_NEXT_SECTION = re.compile(r'"?(trace|end\b|# data done|\[|window|scan|marker|limit)', re.I)
_FREQUENCY = re.compile(r"fre[qkc]|fréq|частот|фрекв|kmito|^f$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    values: Array  # NaN for an empty cell.
    heading: str
    unit: str | None  # As written in its cells, beside them or in its heading.


@dataclass(frozen=True, eq=False)
class Block:
    table: Table
    header: list[Row]
    indices: list[int]  # Of each row, in the table's lines.
    columns: list[Column]

    def error(self, row: int, message: str) -> InputError:
        return self.table.error(self.indices[row] + 1, message)

    def filled(self, column: Column) -> Array:
        empty = np.isnan(column.values)
        if empty.any():
            raise self.error(int(np.argmax(empty)), "a value is missing")
        return column.values


def find_block(table: Table, after: int = 0, width: int = 2) -> Block:
    """The block from the first row after line index `after` that begins with `width` numbers."""
    header: list[Row] = []
    for row in islice(table.rows(), MAX_HEADER_LINES):
        if row.line > after and _is_data(row, width):
            break
        header.append(row)
    else:
        raise InputError(f"{table.source}: no rows of frequency and level were found")
    above = _heading_rows(header)
    if table.delimiter == " ":
        above = [each for each in map(_regrouped, above) if len(each.cells) == len(row.cells)]
    _refuse_damaged_start(table, [each for each in header[-2:] if each.line > after])
    indices = _data_lines(table, row.line - 1, header)
    _refuse_cut_end(table, indices)
    places = _numeric_places(row)
    # A cell that is empty in the first row must not let the next column take its place.
    last = next(table.rows(indices[-1], indices[-1] + 1))
    places = sorted({*places, *(each for each in _numeric_places(last) if each < places[-1])})
    units = [_unit_at(row, place) for place in places]
    values = _read_plain(table, indices, len(places))
    if values is None:
        values = _read_cells(table, indices, places, units)
    np.clip(values, -1e30, 1e30, out=values)  # No later sum or product can overflow.
    columns = []
    for place, unit, column in zip(places, units, values.T, strict=True):
        titles = [each.cells[place] for each in above if len(each.cells) > max(place, 1)]
        stated = next(filter(None, map(unit_in, reversed(titles))), None)
        columns.append(Column(column.copy(), " ".join(titles), unit or stated))
    block = Block(table, header, indices, columns)
    _refuse_split_decimals(block, row, above)
    return block


def split_frequency(block: Block) -> tuple[Column, list[Column]]:
    """The frequency column, by its unit, its heading or its order, and the columns of levels."""
    columns = block.columns
    if len(columns) > 2 and _is_row_number(columns[0]) and _is_ordered(columns[1]):
        columns = columns[1:]
    named = [each for each in columns if unit_named(each.unit or "") in HERTZ]
    named += [each for each in columns if _FREQUENCY.search(each.heading)]
    ordered = [each for each in columns[:2] if _is_ordered(each)]
    frequency = (named or ordered or columns)[0]
    others = [each for each in columns if each not in named and each is not frequency]
    if not others:
        raise block.error(0, "there is no column of levels")
    if block.filled(frequency).min() < 0 and not _is_ordered(frequency, -np.inf):
        raise block.error(int(np.argmin(frequency.values)), "a frequency is negative")
    return frequency, others


def _heading_rows(header: list[Row]) -> list[Row]:
    """The row of names, and the row of units if one stands under it."""
    if not header:
        return []
    units_apart = all(unit_named(cell) for cell in header[-1].cells if cell)
    names_apart = _names_columns(header[-2:][0]) and not _names_columns(header[-1])
    rows = header[-2:] if units_apart or names_apart else header[-1:]
    return [
        row
        for row in rows
        if not _numeric_places(row) and not key(row.cells[0]).endswith(("unit", "units"))
    ]


def _regrouped(row: Row) -> Row:
    """Joins each unit to its name: "# Frequency (MHz) Level (dBm)" is two headings, not five."""
    words = " ".join(row.cells[: 4 * _MAX_COLUMNS]).lstrip("#!% ")
    return Row(row.line, tuple(re.split(r" (?![(\[])", words)))


def _is_ordered(column: Column, lowest: float = 0) -> bool:
    before, after = column.values[:-1], column.values[1:]
    monotonic = (before <= after).all() or (before >= after).all()
    return bool(monotonic and column.values.min() >= lowest)


def _is_row_number(column: Column) -> bool:
    first = column.values[0]
    counted = np.array_equal(column.values, first + np.arange(len(column.values)))
    return first in (0, 1) and counted and not column.unit


def _numeric_places(row: Row) -> list[int]:
    cells = enumerate(row.cells[:_MAX_COLUMNS])
    return [place for place, cell in cells if parse_number(split_quantity(cell)[0]) is not None]


def _is_data(row: Row, width: int) -> bool:
    cells = [cell for cell in row.cells[:8] if cell and not unit_named(cell)][:width]
    numbers = [parse_number(split_quantity(cell)[0]) for cell in cells]
    return len(cells) == width and None not in numbers


def _unit_at(row: Row, place: int) -> str | None:
    beside = row.cells[place + 1] if place + 1 < len(row.cells) else ""
    return split_quantity(row.cells[place])[1] or (beside if unit_named(beside) else None)


def _data_lines(table: Table, start: int, header: list[Row]) -> list[int]:
    """The data rows. Between them may be a comment, a repeated heading or another trace's title."""
    lines = table.lines
    headings = {lines[row.line - 1] for row in header}
    opening = lines[start].split(table.delimiter)[0]
    indices, stray = [], None
    for index in range(start, len(lines)):
        line = lines[index]
        if _STARTS_WITH_NUMBER.match(line):
            if stray is None:
                indices.append(index)
            elif line.split(table.delimiter)[0] == opening:
                break
            else:
                raise table.error(stray + 1, f"{quoted(lines[stray])} is not a row of numbers")
        elif _NEXT_SECTION.match(line):
            break
        elif stray is None and line not in headings and not _BLANK.fullmatch(line):
            stray = index
    if stray is not None and any(map(_has_no_frequency, table.rows(stray, stray + 1))):
        raise table.error(stray + 1, f"{quoted(lines[stray])} lacks a number")
    if not indices:
        raise table.error(start + 1, f"{quoted(lines[start])} is not a row of numbers")
    return indices


def _refuse_damaged_start(table: Table, above: list[Row]) -> None:
    """Refuses a first row with a bad cell, which would otherwise be taken for a title."""
    if not above:
        return
    row, line = above[-1], table.lines[above[-1].line - 1]
    no_level = _is_data(row, 1) and (len(row.cells) > 1 or line.endswith(table.delimiter))
    under_heading = _names_columns(above[0]) and _numeric_places(row)
    if no_level or under_heading or _has_no_frequency(row):
        raise table.error(row.line, f"{quoted(line)} lacks a number")


def _has_no_frequency(row: Row) -> bool:
    return bool(_NO_VALUE.fullmatch(row.cells[0][:80])) and 1 in _numeric_places(row)


def _names_columns(row: Row) -> bool:
    named = any(_FREQUENCY.search(cell) for cell in row.cells[:_MAX_COLUMNS])
    return named and len(row.cells) > 1 and not _numeric_places(row)


def _refuse_cut_end(table: Table, indices: list[int]) -> None:
    """Refuses a last row that has no newline and is shorter than the others."""
    if indices[-1] != len(table.lines) - 1 or len(indices) < 20:
        return
    rows = [table.lines[index].strip().split(table.delimiter) for index in indices[-50:]]
    *others, last = (len(re.split("[.,]", row[-1] + ".")[1]) for row in rows)
    *widths, width = (len([cell for cell in row if cell]) for row in rows)
    fewer_digits = last < min(others) and (last == 0 or min(others) == max(others))
    if fewer_digits or width < min(widths):
        raise table.error(len(table.lines), "the file is truncated in the middle of this row")


def _refuse_split_decimals(block: Block, first: Row, above: list[Row]) -> None:
    """Refuses decimal commas between commas, where -45,25 would be read as -45."""
    cells = first.cells
    headed = any(len(row.cells) >= len(cells) for row in above)
    if block.table.delimiter != "," or len(block.columns) < 3 or headed:
        return
    text = "".join(block.table.lines[index] for index in block.indices[:1000])
    fractions = (block.columns[-1].values >= 0).all() and "." not in text and '"' not in text
    thousands = any(re.fullmatch(r"0\d\d", cell) for cell in cells[1:])
    if fractions or thousands:
        raise block.error(
            0, "commas are used between and inside numbers: save with semicolons or points"
        )


def _read_plain(table: Table, indices: list[int], width: int) -> Array | None:
    """The fast way, for rows of finite numbers alike. None leaves the block to `_read_cells`."""
    if table.thousands_marks:
        return None
    padding = table.delimiter + " "
    lines = [table.lines[index].rstrip(padding) for index in indices]
    for cell in filter(unit_named, lines[0].split(table.delimiter)[:_MAX_COLUMNS]):
        unit = table.delimiter + cell
        if not all(unit in line for line in lines):
            return None
        lines = [line.replace(unit, "", 1) for line in lines]
    if table.delimiter != "," and "," in table.decimal_marks:
        if any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    elif table.decimal_marks == {","}:
        return None
    delimiter = None if table.delimiter == " " else table.delimiter
    try:
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    values = values[:, :_MAX_COLUMNS]
    return values if values.shape == (len(lines), width) and np.isfinite(values).all() else None


def _read_cells(
    table: Table, indices: list[int], places: list[int], units: list[str | None]
) -> Array:
    values = np.full((len(indices), len(places)), np.nan)
    for position, index in enumerate(indices):
        row = next(table.rows(index, index + 1))
        for column, (place, unit) in enumerate(zip(places, units, strict=True)):
            if place >= len(row.cells) or not row.cells[place]:
                continue
            text, scale = row.cells[place], 1.0
            if unit:
                text, found = split_quantity(text)[0], ratio(_unit_at(row, place), unit)
                if found is None:
                    raise table.error(row.line, f"the unit is not {unit}, as it is above")
                scale = found
            values[position, column] = table.number(text, row.line) * scale
        beyond = row.cells[places[-1] + 1 : places[-1] + 2]
        if table.delimiter == "," and len(places) == 2 and beyond and beyond[0].isdecimal():
            raise table.error(row.line, "more numbers than in the first row: is a comma decimal?")
    return values
