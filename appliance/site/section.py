"""What every table of the site file has in common."""

import os
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator


class Section(BaseModel):
    """A table of the site file. Each key's description becomes its line in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _as_written(cls, written: Any, read: Callable[[Any], Any]) -> Any:
        value = read(written)
        _refuse_guesses(written, value)
        return value


def values_in(value: object) -> Iterator[object]:
    """Each single value in nested tables and lists."""
    if isinstance(value, BaseModel):
        yield from values_in(vars(value))
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from values_in(each)
    else:
        yield value


def _refuse_guesses(written: Any, value: Any) -> None:
    """Refuses pydantic's guesses: `false` for 0 (a perfect timebase), and a number for a date."""
    if isinstance(written, bool) and not isinstance(value, bool):
        raise ValueError(f"{str(written).lower()} is not valid: write a number")
    if isinstance(written, int | float) and isinstance(value, date):
        raise ValueError(f"{written} is not valid: write a date, as in 2026-06-01")
    if isinstance(written, list) and isinstance(value, list | tuple):
        for pair in zip(written, value, strict=False):
            _refuse_guesses(*pair)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if not str(path).isprintable() or any(len(os.fsencode(part)) > 255 for part in path.parts):
        raise ValueError("no file can have this name: write a path on one line, with /")
    try:
        return folder / path.expanduser()
    except RuntimeError as error:
        raise ValueError(f"{path.parts[0]} is not a home folder: write the whole path") from error


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Port = Annotated[int, Field(ge=1, le=64, strict=True)]
Pin = Annotated[int, Field(ge=0, le=27, strict=True)]
