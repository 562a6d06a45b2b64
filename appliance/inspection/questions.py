"""What the page asks a person, section by section."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

from appliance.inspection.words import Words, data_file, say

Kind = Literal["number", "choice", "text", "lines", "date", "latitude", "longitude"]


@dataclass(frozen=True)
class Question:
    key: str
    label: Words
    kind: Kind
    unit: str = ""
    range: tuple[float, float] = (0, 0)
    choices: tuple[str, ...] = ()
    default: str = ""
    hint: str = ""
    needs: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    above: str = ""


@dataclass(frozen=True)
class Group:
    """Related questions. `number` counts a repeated group's copies from 1, and ends their keys."""

    title: Words
    hint: str
    questions: tuple[Question, ...]
    number: int | None = None


@dataclass(frozen=True)
class Section:
    key: str
    title: Words
    hint: str
    groups: tuple[Group, ...]

    @cached_property
    def questions(self) -> dict[str, Question]:
        return {each.key: each for group in self.groups for each in group.questions}


@cache
def sections(sectors: range) -> dict[str, Section]:
    """The sections by key, in the order in which they are best filled."""
    found = []
    for key, table in data_file("questions").items():
        groups = tuple(group for each in table["groups"] for group in _groups(each))
        section = Section(key, Words(*table.get("title", ())), table.get("hint", ""), groups)
        if key != "sector":
            found.append(section)
            continue
        found += [
            replace(section, key=sector_key(number), title=say("sector_title", number=number))
            for number in sectors
        ]
    return {section.key: section for section in found}


def sector_key(number: int) -> str:
    return f"sector-{number}"


def _groups(table: dict[str, Any]) -> list[Group]:
    questions = tuple(_question(key, entry) for key, entry in table["entries"].items())
    if "repeat" not in table:
        return [Group(Words(*table.get("title", ())), table.get("hint", ""), questions)]
    return [
        Group(say("point_title", number=number), "", _numbered(questions, number), number)
        for number in range(1, table["repeat"] + 1)
    ]


def _question(key: str, entry: dict[str, Any]) -> Question:
    given: dict[str, Any] = {"kind": "choice" if "choices" in entry else "number"}
    given |= {name: tuple(each) if type(each) is list else each for name, each in entry.items()}
    given["label"] = Words(*entry["label"])
    return Question(key, **given)


def _numbered(questions: tuple[Question, ...], number: int) -> tuple[Question, ...]:
    keys = {each.key: f"{each.key}_{number}" for each in questions}
    return tuple(
        replace(each, key=keys[each.key], needs=tuple(keys.get(key, key) for key in each.needs))
        for each in questions
    )
