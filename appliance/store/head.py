"""The chain's last link, saved outside the database so that a truncated log is detected."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sqlite_utils import Database

from appliance.files import replacing
from appliance.store.records import GENESIS

_LINE = re.compile(rb"(\d{1,15}) ([0-9a-f]{64}) (\d{1,15})\r?\n")
_MOST_BYTES = 200


class Head(NamedTuple):
    seq: int = 0
    hash: str = GENESIS
    run_id: int = 0  # The highest that was ever given, so that none is given twice.


def head_of(db: Database) -> Head:
    link = db.execute("SELECT seq, hash FROM chain ORDER BY seq DESC LIMIT 1").fetchone()
    run_id = db.execute("SELECT coalesce(max(id), 0) FROM runs").fetchone()[0]
    seq, last_hash = link or (0, GENESIS)
    return Head(seq, last_hash, run_id)


def remembered_head(log_file: Path) -> Head:
    """The saved head. After a power cut it may be older than the database's, but never newer."""
    match = _LINE.fullmatch(_read(log_file) or b"")
    return Head(int(match[1]), match[2].decode(), int(match[3])) if match else Head()


def head_fault(log_file: Path, is_new: bool = False) -> str | None:
    """Why there is no saved head: "missing", "empty" or "damaged". A new log needs none."""
    line = _read(log_file)
    if line is None:
        return None if is_new else "missing"
    return None if _LINE.fullmatch(line) else "damaged" if line else "empty"


def save_head(log_file: Path, head: Head) -> None:
    """Saves the head, so that a power cut leaves this one or the one before."""
    path = log_file.with_suffix(".head")
    with replacing(path, durable=not path.exists()) as file:
        file.write(f"{head.seq} {head.hash} {head.run_id}\n".encode())
        file.flush()
        os.fsync(file.fileno())


def remember_head(log_file: Path, head: Head) -> None:
    """Saves the head. A write error is ignored, since the record itself is already stored."""
    with suppress(OSError):
        save_head(log_file, head)


def _read(log_file: Path) -> bytes | None:
    try:
        with log_file.with_suffix(".head").open("rb") as file:
            return file.read(_MOST_BYTES)
    except FileNotFoundError:
        return None


def holds(db: Database, head: Head) -> bool:
    link = db.execute("SELECT hash FROM chain WHERE seq = ?", [head.seq]).fetchone()
    return head.seq == 0 or link == (head.hash,)
