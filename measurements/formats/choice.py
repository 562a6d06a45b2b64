"""The user's choice of a sheet or a column, and the refusal where a file needs one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from unicodedata import normalize

from measurements.errors import InputError
from measurements.formats.report import Heading

_LISTED = 8
_UNMARKED = str.maketrans({"ё": "е", "μ": "u", "đ": "dj", "ł": "l"})
_LATIN_ACCENT = re.compile("(?<=[a-z])[\u0300-\u036f]+")


@dataclass(frozen=True)
class Choice:
    """Columns, each by its heading or its number from 1, and a sheet by its name.

    `column_by` and `sheet_by` are the option or site-file key that chooses, for messages.
    """

    columns: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()  # One for each file.
    column_by: str | None = None
    sheet_by: str | None = None
    prefix: str = ""  # What the user writes before a choice for this file, such as "noise:".

    @property
    def sheet(self) -> str | None:
        return self.sheets[-1] if self.sheets else None

    @property
    def how(self) -> str | None:
        """How to choose a column of this file, for messages."""
        return self.written("HEADING") if self.prefix else self.column_by

    def written(self, example: str) -> str:
        return f"{self.column_by} {self.prefix}{example}"


NO_CHOICE = Choice()


def by_file(choice: Choice, files: Mapping[str, Path | None]) -> dict[str, Choice]:
    """Divides a choice among a command's files, which are None where they are not given.

    "noise:Trace 2" is for the file under the key "noise", whose own name will do too. An entry
    with no such name is for the first file given.
    """
    first = next((name for name, file in files.items() if file is not None), None)
    owners = {
        each: name for name, file in files.items() if file for each in (file.name, str(file))
    } | {name: name for name in files}

    def addressed(entry: str) -> tuple[str, str]:
        name, colon, rest = entry.partition(":")
        owner, text = (owners[name], rest.strip()) if colon and name in owners else (first, entry)
        if owner is None or files[owner] is None:
            wanted = f"the {owner}'s" if owner else "its"
            raise InputError(f'"{entry[:60]}" is chosen from a table: give {wanted} file')
        return owner, text

    columns, sheets = list(map(addressed, choice.columns)), list(map(addressed, choice.sheets))
    return {
        name: replace(
            choice,
            columns=tuple(text for owner, text in columns if owner == name),
            sheets=tuple(text for owner, text in sheets if owner == name),
            prefix="" if name == first else f"{name}:",
        )
        for name in files
    }


def plain_heading(heading: str) -> str:
    """A heading in lower case without accents, and with RefLevel or ref_level as two words."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=Re|Im)(?=S\d)|_", " ", heading[:200])
    letters = normalize("NFD", parted.casefold().strip(" #!%").translate(_UNMARKED))
    return normalize("NFC", _LATIN_ACCENT.sub("", letters))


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
    raise InputError(f"{source}: {several_columns(use, likely, choice)}")


def several_columns(use: str, likely: Sequence[Heading], choice: Choice) -> str:
    advice = f"choose one with {choice.how}" if choice.column_by else "keep only one"
    count = "two" if len(likely) == 2 else len(likely)
    return f"{count} columns could give {use}, {listed(likely)}: {advice}"


def choose_sheet(source: str, likely: Sequence[str], choice: Choice) -> str:
    if len(likely) == 1:
        return likely[0]
    how = f"{choice.sheet_by} {choice.prefix}NAME" if choice.prefix else choice.sheet_by
    advice = f"choose one with {how}" if choice.sheet_by else "hide all but one"
    names = listed([f'"{name}"' for name in likely])
    raise InputError(f"{source}: the sheets {names} could each be the table: {advice}")


def listed(items: Sequence[object]) -> str:
    *first, last = [str(each) for each in items[:_LISTED]] or ["none"]
    if len(items) > _LISTED:
        first, last = [*first, last], f"{len(items) - _LISTED} more"
    return f"{', '.join(first)} and {last}" if first else last


def _beginnings(heading: str) -> set[str]:
    return {key(heading[: word.end()]) for word in re.finditer(r"[^\W_]+", heading[:200])}
