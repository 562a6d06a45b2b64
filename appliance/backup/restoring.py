"""Restores a backup. Whatever it replaces is saved, and the log says what happened."""

import filecmp
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from pydantic import ValidationError

from appliance.backup import contents
from appliance.backup.saving import FORMAT
from appliance.files import (
    dated_path,
    keep_file,
    match_owner,
    partial_folder,
    replacing,
    sync_folder,
)
from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import remove_run_file
from appliance.site.loading import site_file_in
from appliance.site.model import Site
from appliance.site.reloading import read_or_last_good
from appliance.status import alarm_state, watch_state
from appliance.store.audit import Audit, audit_log
from appliance.store.database import DatabaseFile, StoreError
from appliance.store.head import Head, head_of, holds, remember_head, remembered_head
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import timestamp
from appliance.store.salvage.rebuild import is_damaged, salvage
from appliance.store.signing import KEY_FILE, signing_key
from measurements.errors import InputError, MastwatchError

Progress = Callable[[str], None]

_MOST_MANIFEST_BYTES = 100_000
_MOST_SETTINGS_BYTES = 200_000_000


@dataclass
class Restored:
    """`audit` is of the backup's own log. `left_out` is settings that stay only in the backup."""

    manifest: contents.Manifest
    audit: Audit
    saved_in: Path | None
    loss: Event | None
    left_out: list[str]
    site_problem: str | None


def restore_backup(backup: Path, site_file: Path, now: datetime, progress: Progress) -> Restored:
    """Restores, after all is unpacked and checked. It is safe to repeat."""
    site_file = site_file_in(site_file)
    with _opened(backup) as archive:
        manifest = _manifest(archive, backup)
        names = _names(archive, backup)
        progress("checking the backup")
        if damaged := archive.testzip():
            raise InputError(f"{backup} is damaged in {damaged}: use another copy")
        left_out = _restore_settings(archive, names, site_file)
        site, site_problem = read_or_last_good(site_file)
        with own_instruments(site), partial_folder(site.data_dir / "restore") as stage:
            data = [name for name in names if name.parts[0] == contents.DATA]
            _unpack(archive, data, stage, progress)
            saved = dated_path(site.data_dir, "before-restore", now)
            with Log(site.data_dir) as live, live.excluding_writers():
                audit, loss = _prepare_log(stage, _last_head(live), manifest, saved, now, progress)
                _put_in_place(stage, live, saved)
                _drop_live_state(site, saved)
            for pattern in (saved.name, "log[.-]*", "accounts.*", *contents.DATA_NAMES):
                for each in site.data_dir.glob(pattern):
                    match_owner(each, site.data_dir)
    return Restored(
        manifest, audit, saved if saved.exists() else None, loss, left_out, site_problem
    )


@contextmanager
def _opened(backup: Path) -> Iterator[ZipFile]:
    if not backup.is_file():
        raise InputError(f"{backup}: no such file")
    try:
        with ZipFile(backup) as archive:
            yield archive
    except (BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{backup} is not a backup, or is damaged or cut short ({error})"
        ) from error


def _manifest(archive: ZipFile, backup: Path) -> contents.Manifest:
    try:
        with archive.open(contents.MANIFEST) as file:
            manifest = contents.Manifest.model_validate_json(file.read(_MOST_MANIFEST_BYTES))
    except (KeyError, ValidationError) as error:
        raise InputError(f"{backup} was not made by mastwatch backup") from error
    if manifest.format > FORMAT:
        raise InputError(f"{backup} was made by a newer Mastwatch: upgrade this one")
    return manifest


def _names(archive: ZipFile, backup: Path) -> list[PurePosixPath]:
    names = []
    for member in archive.infolist():
        if member.is_dir() or member.filename == contents.MANIFEST:
            continue
        name = PurePosixPath(member.filename)
        inside = PurePosixPath(*name.parts[1:])
        if ".." in name.parts or not inside.parts or str(name) != member.filename:
            allowed = False
        elif name.parts[0] == contents.DATA:
            allowed = contents.is_data(PurePosixPath(str(inside).removesuffix("-wal")))
        else:
            settings = name.parts[0] in (contents.SETTINGS, contents.ELSEWHERE)
            allowed = settings and member.file_size <= _MOST_SETTINGS_BYTES
        if not allowed:
            raise InputError(f'{backup} holds "{name!s:.80}", which is not part of a backup')
        names.append(name)
    return names


def _restore_settings(archive: ZipFile, names: list[PurePosixPath], site_file: Path) -> list[str]:
    """Restores the settings if the folder has no site file. Returns those that were left out."""
    fresh, left_out = not site_file.exists(), []
    # The site file comes last, so that a restore that was cut short finds the folder still fresh.
    for name in sorted(names, key=lambda name: str(name) == contents.SITE_FILE):
        if name.parts[0] == contents.DATA:
            continue
        folder = site_file.parent if name.parts[0] == contents.SETTINGS else Path("/")
        path = site_file if str(name) == contents.SITE_FILE else folder.joinpath(*name.parts[1:])
        data = archive.read(str(name))
        if fresh and name.parts[0] == contents.SETTINGS and not os.path.lexists(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, mode=0o640) as file:
                file.write(data)
            match_owner(path, site_file.parent)
        elif not (
            path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
        ):
            left_out.append(str(name))
    return left_out


def _unpack(archive: ZipFile, names: list[PurePosixPath], stage: Path, progress: Progress) -> None:
    needed = sum(archive.getinfo(str(name)).file_size for name in names)
    if (lacking := needed - shutil.disk_usage(stage).free) > 0:
        raise InputError(f"{stage.parent} has no room: free another {lacking / 1e6 + 1:.0f} MB")
    for name in names:
        progress(f"unpacking {name}")
        path = stage.joinpath(*name.parts[1:])
        path.parent.mkdir(parents=True, exist_ok=True)
        mode = 0o600 if name.parts[1] in ("keys", "accounts.db") else 0o666
        with archive.open(str(name)) as member, replacing(path, mode=mode) as file:
            shutil.copyfileobj(member, file)


def _last_head(live: Log) -> Head:
    heads = [remembered_head(live.path)]
    with suppress(StoreError), live.reading() as db:
        heads.append(head_of(db))
    live.close()
    return max(heads, key=lambda head: head.seq)


def _prepare_log(
    stage: Path,
    live_end: Head,
    manifest: contents.Manifest,
    saved: Path,
    now: datetime,
    progress: Progress,
) -> tuple[Audit, Event | None]:
    """Returns the audit of the backup's log, and the break if the site had gone further."""
    text = f"The backup of {timestamp(manifest.made_at)} was restored."
    with Log(stage) as log:
        if log.path.exists() and is_damaged(log, progress):
            salvage(log, now, progress)
        audit = audit_log(log, progress)
        with log.appending(now) as chain:
            chain.head = chain.head._replace(run_id=max(chain.head.run_id, live_end.run_id))
            loss = None
            if not holds(chain.db, live_end):
                lost = [[chain.head.seq + 1, live_end.seq]] * (live_end.seq > chain.head.seq)
                chain.head = chain.head._replace(seq=max(chain.head.seq, live_end.seq))
                more = (
                    f" The log had reached record {live_end.seq}, which the backup does not hold."
                    f" That log is saved in {saved.name}."
                )
                details = {"lost": lost, "last_hash": live_end.hash, "kept": saved.name}
                loss = chain.add_event(Event("break", now, text + more, details=details))
            if audit.problems:
                more = f" Its log was not intact: {audit.problems[0]}."
                chain.add_event(Event("break", now, text + more, details={"found": audit.problems}))
            elif not loss:
                chain.add_event(Event("service", now, text))
    return audit, loss


def _put_in_place(stage: Path, live: Log, saved: Path) -> None:
    data_dir = live.path.parent
    _spare_good_key(stage, data_dir)
    for name in list(contents.data_files(stage)):
        new, old = stage / name, data_dir / name
        if name.parts[0] in ("log.db", "log.head"):
            continue
        old.parent.mkdir(parents=True, exist_ok=True)
        if new.suffix == ".db":
            with DatabaseFile(old, None) as database, database.excluding_writers():
                database.replace_with(new, saved / name)
        elif not (old.is_file() and filecmp.cmp(old, new, shallow=False)):
            if old.exists():
                keep_file(old, saved / name)
            new.replace(old)
            sync_folder(old.parent)
    for damaged in stage.glob("log-damaged-*"):
        if not (data_dir / damaged.name).exists():
            damaged.replace(data_dir / damaged.name)
    if (head := live.path.with_suffix(".head")).exists():
        keep_file(head, saved / head.name)
    live.replace_with(stage / live.path.name, saved / live.path.name)
    remember_head(live.path, remembered_head(stage / live.path.name))


def _spare_good_key(stage: Path, data_dir: Path) -> None:
    """Leaves the site's key in place if the backup's is damaged."""
    if (stage / KEY_FILE).exists() and (data_dir / KEY_FILE).exists():
        try:
            signing_key(stage)
        except MastwatchError:
            (stage / KEY_FILE).unlink()


def _drop_live_state(site: Site, saved: Path) -> None:
    """Removes what belongs to the replaced log: the watch's state, and the copies in RAM."""
    if (watch := site.data_dir / watch_state.FILE_NAME).exists():
        keep_file(watch, saved / watch.name)
        watch.unlink()
    for name in (watch_state.FILE_NAME, alarm_state.FILE_NAME):
        remove_run_file(site, name)
