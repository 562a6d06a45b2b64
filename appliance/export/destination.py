"""Stops an export from overwriting a file that the site needs."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel

from appliance.site.model import Site
from measurements.errors import InputError


def check_destination(site: Site, path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder: create it first")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file: choose another name")
    if _belongs_to_site(site, Path(os.path.realpath(path))):
        raise InputError(f"{path} is part of the site's own data: choose another name")


def _belongs_to_site(site: Site, path: Path) -> bool:
    data_dir = site.data_dir.resolve()
    if path.is_relative_to(data_dir / "keys"):
        return True
    own = [*_named_files(site), *data_dir.glob("*.db*")]
    return path.exists() and any(each.exists() and each.samefile(path) for each in own)


def _named_files(value: object) -> Iterator[Path]:
    """The site file, and each calibration table or other file that it names."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel):
        yield from _named_files(vars(value))
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _named_files(each)
