"""The one reader of tables, in text or in a workbook: exports, calibrations and users' lists."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO
from unicodedata import normalize

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice, choose_sheet, listed
from measurements.formats.content import require
from measurements.formats.report import ReadReport, UnusedColumn, UsedColumn
from measurements.formats.text import decode_text, open_file, read_limited
from measurements.formats.workbook import Sheet, read_sheets

_DELIMITERS = (";", "\t", "|", " ", ",")  # A comma is last, as it may be the decimal mark.
MAX_ROWS = 2_000_000
MAX_HEADER_LINES = 5000
_SAMPLED_LINES = 400
_LONGEST_NUMBER = 60
_LONGEST_LINE = 10_000_000
_TYPESET = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}", re.ASCII)
_TYPED_UNIT = re.compile(r"(?<=\d) ?[^\d\s.,;:+-]{1,10}$")
_ONE_LINE_END = bytes.maketrans(b"\r", b"\n")
# What may open a row of numbers: a byte-order mark, UTF-16's zeros, a sign, Anritsu's "P_".
_BEFORE_DIGITS = b'\xef\xbb\xbf\xfe\xff\0 \t"+-.P_'
# The tinySA writes a comma after the frequency, and spaces between its traces.
_SPACED_TRACES = re.compile(
    r'"?(\d[\d.eE+]*)"?([,;\t])"? *(-?\d+\.\d+(?: +-?\d+\.\d+)+) *"?\2*', re.ASCII
)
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
    thousands_marks: frozenset[str] = frozenset()  # Those that it seems to put between thousands.
    sheet: str | None = None
    sheets_left_out: tuple[str, ...] = ()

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
        if doubtful and not self._is_decimal_mark(doubtful[1], cell):
            raise self.error(
                line,
                f"{named} could be {value:g} or {value * 1000:.0f}: "
                "use one decimal mark throughout, and no thousands separator",
            )
        return value

    def error(self, line: int, message: str) -> InputError:
        where = f"sheet {quoted(self.sheet)}, row" if self.sheet else "line"
        return InputError(f"{self.source}, {where} {line}: {message}")

    def report(
        self, rows: int, used: Sequence[UsedColumn], unused: Sequence[UnusedColumn] = ()
    ) -> ReadReport:
        name, others = Path(self.source).name, self.sheets_left_out
        taken = tuple(replace(each, heading=each.heading[:200]) for each in used)
        left = tuple(replace(each, heading=each.heading[:200]) for each in unused)
        return ReadReport(name, rows, taken, left, (), self.sheet, others)

    def _is_decimal_mark(self, mark: str, cell: str) -> bool:
        if mark in self.thousands_marks:
            return False
        if self.sheet and "," in self.decimal_marks and cell.endswith("0"):
            return mark == ","  # A sheet's numbers end in no zero, so 1.200 was typed as text.
        if self.decimal_marks:
            return mark in self.decimal_marks
        return mark == "." or self.delimiter == ";"


def read_table(
    path: Path,
    max_bytes: int,
    choice: Choice = NO_CHOICE,
    fits: Callable[[Table], bool] = lambda table: True,
) -> Table:
    """A text file's table, or the one visible sheet of a workbook that `fits` the reader."""
    with open_file(path) as file:
        return table_from_file(file, str(path), max_bytes, choice, fits)


def table_from_file(
    file: BinaryIO,
    source: str,
    max_bytes: int,
    choice: Choice,
    fits: Callable[[Table], bool],
    rows_are: str = "rows",
) -> Table:
    content = require(file, source, "a table", "text", "workbook")
    if content.is_document:
        raise content.refusal(source, "a table")
    if content.kind == "workbook":
        sheets = read_sheets(read_limited(file, source, max_bytes), source)
        return _chosen_sheet(sheets, source, choice, fits)
    if choice.sheet is not None:
        raise InputError(f"{source} is no workbook, so it has no sheet {quoted(choice.sheet)}")
    if file.seek(0, 2) <= max_bytes and _has_too_many_rows(file):
        raise InputError(f"{source}: more than the limit of {MAX_ROWS:,} {rows_are}")
    return parse_table(decode_text(read_limited(file, source, max_bytes)), source)


def parse_table(text: str, source: str) -> Table:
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
    lines = _with_traces_parted(lines)
    return _text_table(source, lines, _delimiter(_sample(lines), declared[1] if declared else None))


def with_other_delimiters(table: Table) -> Iterator[Table]:
    """The same text split as a line near its top is. Cells like 0;3;9 can pass for the columns."""
    unsplit = [line for line in table.lines[:10] if table.delimiter not in line and not table.sheet]
    for delimiter in _DELIMITERS:
        if delimiter != " " and any(line.count(delimiter) > 1 for line in unsplit):
            yield _text_table(table.source, table.lines, delimiter)


def _text_table(source: str, lines: Sequence[str], delimiter: str) -> Table:
    rows = [_split(line, delimiter)[:20] for line in _sample(lines)]
    marks = _decimal_marks(rows)
    thousands = frozenset() if marks or delimiter == "," else _thousands_marks(rows)
    return Table(source, lines, delimiter, marks, thousands)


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


def quoted(cell: str) -> str:
    shown = cell[:40]
    if not shown.isprintable():
        shown = "".join(each if each.isprintable() else "?" for each in shown)
    return f'"{shown}…"' if len(cell) > 40 else f'"{shown}"'


def _has_too_many_rows(file: BinaryIO) -> bool:
    """Counts a megabyte at a time, so that a refusal takes no memory."""

    def pieces() -> Iterator[bytes]:
        file.seek(0)
        return iter(lambda: file.read(1 << 20), b"")

    def count(piece: bytes, byte: int) -> int:
        return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == byte))

    lines = sum(max(count(piece, 10), count(piece, 13)) for piece in pieces())
    if not MAX_ROWS <= lines <= MAX_ROWS + MAX_HEADER_LINES:
        return lines > MAX_ROWS
    rows, last = 0, b"\n"
    for piece in pieces():
        text = last + piece.translate(_ONE_LINE_END, _BEFORE_DIGITS)
        codes, last = np.frombuffer(text, np.uint8), text[-1:]
        rows += int(np.count_nonzero((codes[:-1] == 10) & (codes[1:] - ord("0") < 10)))
    return rows > MAX_ROWS


def _chosen_sheet(
    sheets: list[Sheet], source: str, choice: Choice, fits: Callable[[Table], bool]
) -> Table:
    filled = {each.name: each for each in sheets if each.unsaved_formula or any(each.lines)}
    if choice.sheet is None:
        likely = [name for name, sheet in filled.items() if not sheet.hidden]
    else:
        likely = [name for name in filled if name.casefold() == choice.sheet.casefold()]
    if not likely:
        wanted = "visible sheet" if choice.sheet is None else f"sheet {quoted(choice.sheet)}"
        names = listed([quoted(name) for name in filled])
        raise InputError(f"{source}: no {wanted} holds anything: those that do are {names}")
    tables = {name: replace(_sheet_table(filled[name], source), sheet=name) for name in likely}
    if len(likely) > 1:
        # A sheet's numbers may all be formulas without values, so such a sheet may fit too.
        fitting = [name for name in likely if filled[name].unsaved_formula or fits(tables[name])]
        likely = fitting or likely[:1]
    name = choose_sheet(source, likely, choice)
    if cell := filled[name].unsaved_formula:
        raise InputError(
            f"{source}, sheet {quoted(name)}: the formula in {cell} has no saved value: "
            "open the workbook in a spreadsheet program, recalculate it and save it"
        )
    others = tuple(each for each in filled if each != name)
    return replace(tables[name], sheets_left_out=others)


def _sheet_table(sheet: Sheet, source: str) -> Table:
    if sheet.width == 1 and any(map(str.strip, sheet.lines)):  # CSV that was opened unsplit.
        return parse_table("\n".join([*sheet.lines, ""]), source)
    marks = _decimal_marks([_split(line, "\t")[:20] for line in _sample(sheet.lines)])
    return Table(source, [*_with_traces_parted(sheet.lines), ""], "\t", marks | {"."})


def _with_traces_parted(lines: list[str]) -> list[str]:
    sample = list(filter(None, _sample(lines)))
    if 2 * sum(bool(_SPACED_TRACES.fullmatch(line)) for line in sample) <= len(sample):
        return lines
    found = zip(lines, map(_SPACED_TRACES.fullmatch, lines), strict=True)
    return [row[2].join([row[1], *row[3].split()]) if row else line for line, row in found]


def _sample(lines: Sequence[str]) -> list[str]:
    return [line[:2000] for line in lines[:: len(lines) // _SAMPLED_LINES | 1]]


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
    if not line.isascii():
        line = normalize("NFC", line)  # macOS may store an accent apart from its letter.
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


def _decimal_marks(rows: list[tuple[str, ...]]) -> frozenset[str]:
    cells = (_TYPED_UNIT.sub("", cell) for row in rows for cell in row)
    return frozenset(filter(None, map(_decimal_mark, cells)))


def _thousands_marks(rows: list[tuple[str, ...]]) -> frozenset[str]:
    """The marks in cells such as 1.720, where 1720 is nearer to the column's whole numbers."""
    marks = set()
    for column in zip_longest(*rows, fillvalue=""):
        cells = [_TYPED_UNIT.sub("", cell) for cell in column]
        whole = max((abs(int(cell)) for cell in cells if _WHOLE.fullmatch(cell)), default=0)
        for doubtful in filter(None, map(_EITHER_WAY.fullmatch, cells)):
            if whole > math.sqrt(1000) * abs(parse_number(doubtful[0]) or 0):
                marks.add(doubtful[1])
    return frozenset(marks)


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
