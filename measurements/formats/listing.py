"""A list that was read, and the refusal of an unknown column that may change its result."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from measurements.errors import InputError
from measurements.formats.choice import Choice, find_column, listed, several_columns
from measurements.formats.quantities import split_cell, typed_unit
from measurements.formats.records import Record
from measurements.formats.report import Heading, ReadReport, UnusedColumn, UsedColumn
from measurements.formats.vocabulary import mentions, without_unit

_UNKNOWN = "no known heading"
_REMARKS = (
    r"comment|notes?\b|remark|descript|operator|surveyor|engineer|photo|weather|speed|address"
    r"|примеч|коммент|оператор|фото|погод|скорост|адрес|napomen|koment|primedb|operater|brzin|adres"
)


@dataclass(frozen=True)
class Doubt:
    """What shows that an unknown column may give `use`. Patterns match the start of a word."""

    use: str
    words: str | None = None  # In its heading. None stands for any heading.
    but: str = ""  # Words that make it harmless.
    units: Collection[str] = ()  # One of these in the heading or a cell counts like `words`.
    cells: Callable[[str, Sequence[str]], bool] = lambda heading, cells: True
    unless: Collection[str] = ()  # It is harmless beside any of these columns,
    only_with: str | None = None  # or without this one.
    rival: bool = False  # It is harmless once the user has chosen the column for `use`.
    remark: bool = False  # It is looked for in columns of remarks too.
    opposite: str | None = None  # What it gives instead, if its yes and no are the other way round.


@dataclass(frozen=True, eq=False)
class Listing:
    source: str
    records: Sequence[Record]
    report: ReadReport
    choice: Choice

    @cached_property
    def used(self) -> dict[str, Heading]:
        return {each.use: Heading(each.column, each.heading) for each in self.report.columns}

    @cached_property
    def chosen(self) -> set[str]:
        """The names for which the user chose a column."""
        names = {each.partition("=")[0] for each in self.choice.columns if "=" in each}
        for entry in (each for each in self.choice.columns if "=" not in each):
            found = find_column(self.source, entry, [*self.used.values(), *self.left_out()])
            names |= {use for use, heading in self.used.items() if heading == found}
        return names

    def left_out(self, reason: str | None = None) -> list[Heading]:
        unused = self.report.columns_left_out
        return [Heading(c.column, c.heading) for c in unused if reason in (None, c.reason)]

    def unknown(self) -> list[Heading]:
        """The unknown columns, but for remarks. "Lock (see note)" is no remark."""
        unknown = self.left_out(_UNKNOWN)
        return [each for each in unknown if not mentions(each.text.partition("(")[0], _REMARKS)]

    def cells(self, heading: Heading) -> list[str]:
        """The different texts in a column."""
        return list(dict.fromkeys(filter(None, (each.cell(heading) for each in self.records))))

    def holds(self, use: str) -> bool:
        return any(record.text(use) for record in self.records)

    def with_units(self, unit_of: Callable[[str], str | None] | None = None) -> Self:
        """Takes units from anywhere in the headings, and from a row of units under them."""
        unit_of = unit_of or (lambda text: without_unit(text)[1])
        units = {use: unit for use, each in self.used.items() if (unit := unit_of(each.text))}
        listing = self
        first = next(iter(self.records), None)
        stated = [cell for cell in first.row if cell.strip("-–—()[] ")] if first else []
        if first and stated and all(map(typed_unit, stated)):
            units |= {use: unit for use, cell in first.cells.items() if (unit := typed_unit(cell))}
            listing = self.without_rows([first], "the units")
        columns = tuple(
            replace(each, unit=units.get(each.use) or without_unit(each.use)[1])
            for each in self.report.columns
        )
        records = [replace(each, units=units) for each in listing.records]
        return replace(self, records=records, report=replace(listing.report, columns=columns))

    def with_column(self, use: str, heading: Heading, note: str) -> Self:
        """Reads an unknown column as `use`, which its cells have shown it to be."""
        report = self.report
        records = [
            replace(each, cells={**each.cells, use: each.cell(heading)}) for each in self.records
        ]
        used = UsedColumn(use, heading.column, heading.text, without_unit(use)[1], note)
        unused = tuple(each for each in report.columns_left_out if each.column != heading.column)
        report = replace(report, columns=(*report.columns, used), columns_left_out=unused)
        return replace(self, records=records, report=report)

    def without(self, uses: Collection[str], reason: str) -> Self:
        report = self.report
        if not any(use in self.used for use in uses):
            return self
        for use in uses:
            report = report.with_column_left_out(use, reason)
        records = [
            replace(each, cells={use: cell for use, cell in each.cells.items() if use not in uses})
            for each in self.records
        ]
        return replace(self, records=records, report=report)

    def without_rivals(self, uses: Collection[str]) -> Self:
        """Of columns that give one thing in different ways, keeps the one that was chosen."""
        chosen = [use for use in uses if use in self.chosen and use in self.used]
        if not chosen:
            return self
        others = [use for use in uses if use not in chosen]
        return self.without(others, f"{self.used[chosen[0]]} was chosen")

    def without_rows(self, records: Iterable[Record], reason: str) -> Self:
        lines = {each.line for each in records}
        kept = [each for each in self.records if each.line not in lines]
        return replace(self, records=kept, report=self.report.with_rows_left_out(lines, reason))

    def explained(self, reason_of: Callable[[str], str | None]) -> Self:
        """Gives a better reason, where there is one, for leaving an unknown column out."""
        unused = tuple(
            UnusedColumn(c.column, c.heading, reason_of(c.heading) or _UNKNOWN)
            if c.reason == _UNKNOWN
            else c
            for c in self.report.columns_left_out
        )
        return replace(self, report=replace(self.report, columns_left_out=unused))

    def refuse_doubtful(self, doubts: Sequence[Doubt]) -> None:
        """Refuses the file if an unknown column that holds anything may change the result."""
        filled = {use for use in self.used if self.holds(use)}
        live = [
            each
            for each in doubts
            if not filled.intersection(each.unless)
            and (each.only_with is None or each.only_with in filled)
            and not (each.rival and each.use in self.chosen)
        ]
        found: dict[Heading, Doubt] = {}
        unknown = self.unknown()
        for heading in self.left_out(_UNKNOWN):
            cells = self.cells(heading)
            asked = (each for each in live if cells and (each.remark or heading in unknown))
            if doubt := next((e for e in asked if _applies(e, heading.text, cells)), None):
                found[heading] = doubt
        if not found:
            return
        first, doubt = next(iter(found.items()))
        if doubt.rival and doubt.use in filled:
            raise self.two_columns(doubt.use, self.used[doubt.use], first)
        subject = f"the columns {listed(list(found))} are"
        subject = subject if len(found) > 1 else f"the column {_shown(first)} is"
        uses = [doubt.use, *filter(None, [doubt.opposite])]
        advice = f"head it {' or '.join(uses)} if it gives that, or remove it"
        if self.choice.column_by:
            example = " or ".join(f"{self.choice.prefix}{use}={_shown(first)}" for use in uses)
            advice = (
                f"with {self.choice.column_by}, say what it gives, as in {example}, "
                f"or leave it out: {self.choice.prefix}ignore={_shown(first)}"
            )
        raise InputError(f"{self.source}: {subject} not known, and may change the result: {advice}")

    def two_columns(self, what: str, first: Heading, second: Heading) -> InputError:
        message = several_columns(what, (first, second), self.choice)
        if self.choice.column_by:
            message += f", or leave one out: {self.choice.prefix}ignore={_shown(second)}"
        return InputError(f"{self.source}: {message}")


def _applies(doubt: Doubt, heading: str, cells: Sequence[str]) -> bool:
    named = doubt.words is None or mentions(heading, doubt.words)
    if not named and doubt.units:
        units = {without_unit(heading)[1], *(split_cell(cell)[1] for cell in cells[:100])}
        named = bool(units.intersection(doubt.units))
    return named and not mentions(heading, doubt.but) and doubt.cells(heading, cells)


def _shown(heading: Heading) -> str:
    """The column as the user can give it back: its heading if that is short, or its number."""
    return str(heading) if str(heading) == f'"{heading.text}"' else str(heading.column)
