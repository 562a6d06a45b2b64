"""The one reader of delimited text: instrument exports, calibration tables and users' CSV."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from measurements.errors import InputError
from measurements.formats.text import read_text

_DELIMITERS = (";", "\t", "|", " ", ",")  # A comma is last, as it may be the decimal mark.
_SAMPLED_LINES = 400
_LONGEST_NUMBER = 60
_LONGEST_LINE = 10_000_000
_TYPESET = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[;,\t ]*', re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    line: int  # Counted from 1, as an editor shows it.
    cells: tuple[str, ...]  # Trimmed, and without the empty ones at the end.


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    lines: Sequence[str]
    delimiter: str
    decimal_marks: frozenset[str]  # Those that the file is seen to use.

    def rows(self, start: int = 0, stop: int | None = None) -> Iterator[Row]:
        """The rows of `lines[start:stop]` that hold anything. A quoted cell may span lines."""
        stop = len(self.lines) if stop is None else min(stop, len(self.lines))
        index = start
        while index < stop:
            end = _row_end(self.lines, index, stop, self.delimiter)
            cells = _split("\n".join(self.lines[index:end]), self.delimiter)
            if cells:
                yield Row(index + 1, cells)
            index = end

    def number(self, cell: str, line: int, column: str = "") -> float:
        """The cell's finite value, or an error that names the line."""
        value = parse_number(cell)
        named = f"{column} {quoted(cell)}".strip()
        if value is None:
            raise self.error(line, f"{named} is not a number")
        doubtful = _EITHER_WAY.fullmatch(cell.translate(_TYPESET))
        if doubtful and not self._is_decimal_mark(doubtful[1]):
            raise self.error(
                line,
                f"{named} could be {value:g} or {value * 1000:.0f}: "
                "use one decimal mark throughout, and no thousands separator",
            )
        return value

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {message}")

    def _is_decimal_mark(self, mark: str) -> bool:
        if self.decimal_marks:
            return mark in self.decimal_marks
        return mark == "." or self.delimiter == ";"


@dataclass(frozen=True, eq=False)
class Record:
    """A row under named columns. A column that the file lacks reads as an empty cell."""

    table: Table
    line: int
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        if not self.text(column):
            raise self.error(f"{column} is empty")
        return self.table.number(self.text(column), self.line, column)

    def number_within(self, column: str, low: float, high: float) -> float | None:
        value = self.number(column) if self.text(column) else None
        if value is not None and not low <= value <= high:
            raise self.error(f"{column} {value:g} is outside {low:g} to {high:g}")
        return value

    def error(self, message: str) -> InputError:
        return self.table.error(self.line, message)

    @contextmanager
    def line_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None


def read_table(path: Path, max_bytes: int) -> Table:
    return parse_table(read_text(path, max_bytes), str(path))


def parse_table(text: str, source: str) -> Table:
    if text.startswith(("PK\x03\x04", "ÐÏ\x11à", "ĐĎ\x11ŕ", "РП\x11а")):
        raise InputError(f"{source}: this is a workbook or an archive: save the table as CSV")
    text = text.replace("\0", "")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(
            f"{source}: a line is longer than the limit of {_LONGEST_LINE:,} characters"
        )
    declared = _SEPARATOR_LINE.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    sample = [line[:2000] for line in lines[:: len(lines) // _SAMPLED_LINES | 1]]
    delimiter = _delimiter(sample, declared[1] if declared else None)
    cells = (cell for line in sample for cell in _split(line, delimiter)[:20])
    return Table(source, lines, delimiter, frozenset(filter(None, map(_decimal_mark, cells))))


def read_records(
    path: Path,
    columns: Mapping[str, Collection[str]],
    required: Collection[str] = (),
    max_bytes: int = 20_000_000,
) -> list[Record]:
    """The rows below the header. `columns` maps each name to its other spellings.

    Headings match whatever their case, spaces and punctuation. Other columns are ignored.
    """
    table = read_table(path, max_bytes)
    names = {key(each): name for name, others in columns.items() for each in (name, *others)}
    rows = [row for row in table.rows() if not _is_comment(row, names)]
    header = _header(table, rows, names, required)
    headings = [names.get(key(cell)) for cell in header.cells]
    for name in columns:
        if headings.count(name) > 1:
            raise table.error(header.line, f"two columns give {name}: remove one")
    records = []
    for row in rows:
        if row.line <= header.line or row.cells == header.cells:
            continue
        if len(row.cells) > len(headings):
            raise table.error(
                row.line,
                f"{len(row.cells)} cells under {len(headings)} headings: "
                "name every column, and put quotes around a cell that holds the delimiter",
            )
        cells = {name: cell for name, cell in zip(headings, row.cells, strict=False) if name}
        records.append(Record(table, row.line, cells))
    return records


def parse_number(cell: str) -> float | None:
    """A finite number with either decimal mark, or None. A lone mark is taken as decimal."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    if not cell.isascii():
        cell = cell.translate(_TYPESET)
    if not _PLAIN.fullmatch(cell):
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            return None
        cell = cell.replace(grouped[1], "")
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def key(heading: str) -> str:
    """A heading reduced to its lower-case letters and digits, with u for micro."""
    return "".join(filter(str.isalnum, heading.casefold().replace("μ", "u")))


def quoted(cell: str) -> str:
    shown = "".join(each if each.isprintable() else "?" for each in cell[:40])
    return f'"{shown}…"' if len(cell) > 40 else f'"{shown}"'


def _is_comment(row: Row, names: Mapping[str, str]) -> bool:
    """Whether a row is a comment. A header may be commented out, and "#1" may name a point."""
    first = row.cells[0]
    remark = first.startswith("# ") or (first.startswith("#") and len(row.cells) == 1)
    return remark and sum(key(cell) in names for cell in row.cells) < 2


def _header(
    table: Table, rows: list[Row], names: Mapping[str, str], required: Collection[str]
) -> Row:
    def named(row: Row) -> set[str]:
        return {names[key(cell)] for cell in row.cells if key(cell) in names}

    header = max(rows[:100], key=lambda row: len(named(row)), default=None)
    if header is None or not named(header):
        wanted = ", ".join(required or dict.fromkeys(names.values()))
        raise InputError(f"{table.source}: no header row: name the columns ({wanted})")
    missing = [name for name in required if name not in named(header)]
    if missing:
        raise table.error(header.line, f"the header has no column for {', '.join(missing)}")
    return header


def _row_end(lines: Sequence[str], start: int, stop: int, delimiter: str) -> int:
    """The line after a row, which may span lines in quotes. An unclosed quote is plain text."""
    line = lines[start]
    if line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"([^"]|"")*$', line):
        for index in range(start + 1, min(stop, start + 20)):
            if '"' in lines[index]:
                if re.match(rf'([^"]|"")*"({re.escape(delimiter)}|$)', lines[index]):
                    return index + 1
                if lines[index].count('"') % 2:
                    break
    return start + 1


def _split(line: str, delimiter: str) -> tuple[str, ...]:
    cells = line.split() if delimiter == " " else line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [cell.strip('"') for cell in cells]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _delimiter(sample: list[str], declared: str | None) -> str:
    """The first delimiter that separates numbers on about as many lines as any other."""
    candidates = (declared, *_DELIMITERS) if declared in _DELIMITERS else _DELIMITERS
    scores = {
        each: sum(_holds_numbers(_split(line, each), each) for line in sample)
        for each in candidates
    }
    if not any(scores.values()):
        scores = {each: sum(each in line for line in sample) for each in candidates if each != " "}
    best = max(scores.values())
    return next(each for each, score in scores.items() if 2 * score >= best) if best else ","


def _holds_numbers(cells: tuple[str, ...], delimiter: str) -> bool:
    if len(cells) < 2 or cells[0].endswith(","):
        return False
    numbers = (parse_number(cell) is not None for cell in cells[:20])
    return all(numbers) if delimiter == " " else any(numbers)


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell proves to be the decimal one, if any."""
    cell = cell.translate(_TYPESET)
    if parse_number(cell) is None:
        return None
    if _EITHER_WAY.fullmatch(cell):
        return None
    grouped = _GROUPED.fullmatch(cell)
    digits = cell.replace(grouped[1], "") if grouped else cell
    return next((mark for mark in ".," if mark in digits), None)
