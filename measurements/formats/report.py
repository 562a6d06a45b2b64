"""What a reader took from a table and what it left out, as JSON and as text."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

_LISTED_LINES = 10
_LISTED_COLUMNS = 12


@dataclass(frozen=True)
class Heading:
    column: int  # Counted from 1.
    text: str = ""

    def __str__(self) -> str:
        return _named(self.text, self.column)


@dataclass(frozen=True)
class UsedColumn:
    use: str  # What it was read as, such as "level" or "latitude".
    column: int
    heading: str
    unit: str | None = None
    note: str | None = None  # What was assumed or converted.


@dataclass(frozen=True)
class UnusedColumn:
    column: int
    heading: str
    reason: str


@dataclass(frozen=True)
class UnusedRows:
    count: int
    reason: str
    lines: tuple[int, ...]  # The first few of them.


@dataclass(frozen=True)
class ReadReport:
    file: str  # The name, without its folder.
    rows: int  # How many were used.
    columns: tuple[UsedColumn, ...]
    columns_left_out: tuple[UnusedColumn, ...] = ()
    rows_left_out: tuple[UnusedRows, ...] = ()
    sheet: str | None = None
    sheets_left_out: tuple[str, ...] = ()

    def with_rows_left_out(self, lines: Iterable[int], reason: str, counted: bool = True) -> Self:
        """Adds rows that were not used. `counted` says that `rows` includes them so far."""
        numbers = sorted(lines)
        if not numbers:
            return self
        unused = UnusedRows(len(numbers), reason, tuple(numbers[:_LISTED_LINES]))
        rows = self.rows - len(numbers) * counted
        return replace(self, rows=rows, rows_left_out=(*self.rows_left_out, unused))

    def with_column_left_out(self, use: str, reason: str) -> Self:
        """Moves the column that was read as `use`, if there is one, to those left out."""
        moved = [UnusedColumn(c.column, c.heading, reason) for c in self.columns if c.use == use]
        kept = tuple(each for each in self.columns if each.use != use)
        return replace(self, columns=kept, columns_left_out=(*self.columns_left_out, *moved))

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "sheet": self.sheet,
            "rows": self.rows,
            "columns": [asdict(each) for each in self.columns],
            "columns_left_out": [asdict(each) for each in self.columns_left_out],
            "rows_left_out": [asdict(r) | {"lines": list(r.lines)} for r in self.rows_left_out],
            "sheets_left_out": list(self.sheets_left_out),
        }

    def lines(self) -> list[str]:
        """The report as sentences without control characters: one for what was used, then more."""
        where = self.file + (f', sheet "{self.sheet}"' if self.sheet else "")
        used = "; ".join(map(_used, self.columns))
        lines = [f"Read {_rows(self.rows)} of {where}: {used}."]
        for each in self.columns_left_out[:_LISTED_COLUMNS]:
            lines.append(f"Left out {_named(each.heading, each.column)}: {each.reason}.")
        if more := self.columns_left_out[_LISTED_COLUMNS:]:
            lines.append(f"Left out too: {', '.join(_named(c.heading, c.column) for c in more)}.")
        for rows in self.rows_left_out:
            listed, word = ", ".join(map(str, rows.lines)), "line" + "s" * (rows.count > 1)
            if rows.count > len(rows.lines):
                listed, word = listed.partition(",")[0], "the first on line"
            where = f" ({word} {listed})" if listed else ""
            lines.append(f"Left out {_rows(rows.count)}{where}: {rows.reason}.")
        if self.sheets_left_out:
            names = ", ".join(f'"{name}"' for name in self.sheets_left_out)
            lines.append(f"Sheets left out: {names}.")
        return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def report_from_json(stored: Mapping[str, Any]) -> ReadReport:
    return ReadReport(
        stored["file"],
        stored["rows"],
        tuple(UsedColumn(**each) for each in stored["columns"]),
        tuple(UnusedColumn(**each) for each in stored["columns_left_out"]),
        tuple(
            UnusedRows(each["count"], each["reason"], tuple(each["lines"]))
            for each in stored["rows_left_out"]
        ),
        stored["sheet"],
        tuple(stored["sheets_left_out"]),
    )


def run_reports(setup: Mapping[str, Any]) -> list[ReadReport]:
    """What a run read from its calibration files. Runs of earlier versions do not say."""
    paths = setup.get("calibration", {}).values()
    return [report_from_json(each) for path in paths for each in path.get("read", ())]


def _named(heading: str, column: int) -> str:
    shown = "".join(each if each.isprintable() else "?" for each in heading[:60])
    return f'"{shown}{"…" * (len(heading) > 60)}"' if heading else f"column {column}"


def _used(each: UsedColumn) -> str:
    unit, note = f" in {each.unit}" if each.unit else "", f" ({each.note})" if each.note else ""
    use = "" if each.heading.casefold() == each.use else f"{each.use} from "
    return f"{use}{_named(each.heading, each.column)}{unit}{note}"


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
