"""Which of a block's columns is the frequency, which the user chose, and the report of both."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import Choice, choose_column, find_column, plain_heading
from measurements.formats.columns import Block, Column
from measurements.formats.headings import MAX_COLUMNS, says_frequency, says_limit
from measurements.formats.report import Heading, ReadReport, UnusedColumn, UsedColumn
from measurements.formats.table import quoted
from measurements.formats.units import HERTZ, split_quantity, to_hertz, unit_named

_NOT_THE_AXIS = re.compile(r"offset|[rv]bw|bandw|span|step|cent(er|re)|delta|error|отстрой|ablage")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_HAND_MADE_ROWS = 5000


def split_frequency(block: Block) -> tuple[list[Column], list[Column]]:
    """The columns of frequency, by their unit, heading or order, and the other columns."""
    columns = block.columns
    if len(columns) > 2 and _is_row_number(columns[0]) and _is_ordered(columns[1]):
        columns = columns[1:]
    named = [each for each in columns if _unit(each) or says_frequency(each.heading.text)]
    ordered = [each for each in columns[:2] if _is_ordered(each)]
    frequencies = named or (ordered or columns)[:1]
    others = [each for each in columns if each not in frequencies]
    if not others:
        raise block.error(0, "there is no column of levels")
    return frequencies, others


def frequency_beside(
    block: Block, frequencies: list[Column], values: Column, choice: Choice
) -> Column:
    """The frequency column that belongs to a column of values, checked."""
    own = [each for each in frequencies if not says_limit(each.heading.text)] or frequencies
    likely = [
        each for each in own if not _NOT_THE_AXIS.search(plain_heading(each.heading.text))
    ] or own
    places = [each.heading.column for each in likely]
    if (
        len(likely) > 1
        and min(np.diff(places)) > 1
        and places[-1] < block.columns[-1].heading.column
    ):
        # Tables side by side, each with its own frequencies.
        likely = [each for each in likely if each.heading.column < values.heading.column][
            -1:
        ] or likely
    if all(_same_frequencies(each, likely[0]) for each in likely[1:]):
        likely = likely[:1]
    headings = [each.heading for each in likely]
    column = likely[
        headings.index(choose_column(block.table.source, "the frequency", headings, choice))
    ]
    if block.filled(column).min() < 0 and not _is_ordered(column, -np.inf):
        raise block.error(int(np.argmin(column.values)), "a frequency is negative")
    _refuse_thousands(block, column)
    return column


def chosen_column(
    blocks: Sequence[Block], columns: Sequence[Column], choice: Choice
) -> Column | None:
    """The one of `columns` that the user chose. Choosing a frequency column leaves it open."""
    source = blocks[0].table.source
    numeric = {each.heading: each for block in blocks for each in block.columns}
    texts = [heading for block in blocks for heading in block.text_columns]
    for name in choice.columns:
        heading = find_column(source, name, [*numeric, *texts])
        if heading in texts:
            raise InputError(f"{source}: {heading} holds no numbers")
        if numeric[heading] in columns:
            return numeric[heading]
        if len(numeric) - len(columns) <= len(blocks):
            raise InputError(f"{source}: {heading} is the frequency: choose the column of values")
    return None


def used_frequency(column: Column, unit: str, guessed: bool) -> UsedColumn:
    note = "assumed: no unit is stated" if guessed else None
    return UsedColumn("frequency", column.heading.column, column.heading.text, unit, note)


def block_report(
    block: Block,
    used: Sequence[UsedColumn],
    reasons: Mapping[Heading, str],
    others: Mapping[str, Block] | None = None,
) -> ReadReport:
    """What was read. `reasons` says why a column is left out, and `others` why a block is."""
    table, first, last = block.table, block.indices[0], block.indices[-1]
    why = {each.heading: "another frequency, or the row's number" for each in block.columns}
    why |= dict.fromkeys(block.text_columns, "it holds no numbers") | dict(reasons)
    taken = {each.column for each in used}
    unused = [
        UnusedColumn(each.column, each.text, why[each])
        for each in sorted(why, key=lambda each: each.column)
        if each.column not in taken
    ]
    if len(next(table.rows(first, first + 1)).cells) > MAX_COLUMNS:
        unused.append(UnusedColumn(MAX_COLUMNS + 1, "", "it and all later ones are past the limit"))
    between = []
    if last - first >= len(block.indices):
        between = np.setdiff1d(np.arange(first, last), block.indices).tolist()
    report = table.report(len(block.indices), used, unused)
    counted = set(block.heading_lines)
    for reason, other in (others or {}).items():
        rows = [index + 1 for index in other.indices]
        report = report.with_rows_left_out(rows, reason, counted=False)
        counted.update(rows)
    for indices, reason in (
        (range(first), "titles, settings or other text above the table"),
        (between, "comments or repeated headings"),
        (range(last + 1, len(table.lines)), "below the table"),
    ):
        filled = (index + 1 for index in indices if table.lines[index].strip(' \t",;|'))
        lines = (line for line in filled if line not in counted)
        report = report.with_rows_left_out(lines, reason, counted=False)
    return report


def _unit(column: Column) -> str | None:
    unit = unit_named(column.unit or "")
    return unit if unit in HERTZ else None


def _same_frequencies(one: Column, other: Column) -> bool:
    return np.allclose(to_hertz(one.values, _unit(one)), to_hertz(other.values, _unit(other)))


def _refuse_thousands(block: Block, column: Column) -> None:
    """Refuses 470, 860, 1.720: frequencies that are in order only if a mark parts thousands."""
    if _is_ordered(column, -np.inf) or len(block.indices) > _HAND_MADE_ROWS:
        return
    rows = (next(block.table.rows(index, index + 1)) for index in block.indices)
    place = column.heading.column - block.columns_before - 1
    cells = [split_quantity(row.cells[place])[0] for row in rows]
    doubtful = np.array([bool(_THOUSANDS.fullmatch(cell)) for cell in cells])
    if _is_ordered(Column(np.where(doubtful, 1000, 1) * column.values, column.heading, None)):
        row = int(np.argmax(doubtful))
        raise block.error(
            row,
            f"{quoted(cells[row])} could be {column.values[row]:g} or "
            f"{column.values[row] * 1000:.0f}: write no thousands separator, and sort the rows",
        )


def _is_ordered(column: Column, lowest: float = 0) -> bool:
    before, after = column.values[:-1], column.values[1:]
    monotonic = (before <= after).all() or (before >= after).all()
    return bool(monotonic and column.values.min() >= lowest)


def _is_row_number(column: Column) -> bool:
    first = column.values[0]
    counted = np.array_equal(column.values, first + np.arange(len(column.values)))
    return first in (0, 1) and counted and not column.unit
