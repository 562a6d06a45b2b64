"""The user's choice of a sheet or a column, and the refusal where a file needs one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from measurements.errors import InputError
from measurements.formats.report import Heading

_LISTED = 8


@dataclass(frozen=True)
class Choice:
    """Columns, each by its heading or its number from 1, and a sheet by its name.

    `column_by` and `sheet_by` are the option or site-file key that chooses, for messages.
    """

    columns: tuple[str, ...] = ()
    sheet: str | None = None
    column_by: str | None = None
    sheet_by: str | None = None


NO_CHOICE = Choice()


def key(heading: str) -> str:
    """A heading reduced to its lower-case letters and digits, with u for micro."""
    return "".join(filter(str.isalnum, heading.casefold().replace("μ", "u")))


def find_column(source: str, name: str, headings: Sequence[Heading]) -> Heading:
    """The column that the user means: by heading, by number, or by the start of one heading."""
    wanted = key(name)
    for found in (
        [each for each in headings if each.text == name],
        [each for each in headings if wanted and key(each.text) == wanted],
        [each for each in headings if str(each.column) == name.strip()],
        [each for each in headings if wanted and wanted in _beginnings(each.text)],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(each.column) for each in found[:_LISTED])
            raise InputError(f'{source}: columns {numbers} match "{name[:60]}": give the number')
    raise InputError(f'{source}: no column "{name[:60]}": it has {listed(headings)}')


def choose_column(source: str, use: str, likely: Sequence[Heading], choice: Choice) -> Heading:
    """The one of `likely` that gives `use`. Of several, the user must have chosen one."""
    if len(likely) == 1:
        return likely[0]
    for name in choice.columns:
        try:
            return find_column(source, name, likely)
        except InputError:
            continue  # It may choose a column for another use.
    advice = f"choose one with {choice.column_by}" if choice.column_by else "keep only one"
    count = "two" if len(likely) == 2 else len(likely)
    raise InputError(f"{source}: {count} columns could give {use}, {listed(likely)}: {advice}")


def choose_sheet(source: str, likely: Sequence[str], choice: Choice) -> str:
    if len(likely) == 1:
        return likely[0]
    advice = f"choose one with {choice.sheet_by}" if choice.sheet_by else "hide all but one"
    names = listed([f'"{name}"' for name in likely])
    raise InputError(f"{source}: the sheets {names} could each be the table: {advice}")


def listed(items: Sequence[object]) -> str:
    *first, last = [str(each) for each in items[:_LISTED]] or ["none"]
    if len(items) > _LISTED:
        first, last = [*first, last], f"{len(items) - _LISTED} more"
    return f"{', '.join(first)} and {last}" if first else last


def _beginnings(heading: str) -> set[str]:
    return {key(heading[: word.end()]) for word in re.finditer(r"[^\W_]+", heading[:200])}
