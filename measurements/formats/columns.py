"""A block of numbers in a table, as columns under their headings."""

import re
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from measurements.errors import InputError
from measurements.formats.headings import (
    MAX_COLUMNS,
    frequency_place,
    heading_rows,
    is_units,
    numeric_places,
)
from measurements.formats.report import Heading
from measurements.formats.table import MAX_HEADER_LINES, Row, Table, parse_number, quoted
from measurements.formats.units import ratio, split_quantity, unit_in, unit_named
from measurements.spectrum.decibels import Array

_NUMBER = r'[\s";,|]*+[-+−–]?\.?\d'
_BLANK = re.compile(r'[\s";,|]*(?:(?:[!%]|#(?![A-Z/0]+[!?,;])).*)?')  # A comment, but not #N/A.
_NO_VALUE = re.compile(r"|[-+]?(nan|inf|n/?a)|#[A-Z/0]+[!?]?|-+|[-+\d.,]*\d\S*", re.IGNORECASE)
_NEXT_SECTION = re.compile(r'"?(trace|end\b|# data done|\[|window|scan|marker|limit)', re.I)
_WORDED_NUMBER = re.compile(
    r"(?!#|!|trace|marker|ch|port|mux|line|range)\D{1,12}\d[\d.,]*\D{0,5}", re.I
)


@dataclass(frozen=True, eq=False)
class Column:
    values: Array  # NaN for a cell that is empty or no number.
    heading: Heading
    unit: str | None  # As written in its cells, beside them or in its heading.
    fault: InputError | None = None  # Its first bad cell, which matters only if it is used.


@dataclass(frozen=True, eq=False)
class Block:
    table: Table
    header: list[Row]  # Every row above it.
    heading_lines: list[int]
    indices: list[int]  # Of each row, in the table's lines.
    columns: list[Column]
    text_columns: list[Heading]
    columns_before: int = 0  # In the blocks above, where a file's columns are numbered through.

    def error(self, row: int, message: str) -> InputError:
        return self.table.error(self.indices[row] + 1, message)

    def filled(self, column: Column) -> Array:
        if column.fault:
            raise column.fault
        empty = np.isnan(column.values)
        if empty.any():
            raise self.error(int(np.argmax(empty)), "a value is missing")
        return column.values


def find_block(table: Table, after: int = 0, width: int = 2, start: int = 0) -> Block:
    """The block from the first row after line index `after` that begins with `width` numbers.

    Its header begins at line index `start`.
    """
    header, row, lead = _first_row(table, after, width, start)
    above = heading_rows(table, header, len(row.cells))
    _refuse_damaged_start(table, [each for each in header[-2:] if each.line > after])
    indices = _data_lines(table, row.line - 1, header, lead)
    _refuse_cut_end(table, indices)
    titles = [
        [each.cells[place] for each in above if place < len(each.cells)]
        for place in range(MAX_COLUMNS)
    ]
    headings = [
        Heading(place + 1, " ".join(each).strip(" #!-–—")) for place, each in enumerate(titles)
    ]
    places = _places(table, row, indices, headings)
    stated = [next(filter(None, map(unit_in, reversed(titles[at]))), None) for at in places]
    units = [_unit_at(row, place) or unit for place, unit in zip(places, stated, strict=True)]
    agreed = all(not b or ratio(a, b) for a, b in zip(units, stated, strict=True))
    values = _read_plain(table, indices, len(places)) if agreed else None
    faults: dict[int, InputError] = {}
    if values is None:
        values, faults = _read_cells(table, indices, list(zip(places, units, stated, strict=True)))
    np.clip(values, -1e30, 1e30, out=values)  # No later sum or product can overflow.
    columns = [
        Column(column.copy(), headings[place], unit, faults.get(place))
        for place, unit, column in zip(places, units, values.T, strict=True)
    ]
    cells = (*row.cells, *[""] * MAX_COLUMNS)
    texts = [
        each
        for place, (each, cell) in enumerate(zip(headings, cells, strict=False))
        if place not in places and (each.text or cell) and not unit_named(cell)
    ]
    block = Block(table, header, [each.line for each in above], indices, columns, texts)
    _refuse_split_decimals(block, row, above)
    return block


def has_block(table: Table, start: int = 0) -> bool:
    try:
        _first_row(table, start, 2, start)
    except InputError:
        return False
    return True


def _first_row(table: Table, after: int, width: int, start: int) -> tuple[list[Row], Row, int]:
    """The rows above the block, its first row, and the place of a cell that is always a number."""
    header: list[Row] = []
    first = None
    for row in islice(table.rows(start), MAX_HEADER_LINES):
        if row.line > after and _is_data(row, width):
            first = row
            break
        header.append(row)
    # Under headings, columns of text may stand before and between the numbers.
    count = len(header)
    while count and len(numeric_places(header[count - 1])) > 1 and header[count - 1].line > after:
        count -= 1
    names = header[:count][-2:] if count and is_units(header[count - 1]) else header[:count][-1:]
    place = next((at for at in map(frequency_place, names) if at is not None), None)
    rows = [*header[count:], *filter(None, [first])]
    if place is not None and rows and all(place in numeric_places(each) for each in rows):
        first = rows[0]
        if len(first.cells) > MAX_COLUMNS:
            raise table.error(first.line, f"more than the limit of {MAX_COLUMNS} columns")
        return header[:count], first, place if table.delimiter != " " else 0
    if first is None:
        raise InputError(f"{table.source}: no rows of frequency and level were found")
    return header, first, 0


def _places(table: Table, first: Row, indices: list[int], headings: list[Heading]) -> list[int]:
    """The columns of numbers. A gap in the first row must not let another take a column's place."""
    places = numeric_places(first)
    later = (*indices[1 :: len(indices) // 20 + 1], indices[-1])
    found = {
        at for index in later for row in table.rows(index, index + 1) for at in numeric_places(row)
    }
    return sorted({*places, *(at for at in found if at < places[-1] or headings[at].text)})


def _is_data(row: Row, width: int) -> bool:
    cells = [cell for cell in row.cells[:8] if cell and not unit_named(cell)][:width]
    numbers = [parse_number(split_quantity(cell)[0]) for cell in cells]
    return len(cells) == width and None not in numbers


def _unit_at(row: Row, place: int) -> str | None:
    cell, beside = (*row.cells[place : place + 2], "", "")[:2]
    return split_quantity(cell)[1] or (beside if unit_named(beside) else None)


def _data_lines(table: Table, start: int, header: list[Row], lead: int) -> list[int]:
    """The data rows. Between them may be a comment, a repeated heading or another trace's title."""
    lines = table.lines
    headings = {lines[row.line - 1] for row in header}
    opening = lines[start].split(table.delimiter)[0]
    mark = re.escape(table.delimiter)
    skipped = f'(?![#!] )(?:(?:"[^"]*"|[^"{mark}])*+{mark}){{{lead}}}' if lead else ""
    has_number = re.compile(skipped + _NUMBER).match
    unbroken = sum(map(bool, takewhile(bool, map(has_number, islice(lines, start, None)))))
    indices, stray = list(range(start, start + unbroken)), None
    for index in range(start + unbroken, len(lines)):
        line = lines[index]
        if has_number(line):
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
    if stray is not None and any(
        _has_no_frequency(row) or (lead and numeric_places(row))
        for row in table.rows(stray, stray + 1)
    ):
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
    under_heading = frequency_place(above[0]) is not None and numeric_places(row)
    if no_level or under_heading or _has_no_frequency(row):
        raise table.error(row.line, f"{quoted(line)} lacks a number")


def _has_no_frequency(row: Row) -> bool:
    """Whether a row has a level, beside a frequency such as "#N/A" or "about 470"."""
    cell = row.cells[0][:80]
    return bool(
        _NO_VALUE.fullmatch(cell) or _WORDED_NUMBER.fullmatch(cell)
    ) and 1 in numeric_places(row)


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
    for cell in filter(unit_named, lines[0].split(table.delimiter)[:MAX_COLUMNS]):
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
    values = values[:, :MAX_COLUMNS]
    return values if values.shape == (len(lines), width) and np.isfinite(values).all() else None


def _read_cells(
    table: Table, indices: list[int], columns: list[tuple[int, str | None, str | None]]
) -> tuple[Array, dict[int, InputError]]:
    """The values, and each column's first fault. A column is its place, unit and heading's unit."""
    values = np.full((len(indices), len(columns)), np.nan)
    faults: dict[int, InputError] = {}
    for position, index in enumerate(indices):
        row = next(table.rows(index, index + 1))
        for column, (place, unit, stated) in enumerate(columns):
            if place < len(row.cells) and row.cells[place]:
                try:
                    values[position, column] = _value(table, row, place, unit, stated)
                except InputError as error:
                    faults.setdefault(place, error)
        beyond = row.cells[columns[-1][0] + 1 :][:1]
        if table.delimiter == "," and len(columns) == 2 and beyond and beyond[0].isdecimal():
            raise table.error(row.line, "more numbers than in the first row: is a comma decimal?")
    return values, faults


def _value(table: Table, row: Row, place: int, unit: str | None, stated: str | None) -> float:
    text, typed = row.cells[place], None
    if not text[-1].isdigit() or (unit and row.cells[place + 1 : place + 2] > ("9",)):
        text, typed = split_quantity(text)[0], _unit_at(row, place)
    value = table.number(text, row.line)
    if typed and stated and ratio(typed, stated) is None:
        raise table.error(row.line, f"the cell is in {typed}, but its heading says {stated}")
    if (typed or stated) == unit or (unit is None and unit_named(typed or "") == "dB"):
        return value
    scale = ratio(typed or stated, unit)
    if scale is None:
        fault = f"is not {unit}, as it is above" if unit else f"{typed} is not given above"
        raise table.error(row.line, f"the unit {fault}: put it in the heading")
    return value * scale
