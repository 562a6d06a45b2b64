"""Stops an export from overwriting a file that the site needs."""

import os
from pathlib import Path

from appliance.site.model import Site
from appliance.site.section import values_in
from measurements.errors import InputError


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder: create it first")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file: choose another name")


def check_destination(site: Site, path: Path) -> None:
    check_writable(path)
    if _belongs_to_site(site, Path(os.path.realpath(path))):
        raise InputError(f"{path} is part of the site's own data: choose another name")


def _belongs_to_site(site: Site, path: Path) -> bool:
    data_dir = site.data_dir.resolve()
    if path.is_relative_to(data_dir / "keys"):
        return True
    named = (each for each in values_in(site) if isinstance(each, Path))
    own = [*named, *data_dir.glob("*.db*")]
    return path.exists() and any(each.exists() and each.samefile(path) for each in own)
