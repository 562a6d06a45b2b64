"""Matches the headings of people's own lists by their words, in English, Russian and Serbian."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

from measurements.formats.choice import key, plain_heading
from measurements.formats.quantities import split_heading, typed_unit

FIELD_UNITS = ("dBuV/m", "dBmV/m", "dBV/m", "uV/m", "mV/m", "V/m")

_LONGEST = 200
_SERBIAN = str.maketrans("абвгдежзијклмнопрстћуфхцчш", "abvgdezzijklmnoprstcufhccs") | {
    ord(letter): spelled for letter, spelled in zip("ђљњџ", ("dj", "lj", "nj", "dz"), strict=True)
}
# Words that do not change what a column holds.
_FILLERS = re.compile(
    r"\b(?:yes no|y n|да нет|da ne|для выбранного plp|в месте приема|wgs 84|measured|value"
    r"|median|mean|average|avg|decimal|signal|rf|изм|измеренн\w+|значение|наличие|мед|медианн\w+"
    r"|мп|сигнала|izmeren\w*|izmjeren\w*|vrednost|medijana|signala)\b"
)
_PER_METRE = re.compile(r"(?:(?<=[uμ]v)|(?<=db))[ -]?m(?=[)\]]?$)(?<!dbm)", re.IGNORECASE)
_BRACKETED = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\b(?:dB|дБ)[^\s_,]+", re.I)


@dataclass(frozen=True)
class Vocabulary:
    """Each column's name, and its other spellings with commas between them.

    Serbian is spelled in Latin letters without marks, and matches in both of its alphabets.
    """

    spellings: Mapping[str, str]

    @cached_property
    def columns(self) -> dict[str, tuple[str, ...]]:
        return {
            name: tuple(filter(None, map(str.strip, text.split(","))))
            for name, text in self.spellings.items()
        }

    def name(self, heading: str) -> str | None:
        """The column that a heading names, whatever unit it states."""
        whole = words(without_unit(heading)[0])
        for form in (whole, latin(whole), essence(whole), essence(latin(whole))):
            if key(form) in self._names:
                return self._names[key(form)]
        return None

    @cached_property
    def _names(self) -> dict[str, str]:
        pairs = ((name, each) for name, others in self.columns.items() for each in (name, *others))
        return {key(words(each)): name for name, each in pairs}


def words(text: str) -> str:
    """Lower-case words and numbers with spaces between: "lock lost 2" for "LockLost_2"."""
    return " ".join(re.findall(r"\d+|[^\W\d_]+", plain_heading(text)))


def latin(text: str) -> str:
    return text.translate(_SERBIAN)


def essence(text: str) -> str:
    """The words without those such as "measured" and "value"."""
    return " ".join(_FILLERS.sub(" ", text).split())


def mentions(heading: str, pattern: str) -> bool:
    """Whether a word of the heading starts with the pattern."""
    plain = words(heading)
    return bool(pattern) and any(re.search(rf"\b(?:{pattern})", e) for e in (plain, latin(plain)))


def without_unit(heading: str) -> tuple[str, str | None]:
    """The name and its unit, which may stand anywhere if it is in brackets or in decibels."""
    heading = _PER_METRE.sub("/m", normalize("NFKC", heading[:_LONGEST]).strip(" ,:_"))
    bare, unit = ("", typed_unit(heading)) if len(heading) > 3 else (heading, None)
    if not unit:
        bare, unit = split_heading(heading)
    if unit and unit != "%":
        return bare, unit
    for found in _BRACKETED.finditer(heading):
        if (unit := typed_unit(found[0])) and unit != "%":
            return f"{heading[: found.start()]} {heading[found.end() :]}", unit
    return heading, None
