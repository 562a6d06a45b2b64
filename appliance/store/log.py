"""Appends runs and events to the log."""

import hashlib
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from appliance.store.breaks import head_lost_text
from appliance.store.database import DatabaseFile
from appliance.store.head import Head, head_fault, head_of, holds, remembered_head, save_head
from appliance.store.records import (
    Event,
    Record,
    canonical,
    event_of,
    record_hash,
    records_between,
    run_of,
)
from appliance.store.runs import Run, timestamp
from appliance.store.schema import MIGRATIONS
from appliance.store.summaries import summarise
from measurements.evidence import Evidence, encode_evidence
from measurements.results import Limit


class Log(DatabaseFile):
    def __init__(self, data_dir: Path) -> None:
        super().__init__(data_dir / "log.db", MIGRATIONS)
        self._suspect_file = data_dir / "run" / "log.suspect"
        self._head_unsaved = False
        self._suspect = False

    @property
    def suspect(self) -> bool:
        return self._suspect or self._suspect_file.exists()

    def clear_suspect(self) -> None:
        self._suspect = False
        with suppress(OSError):
            self._suspect_file.unlink()

    def mark_suspect(self) -> None:
        self._suspect = True
        with suppress(OSError):
            self._suspect_file.parent.resolve().mkdir(exist_ok=True)
            self._suspect_file.touch()

    def _on_damage(self) -> str:
        self.mark_suspect()
        return "mastwatch run or mastwatch check salvages it"

    def add_run(self, run: Run, evidence: Iterable[Evidence] = ()) -> Run:
        encoded = {each.name: encode_evidence(each) for each in evidence}
        with self.appending(run.started_at) as chain:
            return chain.add_run(run, encoded)

    def add_event(self, event: Event) -> Event:
        with self.appending(event.at) as chain:
            return chain.add_event(event)

    @contextmanager
    def appending(self, now: datetime) -> Iterator["Chain"]:
        """One transaction. If the log's end or its head is missing, that is recorded first."""
        with self.writer() as db:
            try:
                with db.atomic():
                    chain = chain_after(db, remembered_head(self.path), now)
                    self._check_head(chain, now)
                    yield chain
            except (sqlite3.IntegrityError, _MisreadError) as error:
                raise self.damaged(error) from error
            self._head_unsaved = True
            with suppress(OSError):  # The record itself is stored.
                save_head(self.path, chain.head)
                self._head_unsaved = False

    def _check_head(self, chain: "Chain", now: datetime) -> None:
        """Records a lost head, once. A new log gets its head before its first record."""
        if fault := head_fault(self.path, is_new=not chain.head.seq):
            if not self._head_unsaved:
                text = head_lost_text(fault, chain.head.seq)
                chain.add_event(Event("break", now, text, details={"head_lost": True}))
        elif not chain.head.seq:
            save_head(self.path, chain.head)


class _MisreadError(Exception):
    """The database gave back something other than what was put in."""


def chain_after(db: Database, remembered: Head, now: datetime) -> "Chain":
    """The chain, ready to append to. No record number or run id is ever used twice."""
    found = head_of(db)
    if not isinstance(found.hash, str):
        raise _MisreadError("the last link is not a hash")
    chain = Chain(db, found._replace(run_id=max(found.run_id, remembered.run_id)))
    if not holds(db, remembered):
        chain.head = chain.head._replace(seq=max(found.seq, remembered.seq))
        chain.add_event(_lost_end(found, remembered, now))
    return chain


def _lost_end(found: Head, remembered: Head, now: datetime) -> Event:
    text = (
        f"The log had reached record {remembered.seq}, but the file ends at record {found.seq} "
        "or differs: it was damaged, replaced or restored."
    )
    lost = [[found.seq + 1, remembered.seq]] if remembered.seq > found.seq else []
    return Event("break", now, text, details={"lost": lost, "last_hash": remembered.hash})


@dataclass
class Chain:
    db: Database
    head: Head

    def add_run(self, run: Run, evidence: dict[str, bytes]) -> Run:
        self.head = self.head._replace(run_id=self.head.run_id + 1)
        run_id, started_at = self.head.run_id, timestamp(run.started_at)
        self._insert(
            "runs",
            [run_id, self.head.seq + 1, run.transmitter, started_at, run.verdict, run.simulated],
            [run.duration_s, run.trigger, run.clock, self._setup_id(run)],
        )
        for position, result in enumerate(run.results):
            limit = result.limit or Limit()
            self._insert(
                "results",
                [run_id, position, result.check, result.value, result.unit, result.uncertainty],
                [limit.min, limit.max, result.verdict, result.method, result.reason],
                [canonical(dict(result.details))],
            )
        for name, data in evidence.items():
            packed = zlib.compress(data, 9)
            self._insert("evidence", [run_id, name, hashlib.sha256(data).hexdigest()])
            self._insert("evidence_data", [run_id, name, packed])
            self.db.execute("UPDATE totals SET evidence_bytes = evidence_bytes + ?", [len(packed)])
        stored = run_of(self._link())
        if _outline(stored) != _outline(run):
            raise _MisreadError("a run did not read back as it was written")
        summarise(self.db, stored)
        return stored

    def add_event(self, event: Event) -> Event:
        self._insert(
            "events",
            [self.head.seq + 1, event.kind, timestamp(event.at)],
            [event.until and timestamp(event.until), event.transmitter, event.author, event.text],
            [canonical(dict(event.details))],
        )
        return event_of(self._link())

    def _link(self) -> Record:
        """Hashes the rows as they read back, which is how they will be verified."""
        seq, previous = self.head.seq + 1, self.head.hash
        try:
            (record,) = records_between(self.db, seq, seq)
        except (ValueError, TypeError) as error:
            raise _MisreadError(f"a new record cannot be read: {error}") from error
        record["previous"] = previous
        self.head = self.head._replace(seq=seq, hash=record_hash(record))
        self._insert("chain", [seq, previous, self.head.hash])
        return record

    def _setup_id(self, run: Run) -> int:
        setup = canonical(dict(run.setup))
        sha256 = hashlib.sha256(setup.encode()).hexdigest()
        self.db.execute("INSERT OR IGNORE INTO setups VALUES (NULL, ?, ?)", [sha256, setup])
        found = self.db.execute("SELECT id, setup FROM setups WHERE sha256 = ?", [sha256])
        setup_id, stored = found.fetchone() or (0, None)
        if stored != setup:
            raise _MisreadError("a setup differs from its digest")
        return int(setup_id)

    def _insert(self, table: str, *groups: list[Any]) -> None:
        values = [_storable(value) for group in groups for value in group]
        self.db.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(values))})", values)


def _outline(run: Run) -> list[tuple[str, str | None]]:
    return [(result.check, result.verdict) for result in run.results]


def _storable(value: Any) -> Any:
    """Replaces invalid Unicode, which a file name or an instrument's reply can contain."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
