"""Text in both of the report's languages."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

LANGUAGES = {"en": "English", "sr": "Српски"}


@dataclass(frozen=True)
class Words:
    en: str = ""
    sr: str = ""

    def __getitem__(self, language: str) -> str:
        return {"en": self.en, "sr": self.sr}[language]

    def __bool__(self) -> bool:
        return bool(self.en)

    def as_json(self) -> dict[str, str] | None:
        return {"en": self.en, "sr": self.sr} if self else None


NOTHING = Words()


def verbatim(text: object) -> Words:
    return Words(str(text), str(text))


def figure(text: str) -> Words:
    """Formatted numbers. Serbian has the decimal comma."""
    text = text.replace("-", "−")
    return Words(text, text.replace(".", ","))


def joined(parts: Iterable[Words], separator: str = ", ") -> Words:
    given = list(filter(None, parts))
    return Words(*(separator.join(each[language] for each in given) for language in LANGUAGES))


def say(key: str, **values: object) -> Words:
    """A phrase of `phrases.toml`, with its blanks filled."""
    phrase = Words(*data_file("phrases")[key])
    blanks = {
        name: value if isinstance(value, Words) else verbatim(value)
        for name, value in values.items()
    }
    return Words(
        *(
            phrase[language].format_map({name: each[language] for name, each in blanks.items()})
            for language in LANGUAGES
        )
    )


@cache
def data_file(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))
