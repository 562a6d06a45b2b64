"""The run folder: the service's lock, and other files that matter only while it runs.

When the disk refuses a file, a spare folder in RAM takes it, so that the pages and the commands
still see the scheduler.
"""

import fcntl
import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from appliance.files import replacing
from appliance.site.model import Site

SERVICE = "run"
BACKLOG = ".backlog"  # The ending of the files that hold waiting runs.

_STATE_FILES = ("alarms.json", "watch.json")  # Like waiting runs, they outlive the service.
_LOCK = "service.lock"
_RAM = Path("/dev/shm")


def run_dir(site: Site) -> Path:
    """The run folder, which may be a link to a RAM disk."""
    return site.data_dir / "run"


def run_dirs(site: Site) -> list[Path]:
    spare = _spare(site)
    return [spare, run_dir(site)] if _is_ours(site, spare) else [run_dir(site)]


def write_run_file(site: Site, name: str, data: bytes) -> None:
    try:
        run_dir(site).resolve().mkdir(parents=True, exist_ok=True)
        _write(run_dir(site) / name, data)
    except OSError:
        _write(_made_spare(site) / name, data)
    else:
        for spare in run_dirs(site)[:-1]:
            (spare / name).unlink(missing_ok=True)


def read_run_file(site: Site, name: str) -> bytes | None:
    for folder in run_dirs(site):
        with suppress(FileNotFoundError):
            return (folder / name).read_bytes()
    return None


def write_state_file(site: Site, name: str, data: bytes) -> None:
    """Saves a file in the data folder. While the disk refuses it, a copy in RAM takes its place."""
    try:
        with replacing(site.data_dir / name) as file:
            file.write(data)
    except OSError:
        with suppress(OSError):
            write_run_file(site, name, data)
        raise
    remove_run_file(site, name)


def read_state_file(site: Site, name: str) -> bytes:
    return read_run_file(site, name) or (site.data_dir / name).read_bytes()


def remove_run_file(site: Site, name: str) -> None:
    for folder in run_dirs(site):
        (folder / name).unlink(missing_ok=True)


@contextmanager
def announce_service(site: Site) -> Iterator[None]:
    """Holds the service's lock. The file is only read, so a full or read-only disk allows it."""
    flags = os.O_RDONLY | os.O_CREAT
    try:
        run_dir(site).resolve().mkdir(parents=True, exist_ok=True)
        descriptor = os.open(run_dir(site) / _LOCK, flags, 0o666)
    except OSError:
        descriptor = os.open(_made_spare(site) / _LOCK, flags, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)
        _remove_spare(site)


def owner(site: Site) -> str | None:
    for folder in run_dirs(site):
        with suppress(FileNotFoundError), (folder / _LOCK).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return SERVICE
    return None


def _write(path: Path, data: bytes) -> None:
    with replacing(path, durable=False) as file:
        file.write(data)


def _spare(site: Site) -> Path:
    digest = hashlib.sha256(os.fsencode(site.data_dir.resolve())).hexdigest()
    return (_RAM if _RAM.is_dir() else Path(tempfile.gettempdir())) / f"mastwatch-{digest[:16]}"


def _made_spare(site: Site) -> Path:
    spare = _spare(site)
    spare.mkdir(0o700, exist_ok=True)
    if not _is_ours(site, spare):
        raise PermissionError(f"{spare} belongs to another user: remove it")
    return spare


def _remove_spare(site: Site) -> None:
    with suppress(OSError):
        for spare in run_dirs(site)[:-1]:
            for path in spare.iterdir():
                if path.suffix != BACKLOG and path.name not in _STATE_FILES:
                    path.unlink()
            spare.rmdir()


def _is_ours(site: Site, folder: Path) -> bool:
    """Checks the folder's owner, since any user could create a folder of that name."""
    try:
        found, users = folder.lstat(), (os.geteuid(), site.data_dir.stat().st_uid)
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid in users and os.access(folder, os.W_OK)
