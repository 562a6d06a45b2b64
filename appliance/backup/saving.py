"""Writes a backup."""

import logging
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from appliance.backup import contents
from appliance.files import match_owner, partial_file, replacing
from appliance.site.model import Site
from appliance.store.database import DamagedError, DatabaseFile
from appliance.store.signing import KEY_FILE, signing_key
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)

FORMAT = 1


@dataclass
class Saved:
    """The result. `damaged` names the files that could not be opened, copied as they are."""

    files: int = 0
    damaged: list[str] = field(default_factory=list)


def save_backup(site: Site, out: Path, now: datetime, progress: Callable[[str], None]) -> Saved:
    """Writes a backup. It needs no room in the data folder, and delays no run."""
    manifest = contents.Manifest(
        format=FORMAT,
        kind="backup",
        site=site.site.name,
        made_at=now.replace(microsecond=0),
        software=version("mastwatch"),
    )
    saved = Saved()
    _ensure_key(site.data_dir, saved)
    with (
        replacing(out, mode=0o600) as file,
        ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive,
    ):
        archive.writestr(contents.MANIFEST, manifest.model_dump_json(indent=2))
        for name, path in contents.settings_files(site).items():
            archive.write(path, name)
        for each in contents.data_files(site.data_dir):
            progress(f"copying {each}")
            path, name = site.data_dir / each, f"{contents.DATA}/{each}"
            if path.suffix != ".db":
                _add(archive, name, path)
            elif not _add_database(archive, name, path, out):
                saved.damaged.append(str(each))
        saved.files = len(archive.namelist()) - 1
    return saved


def _ensure_key(data_dir: Path, saved: Saved) -> None:
    """Makes the signing key now, so that bundles before and after a restore have the same one."""
    is_new = not (data_dir / KEY_FILE).exists()
    try:
        signing_key(data_dir)
    except MastwatchError:
        saved.damaged.append(str(KEY_FILE))
    except OSError as error:
        if not is_new:
            raise
        logger.warning(
            "mastwatch: this site has no signing key yet, and none can be made (%s): "
            "back up again when its disk can be written",
            error.strerror,
        )
    if is_new:
        match_owner(data_dir / KEY_FILE.parent, data_dir)


def _add_database(archive: ZipFile, name: str, path: Path, out: Path) -> bool:
    try:
        with partial_file(out, 0o600) as snapshot, DatabaseFile(path, None) as database:
            database.copy_to(snapshot.path)
            _add(archive, name, snapshot.path)
    except DamagedError:
        _add(archive, name, path)
        _add(archive, f"{name}-wal", Path(f"{path}-wal"))
        return False
    return True


def _add(archive: ZipFile, name: str, path: Path) -> None:
    """Adds a file if it still exists. Once open, it stays whole even if it is replaced."""
    try:
        source = path.open("rb")
    except FileNotFoundError:
        return
    with source, archive.open(name, "w", force_zip64=True) as member:
        shutil.copyfileobj(source, member)
