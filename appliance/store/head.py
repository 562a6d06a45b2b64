"""The chain's last link, saved outside the database so that a truncated log is detected."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sqlite_utils import Database

from appliance.files import replacing
from appliance.store.records import GENESIS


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
    try:
        text = log_file.with_suffix(".head").read_text("ascii", "replace")
    except FileNotFoundError:
        return Head()
    match = re.fullmatch(r"(\d{1,15}) ([0-9a-f]{64}) (\d{1,15})\n", text)
    return Head(int(match[1]), match[2], int(match[3])) if match else Head()


def remember_head(log_file: Path, head: Head) -> None:
    """Saves the head. A write error is ignored, since the record itself is already stored."""
    with suppress(OSError), replacing(log_file.with_suffix(".head"), durable=False) as file:
        file.write(f"{head.seq} {head.hash} {head.run_id}\n".encode())


def holds(db: Database, head: Head) -> bool:
    link = db.execute("SELECT hash FROM chain WHERE seq = ?", [head.seq]).fetchone()
    return head.seq == 0 or link == (head.hash,)
