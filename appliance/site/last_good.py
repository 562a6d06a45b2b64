"""The saved copy of the last site file that worked, and of the files that it names.

Each copy is named by its content, and `index.json` says which file it is a copy of. Replacing the
index replaces the whole set, so a power cut leaves the old set or the new one.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from appliance.files import locked, match_owner, replacing, sync_folder
from appliance.site.calibration import calibration_paths
from appliance.site.loading import own_path
from appliance.site.model import Site
from measurements.errors import InputError
from measurements.formats.text import read_bytes

FORMAT = 1

_SUFFIX = ".last-good"
_INDEX, _LOCK = "index.json", "index.lock"
_MAX_BYTES = 100_000_000


def saved_copies(site_file: Path) -> dict[Path, Path]:
    """Each file's sound copy, by the file's own path. Empty if the site file itself has none."""
    return _read_index(own_path(site_file))[0]


def belongs_elsewhere(site: Site) -> bool:
    """Whether a saved site came with a copied or moved folder, and leads to the old one's data."""
    saved_for = _read_index(site.file)[1]
    if saved_for == site.file or site.data_dir.resolve().is_relative_to(site.file.parent):
        return False
    return os.path.lexists(_beside(saved_for)) or not site.data_dir.is_dir()


def _read_index(site_file: Path) -> tuple[dict[Path, Path], Path]:
    """The copies, and where the site file was when they were saved."""
    for folder in (_spare(site_file), _beside(site_file)):
        with suppress(InputError, OSError, ValueError, LookupError, TypeError, AttributeError):
            index = json.loads(read_bytes(folder / _INDEX, _MAX_BYTES))
            copies = {
                site_file.parent / name: folder / copy
                for name, copy in index["files"].items()
                if copy == _copy_name(Path(copy.partition("-")[2]), content_of(folder / copy))
            }
            if index["format"] == FORMAT and site_file in copies:
                return copies, Path(index["site_file"])
    return {}, site_file


def save_copies(site: Site, usable: Iterable[Path]) -> None:
    """Saves what was read for the site, and its `usable` calibration files. It may raise OSError.

    Of an unusable calibration file the last copy stays, under a name that nothing measures with.
    """
    saved, saved_for = _read_index(site.file)
    contents = {path: content_of(path) for path in usable} | site.files.contents
    for path in calibration_paths(site):
        if path not in contents and (copy := saved.get(path) or saved.get(_beside(path))):
            contents[_beside(path)] = content_of(copy)
    names = {path: _copy_name(path, data) for path, data in contents.items()}
    if saved_for == site.file and names == {path: copy.name for path, copy in saved.items()}:
        return
    folder = _made_folder(site.file)
    with locked(folder / _LOCK):
        if site.files.changed():  # The other service may have saved a newer set.
            return
        for path, data in contents.items():
            _write(folder / names[path], data or b"")
        files = {relative_name(site, path): name for path, name in names.items()}
        index = {"format": FORMAT, "site_file": str(site.file), "files": files}
        _write(folder / _INDEX, json.dumps(index, indent=1).encode())
        match_owner(folder / _LOCK, folder)
        for path in folder.iterdir():
            if path.name not in (_INDEX, _LOCK, *names.values()):
                path.unlink()
    if folder != _spare(site.file):
        shutil.rmtree(_spare(site.file), ignore_errors=True)


def stand_ins(site: Site, saved: dict[Path, Path], site_is_saved_one: bool) -> dict[Path, Path]:
    """Where a backup finds each file that it cannot take by reading the site file.

    A calibration file that was replaced since it was saved is never put back under its own name.
    """
    found = {own: copy for own, copy in saved.items() if site_is_saved_one or own.suffix == _SUFFIX}
    for own in calibration_paths(site):
        if site_is_saved_one and not os.path.lexists(own):
            continue
        found.pop(own, None)
        content = content_of(own)
        if own in saved and content != content_of(saved[own]):
            found[_beside(own)] = saved[own]
        if site_is_saved_one and content is not None:
            found[own] = own
    return found


def content_of(path: Path) -> bytes | None:
    try:
        return read_bytes(path, _MAX_BYTES)
    except (InputError, OSError):
        return None


def relative_name(site: Site, path: Path) -> str:
    """The path from the site file's folder, which stays true when that folder is moved."""
    folder = site.file.parent
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)


def _copy_name(path: Path, data: bytes | None) -> str:
    digest = "" if data is None else hashlib.sha256(data).hexdigest()[:16]
    return f"{digest}-{path.name[-50:]}"


def _beside(path: Path) -> Path:
    return path.with_name(path.name + _SUFFIX)


def _spare(site_file: Path) -> Path:
    """The folder for a site file whose own folder the user may not write, such as /etc."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    digest = hashlib.sha256(os.fsencode(site_file.parent)).hexdigest()
    return Path(home, "mastwatch", digest[:16], site_file.name + _SUFFIX)


def _made_folder(site_file: Path) -> Path:
    beside = _beside(site_file)
    writable = os.access(beside if beside.exists() else beside.parent, os.W_OK)
    folder = beside if writable else _spare(site_file)
    folder.mkdir(0o700, parents=True, exist_ok=True)
    match_owner(folder, folder.parent)
    sync_folder(folder.parent)
    return folder


def _write(path: Path, data: bytes) -> None:
    if content_of(path) != data:
        with replacing(path, mode=0o600) as file:
            file.write(data)
        match_owner(path, path.parent)
