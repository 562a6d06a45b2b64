"""Verifies the recovered rows against the hash chain, and drops those that fail."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from sqlite_utils import Database

from appliance.store.head import Head
from appliance.store.records import GENESIS, record_hash, records_between

_NEXT = """
SELECT min(seq) FROM (
    SELECT min(seq) AS seq FROM chain WHERE seq > :last
    UNION ALL SELECT min(seq) FROM runs WHERE seq > :last
    UNION ALL SELECT min(seq) FROM events WHERE seq > :last
)"""


@dataclass
class _Stretch:
    """Records whose links were lost. They are relinked, and the next known hash verifies them."""

    links: list[tuple[int, str, str]] = field(default_factory=list)

    def settle(self, db: Database, known_hash: str) -> None:
        whole = all(left[2] == right[1] for left, right in pairwise(self.links))
        if self.links and whole and self.links[-1][2] == known_hash:
            db.conn.executemany("INSERT OR REPLACE INTO chain VALUES (?, ?, ?)", self.links)
        self.links = []


def keep_proven(db: Database, remembered: Head, progress: Callable[[int], None]) -> int:
    """Deletes unverified records. Returns the last record that is known to have existed."""
    stretch = _Stretch()
    last_hash, highest = GENESIS, remembered.seq
    for seq in _numbers(db):
        if seq % 200 == 0:
            progress(seq)
        link = db.execute("SELECT previous, hash FROM chain WHERE seq = ?", [seq]).fetchone()
        valid = link and _digest(db, seq, link[0]) == link[1]
        if link:
            stretch.settle(db, link[0])
        if valid:
            last_hash = link[1]
        else:
            db.execute("DELETE FROM chain WHERE seq = ?", [seq])
            if digest := _digest(db, seq, last_hash):
                stretch.links.append((seq, last_hash, digest))
            if seq == remembered.seq or not digest:
                stretch.settle(db, remembered.hash)
            last_hash = link[1] if link else digest or ""
        # A garbled number must not send the numbering into the far future.
        if seq == highest + 1 or valid:
            highest = max(highest, seq)
    for table in ("runs", "events"):
        db.execute(f"DELETE FROM {table} WHERE seq NOT IN (SELECT seq FROM chain)")
    for table in ("results", "evidence"):
        db.execute(f"DELETE FROM {table} WHERE run_id NOT IN (SELECT id FROM runs)")
    return highest


def holes(db: Database, highest: int) -> list[range]:
    found, expected = [], 1
    for (seq,) in db.execute("SELECT seq FROM chain UNION ALL SELECT ? ORDER BY 1", [highest + 1]):
        if seq > expected:
            found.append(range(expected, seq))
        expected = seq + 1
    return found


def _numbers(db: Database) -> Iterator[int]:
    seq = 0
    while (seq := db.execute(_NEXT, {"last": seq}).fetchone()[0]) is not None:
        yield seq


def _digest(db: Database, seq: int, previous: str) -> str | None:
    try:
        (record,) = records_between(db, seq, seq)
        return record_hash(record | {"previous": previous})
    except (ValueError, TypeError):
        return None
