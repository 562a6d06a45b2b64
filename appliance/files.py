"""Atomic file writes, where a crash leaves the old file or the new one, and lock files."""

import errno
import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

_PARTIAL = re.compile(r"\..+\.[0-9a-f]{8}\.partial", re.DOTALL)
_FOLDER = ".partial-folder"


@contextmanager
def replacing(path: Path, *, durable: bool = True, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Opens a file that replaces `path` when complete. With `durable` it survives a power cut."""
    if durable:
        remove_abandoned(path.parent)
    with partial_file(path, mode) as partial:
        with os.fdopen(os.dup(partial.descriptor), "wb") as file:
            yield file
        if durable:
            os.fsync(partial.descriptor)
        partial.path.replace(path)
    if durable:
        sync_folder(path.parent)


class Partial:
    """A hidden temporary file. Its writer locks it, so an unlocked one is abandoned."""

    def __init__(self, beside: Path, mode: int) -> None:
        while True:
            self.path = beside.with_name(f".{beside.name[:50]}.{secrets.token_hex(4)}.partial")
            self.descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            with suppress(OSError):  # Where nobody can lock, nobody removes it.
                fcntl.flock(self.descriptor, fcntl.LOCK_EX)
            if self.path.exists():
                return
            os.close(self.descriptor)


@contextmanager
def partial_file(beside: Path, mode: int = 0o666) -> Iterator[Partial]:
    """A temporary file next to `beside`, removed unless it was renamed. Errors name `beside`."""
    partial = None
    try:
        partial = Partial(beside, mode)
        yield partial
    except OSError as error:
        if error.filename is None or _PARTIAL.fullmatch(Path(str(error.filename)).name):
            error.filename = str(beside)
        raise
    finally:
        if partial:
            with suppress(OSError):
                partial.path.unlink()
            os.close(partial.descriptor)


@contextmanager
def partial_folder(beside: Path) -> Iterator[Path]:
    """A hidden temporary folder, removed at the end or by `remove_abandoned`."""
    with partial_file(beside) as partial:
        folder = partial.path.with_suffix(_FOLDER)
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned(folder: Path) -> None:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if _PARTIAL.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with suppress(OSError), (path := Path(entry.path)).open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    shutil.rmtree(path.with_suffix(_FOLDER), ignore_errors=True)
                    path.unlink()


def sync_folder(folder: Path) -> None:
    """Syncs a folder to the disk, unless its file system cannot or the folder is write-only."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EACCES):
            raise


def keep_file(path: Path, keep_as: Path) -> None:
    """Saves a file under a second name before it is replaced: a hard link, or else a copy."""
    keep_as.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, keep_as)
    except OSError:
        with path.open("rb") as old, replacing(keep_as, mode=path.stat().st_mode & 0o777) as copy:
            shutil.copyfileobj(old, copy)
    sync_folder(keep_as.parent)


def match_owner(path: Path, folder: Path) -> None:
    """Gives the folder's owner what root wrote, so that the services can read and replace it."""
    if os.geteuid() == 0 and path.exists():
        owner = folder.stat()
        for each in [path, *(path.rglob("*") if path.is_dir() else ())]:
            with suppress(OSError):
                os.chown(each, owner.st_uid, owner.st_gid, follow_symlinks=False)


def dated_path(folder: Path, stem: str, now: datetime, suffix: str = "") -> Path:
    """An unused file name with the time in it, numbered if the clock has repeated that time."""
    dated = f"{stem}-{now.astimezone(UTC):%Y%m%dT%H%M%SZ}"
    paths = (folder / f"{dated}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Waits until no other process or thread holds this lock file."""
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
