"""What a backup holds, and under which names."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from appliance.site.loading import MAX_BYTES
from appliance.site.model import Site
from appliance.site.section import values_in
from measurements.errors import InputError
from measurements.formats.text import read_text

MANIFEST = "backup.json"
DATA, SETTINGS, ELSEWHERE = "data", "site", "elsewhere"
SITE_FILE = f"{SETTINGS}/site.toml"

# The data folder may be the user's own, so only these are taken. What points into the log comes
# before it, and is thus never ahead of it.
DATA_NAMES = (
    "alarms.json",
    "export.json",
    "log.head",
    "log.db",
    "accounts.db",
    "keys",
    "inspections",
    "surveys",
)
_TEMPORARY = (".lock", ".partial", ".db-wal", ".db-shm", ".db.next")


class Manifest(BaseModel):
    format: int
    kind: Literal["backup"]
    site: str
    made_at: AwareDatetime
    software: str


def data_files(data_dir: Path) -> Iterator[PurePosixPath]:
    for name in DATA_NAMES:
        top = data_dir / name
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            if path.is_file() and not path.name.endswith(_TEMPORARY):
                yield PurePosixPath(path.relative_to(data_dir))


def is_data(name: PurePosixPath) -> bool:
    return bool(name.parts) and name.parts[0] in DATA_NAMES and not name.name.endswith(_TEMPORARY)


def settings_files(site: Site) -> dict[str, Path]:
    """The site file, and each rule set, mask, table or certificate that it leads to.

    A broken file's last good copy takes its place. A broken site file is saved beside that.
    """
    copies, folder = site.files.copies, site.file.parent
    files = {SITE_FILE: copies.get(site.file, site.file)}
    if site.file in copies and site.file.is_file() and os.access(site.file, os.R_OK):
        files[f"{SITE_FILE}.broken"] = site.file
    named = (
        {} if site.file in copies else {each: each for each in _named_by(site.file, {site.file})}
    )
    named |= {Path(os.path.normpath(own)): copy for own, copy in copies.items() if own != site.file}
    for path, source in named.items():
        if path.is_relative_to(folder):
            files.setdefault(f"{SETTINGS}/{path.relative_to(folder)}", source)
        else:
            files[f"{ELSEWHERE}{path}"] = source
    return files


def _named_by(toml: Path, seen: set[Path]) -> Iterator[Path]:
    with suppress(InputError, tomllib.TOMLDecodeError):
        values = values_in(tomllib.loads(read_text(toml, MAX_BYTES)))
        for text in (each for each in values if isinstance(each, str)):
            path = Path(os.path.normpath(toml.parent / os.path.expanduser(text)))  # noqa: PTH111
            if path not in seen and os.path.isfile(path):  # noqa: PTH113 (any text may stand here)
                seen.add(path)
                yield path
                if path.suffix.lower() == ".toml":
                    yield from _named_by(path, seen)
