"""Lists with named columns, such as stations, readings and test points."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path

from measurements.errors import InputError, suggestion
from measurements.formats.choice import NO_CHOICE, Choice, choose_column, find_column, key, listed
from measurements.formats.quantities import convert, split_cell, split_heading
from measurements.formats.report import Heading, ReadReport, UnusedColumn, UsedColumn
from measurements.formats.table import Row, Table, quoted, read_table, with_other_delimiters

Columns = Mapping[str, Collection[str]]  # Each column's name, and its other spellings.
Namer = Callable[[str], str | None]  # The name for a heading that no spelling matches.

IGNORE = "ignore"
# These headings give way to such as "name", "latitude" and "antenna height".
_LAST_RESORT = re.compile(r"id|x|y|(mast|tower)heightm?")
_HEADER_ROWS = 100
_MAX_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Record:
    """A row under named columns. A column that the file lacks reads as an empty cell."""

    table: Table
    line: int
    cells: Mapping[str, str]
    units: Mapping[str, str] = field(default_factory=dict)  # As the headings state them.
    row: tuple[str, ...] = ()  # Every cell, also those of the columns left out.

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def cell(self, heading: Heading) -> str:
        """The text under any heading, also one that is left out."""
        return "".join(self.row[heading.column - 1 : heading.column])

    def number(self, column: str, unit: str | None = None) -> float:
        """The value in the unit that ends the column's name, as in altitude_m.

        If the name has none, `unit` is the one wanted, and the cell or heading must state its own.
        """
        if not self.text(column):
            raise self.error(f"{column} is empty")
        text, typed = split_cell(self.text(column))
        value = self.table.number(text, self.line, column)
        named = _unit_of(column)
        given, wanted = typed or self.units.get(column) or named, unit or named
        if given == wanted or (wanted is None and not typed):
            return value
        cell = f"{column} {quoted(self.text(column))}"
        if wanted is None:
            raise self.error(f"{cell} is not a plain number")
        if given is None:
            raise self.error(f"{cell} has no unit: write it in the heading or the cell")
        converted = convert(value, given, wanted)
        if converted is None:
            raise self.error(f"{cell} in {given} cannot be read in {wanted}")
        return converted

    def number_within(
        self, column: str, low: float, high: float, unit: str | None = None
    ) -> float | None:
        value = self.number(column, unit) if self.text(column) else None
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


@dataclass(frozen=True, eq=False)
class Header:
    """A table's row of headings, and the name that each of its columns is read as."""

    table: Table
    row: Row
    names: tuple[str | None, ...]
    units: Mapping[str, str]
    reasons: Mapping[int, str]  # Why a column is left out, by its number.

    def body(self) -> Iterator[Row]:
        """The rows below, without comments and repeated headings."""
        for row in self.table.rows(self.row.line - 1):
            if row.cells != self.row.cells and not _is_remark(row):
                yield row

    def record(self, row: Row) -> Record:
        cells = {name: cell for name, cell in zip(self.names, row.cells, strict=False) if name}
        return Record(self.table, row.line, cells, self.units, row.cells)

    def report(self, records: Sequence[Record]) -> ReadReport:
        used, unused = [], []
        for place, (name, heading) in enumerate(zip(self.names, self.row.cells, strict=True)):
            if name:
                unit = self.units.get(name) or _unit_of(name)
                typed = {split_cell(each.text(name))[1] for each in records} - {None, unit}
                note = f"cells in {listed(sorted(map(str, typed)))}" if typed else None
                used.append(UsedColumn(name, place + 1, heading, unit, note))
            elif heading or any(any(each.row[place : place + 1]) for each in records):
                unused.append(UnusedColumn(place + 1, heading, self.reasons[place + 1]))
        above = [row.line for row in self.table.rows(0, self.row.line - 1)]
        below = (
            self.table.rows(self.row.line) if any("#" in each for each in self.table.lines) else ()
        )
        remarks = [row.line for row in below if _is_remark(row)]
        report = self.table.report(len(records), used, unused)
        report = report.with_rows_left_out(above, "above the headings", counted=False)
        return report.with_rows_left_out(remarks, "a comment", counted=False)


def read_records(
    path: Path,
    columns: Columns,
    required: Collection[str] = (),
    max_bytes: int = 20_000_000,
    choice: Choice = NO_CHOICE,
    namer: Namer | None = None,
) -> tuple[list[Record], ReadReport]:
    """The rows below the header, and what was read."""
    header = read_header(path, columns, required, max_bytes, choice, namer)
    records = []
    for row in header.body():
        if len(row.cells) > len(header.names):
            raise header.table.error(
                row.line,
                f"{len(row.cells)} cells under {len(header.names)} headings: "
                "name every column, and put quotes around a cell that holds the delimiter",
            )
        records.append(header.record(row))
    return records, header.report(records)


def read_header(
    path: Path,
    columns: Columns,
    required: Collection[str] = (),
    max_bytes: int = 20_000_000,
    choice: Choice = NO_CHOICE,
    namer: Namer | None = None,
) -> Header:
    """Finds the headings, whatever their case, spaces, punctuation and unit.

    A chosen column is NAME=HEADING, ignore=HEADING, or the heading to use where two give one name.
    """
    spellings = {key(each): name for name, others in columns.items() for each in (name, *others)}
    assigned = [each.split("=", 1) for each in choice.columns if "=" in each]
    for name, _ in assigned:
        if name not in (*columns, IGNORE):
            hint = suggestion(name, [*columns, IGNORE])
            raise InputError(f"{choice.column_by}: no column is read as {quoted(name)}: {hint}")
    chosen = {key(heading): name for name, heading in assigned}

    @cache
    def name_of(heading: str) -> str | None:
        found = spellings.get(key(heading)) or _by_unit(heading, columns)
        return found or (namer(heading) if namer else None)

    def named(row: Row) -> set[str]:
        cells = row.cells[:_MAX_COLUMNS]
        found = {name for cell in cells if (name := chosen.get(key(cell)) or name_of(cell))}
        return set() if _is_remark(row) and len(found) < 2 else found

    def best(table: Table) -> Row | None:
        row = max(islice(table.rows(), _HEADER_ROWS), key=lambda r: len(named(r)), default=None)
        return row if row and named(row) else None

    def fits(table: Table) -> bool:
        row = best(table)
        return row is not None and len(named(row)) > 1 and set(required) <= named(row)

    table = read_table(path, max_bytes, choice, fits)
    row = best(table)
    if row is None or not set(required) <= named(row):
        table = next(filter(fits, with_other_delimiters(table)), table)
        row = best(table)
    if row is None:
        wanted = ", ".join(required or columns)
        raise InputError(f"{table.source}: no header row: name the columns ({wanted})")
    if len(row.cells) > _MAX_COLUMNS:
        raise table.error(row.line, f"more than the limit of {_MAX_COLUMNS:,} columns")
    header = _header(table, row, [name_of(cell) for cell in row.cells], choice)
    if missing := [name for name in required if name not in header.names]:
        advice = f": name it with {choice.written(f'{missing[0]}=HEADING')}" * bool(
            choice.column_by
        )
        raise table.error(row.line, f"the header has no column for {', '.join(missing)}{advice}")
    return header


def _header(table: Table, row: Row, found: list[str | None], choice: Choice) -> Header:
    headings = [Heading(place + 1, cell) for place, cell in enumerate(row.cells)]
    names = dict(zip(headings, found, strict=True))
    reasons = {each.column: "no known heading" for each in headings}
    assigned = {}
    for entry in choice.columns:
        name, equals, text = entry.partition("=")
        heading = find_column(table.source, text if equals else entry, headings)
        assigned[heading] = name if equals else names[heading]
        if assigned[heading] is None:
            raise InputError(f"{table.source}: say what {heading} gives, as in NAME={entry[:60]}")
    for heading, use in assigned.items():
        names[heading], reasons[heading.column] = None if use == IGNORE else use, "as chosen"
    units = {}
    for use in dict.fromkeys(filter(None, names.values())):
        rivals = [each for each in headings if names[each] == use]
        likely = [each for each in rivals if each in assigned] or rivals
        likely = [each for each in likely if not _LAST_RESORT.fullmatch(key(each.text))] or likely
        likely = [each for each in likely if key(each.text) == use == "name"] or likely
        taken = choose_column(table.source, use, likely, replace(choice, columns=()))
        for each in rivals:
            if each != taken:
                names[each], reasons[each.column] = None, f"{taken} is read instead"
        if unit := split_heading(taken.text)[1]:
            units[use] = unit
    return Header(table, row, tuple(names.values()), units, reasons)


def _by_unit(heading: str, columns: Columns) -> str | None:
    """The column for a known name with another unit of the same kind, as in "Altitude (ft)"."""
    bare, unit = split_heading(heading)
    if unit is None:
        return None
    for name, others in columns.items():
        if key(bare) in (key(split_heading(name)[0]), *map(key, others)):
            own = _unit_of(name)
            if own is None or convert(1, unit, own) is not None:
                return name
    return None


@cache
def _unit_of(name: str) -> str | None:
    return split_heading(name)[1]


def _is_remark(row: Row) -> bool:
    """Whether a row is a comment. "#1" may name a point."""
    first = row.cells[0]
    return first.startswith("# ") or (first.startswith("#") and len(row.cells) == 1)
