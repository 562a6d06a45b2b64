"""Reads what a person typed. The text is always saved, and a mistake is shown beside it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from appliance.inspection.questions import Question, Section
from measurements.coordinates import parse_latitude, parse_longitude
from measurements.errors import InputError
from measurements.formats.table import parse_number

_THOUSANDS_OR_DECIMALS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_DEGREES_AND_MINUTES = re.compile(r"([-+−]?)(\d{1,3}) ?° ?([0-5]?\d) ?['′’]")
_DAY_FIRST = re.compile(r"(\d\d?)\. ?(\d\d?)\. ?(\d\d|\d{4})\.?", re.ASCII)


@dataclass(frozen=True)
class Answers:
    """One section's entries. `values` holds what could be read, and `problems` what to fix."""

    section: Section
    typed: Mapping[str, str]
    values: Mapping[str, Any]
    problems: Mapping[str, str]

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def all_of(self, *keys: str) -> list[Any] | None:
        return [self.values[key] for key in keys] if self.values.keys() >= set(keys) else None

    @property
    def begun(self) -> bool:
        questions = self.section.questions
        return any(text != questions[key].default for key, text in self.typed.items())


def typed_in(section: Section, sent: Mapping[str, str]) -> dict[str, str]:
    tidied = {key: sent.get(key, "").replace("\r\n", "\n").strip() for key in section.questions}
    return {key: text for key, text in tidied.items() if text}


def read_answers(section: Section, sent: Mapping[str, str]) -> Answers:
    questions, typed = section.questions, typed_in(section, sent)
    values: dict[str, Any] = {}
    problems: dict[str, str] = {}
    for key, text in typed.items():
        try:
            values[key] = _value(questions[key], text)
        except InputError as error:
            problems[key] = str(error)
    for question in (questions[key] for key in typed):
        for needed in (key for key in question.needs if key not in typed):
            problems.setdefault(needed, f"this is needed with “{question.label.en}”")
        for rival in (key for key in question.excludes if key in typed):
            problems[question.key] = f"give either this or “{questions[rival].label.en}”"
        lower = question.above
        if lower in values and values.get(question.key, math.inf) <= values[lower]:
            problems[question.key] = f"this must be above “{questions[lower].label.en}”"
    usable = {key: value for key, value in values.items() if key not in problems}
    return Answers(section, typed, usable, problems)


def _value(question: Question, text: str) -> Any:
    most = 1500 if question.kind == "lines" else 200
    if len(text) > most:
        raise InputError(f"this has {len(text)} characters: shorten it to {most}")
    match question.kind:
        case "number":
            return _number(question, text)
        case "date":
            return _date(text)
        case "latitude":
            return parse_latitude(text)
        case "longitude":
            return parse_longitude(text)
        case "choice" if text not in question.choices:
            raise InputError("choose one from the list")
    return text


def _number(question: Question, text: str) -> float:
    lowest, highest = question.range
    bare = text.removesuffix(question.unit).strip()
    value = parse_number(bare)
    if question.unit == "°" and (angle := _DEGREES_AND_MINUTES.fullmatch(text)):
        value = (int(angle[2]) + int(angle[3]) / 60) * (1 if angle[1] in ("", "+") else -1)
    if value is None:
        raise InputError("write one number, as in 12.5 or 12,5")
    if _THOUSANDS_OR_DECIMALS.fullmatch(bare) and lowest <= value * 1000 <= highest:
        raise InputError(f"this may be {value * 1000:.0f} or about {value:.1f}: write it as one")
    if not lowest <= value <= highest:
        raise InputError(f"this must lie between {lowest:.10g} and {highest:.10g} {question.unit}")
    return value


def _date(text: str) -> date:
    try:
        if found := _DAY_FIRST.fullmatch(text):
            day, month, year = map(int, found.groups())
            return date(year + 2000 if len(found[3]) == 2 else year, month, day)
        return date.fromisoformat(text)
    except ValueError as error:
        raise InputError("write a day of the calendar, as in 19.12.2026") from error
