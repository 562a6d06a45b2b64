"""Stores runs and events in order, holding them in RAM while the disk cannot be written."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from appliance.store.database import StoreError
from appliance.store.head import Head, holds, remembered_head
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import Run
from appliance.store.settings_log import add_changes
from appliance.store.waiting import (
    NewerFormatError,
    Waiting,
    WaitingFiles,
    decode,
    encode,
    seq_in_log,
)
from hal.clock import Clock
from measurements.evidence import Evidence, encode_evidence

logger = logging.getLogger(__name__)

EVIDENCE_UNTIL_BYTES = 4_000_000
MAX_BYTES = 12_000_000
# Examining a large log takes minutes, in which nothing is measured.
SALVAGE_EVERY_S = 3600

_MOST_REFUSED = 10
_LOST = "Results were lost: they could not be stored."


@dataclass
class _Entry:
    """An encoded `Waiting`. `saved` says that it has a file, which `number` names."""

    number: int
    content: bytes
    is_run: bool
    saved: bool = False
    recovered: bool = False  # From an earlier process, which may have stored it.
    written_as: Head | None = None  # A commit that reported failure may yet have happened.


class Backlog:
    """The log's write queue. As it fills it drops passing runs' evidence, then whole runs.

    It starts with what waits in `files`. With `saving`, what must wait goes there too.
    """

    def __init__(self, log: Log, files: WaitingFiles | None = None, saving: bool = True) -> None:
        self._log, self._files, self._saving = log, files, saving
        self._held: deque[_Entry] = deque()
        self._held_bytes = self._number = self._stored_seq = 0
        self._dropped: _Entry | None = None  # The gap that stands for the newest results.
        self._settings: Event | None = None
        self._failing: set[str] = set()
        self._write_error: str | None = None
        self._damage: str | None = None
        self._salvage_at_s = -float("inf")
        for number, content in sorted(files.read().items()) if files else ():
            self._recover(number, content)

    @property
    def waiting(self) -> int:
        return sum(entry.is_run for entry in self._held)

    @property
    def unsaved(self) -> int:
        """How many waiting runs would be lost with this process."""
        return sum(entry.is_run and not entry.saved for entry in self._held)

    def waiting_runs(self) -> Iterator[Run]:
        return filter(None, (decode(each.content).run for each in self._held if each.is_run))

    @property
    def problem(self) -> str | None:
        """Why results are not stored. It names waiting FAILs, which the pages cannot show."""
        if self._write_error is None:
            return self._damage
        failing = f", with a FAIL of {', '.join(sorted(self._failing))}" if self._failing else ""
        full = ", and newer ones are being lost" if self._dropped else ""
        return (
            f"results cannot be stored ({self._damage or self._write_error}). "
            f"Runs waiting in memory: {self.waiting}{failing}{full}"
        )

    def unstored(self, run: Run) -> str:
        failed = ", ".join(each.check for each in run.results if each.verdict == "fail")
        return (
            f"{run.transmitter} was measured ({run.verdict}{f': {failed}' if failed else ''}), "
            f"but the run is not stored: {self._damage or self._write_error}"
        )

    def add_event(self, event: Event) -> None:
        self._hold(Waiting((event,)), event.at)
        self.flush(event.at)

    def add_settings(self, event: Event) -> None:
        """Takes a `settings_event`, and stores what has changed. It is never dropped."""
        same = self._settings and self._settings.details == event.details
        if not (same and self._held):
            self._append(Waiting((event,)))
        self._settings = event
        self.flush(event.at)

    def add_run(self, run: Run, evidence: list[Evidence], *before: Event) -> Run | None:
        """Stores a run and returns it, or returns None if it must wait."""
        if self._held_bytes > EVIDENCE_UNTIL_BYTES:
            self.flush(run.started_at)
        if self._held_bytes > EVIDENCE_UNTIL_BYTES and run.verdict == "pass":
            evidence = []
        if run.verdict == "fail":
            self._failing.add(run.transmitter)
        encoded = {each.name: encode_evidence(each) for each in evidence}
        self._hold(Waiting(before, run, encoded), run.started_at)
        return self.flush(run.started_at)

    def flush(self, now: datetime) -> Run | None:
        """Stores what is waiting. If all was stored, returns the newest run among it."""
        stored = None
        try:
            while self._held:
                stored = self._store(self._held[0], now) or stored
                entry = self._held.popleft()
                self._held_bytes -= len(entry.content)
                if self._files and entry.saved:
                    self._files.remove(entry.number)
        except (StoreError, OSError) as error:
            self._log.close()
            self._write_error = str(error)
            self._save_unsaved()
            return None
        stored = None if self._dropped else stored  # The newest run is in the gap.
        self._write_error = self._dropped = None
        self._failing.clear()
        return stored

    def salvage_if_damaged(self, clock: Clock, progress: Callable[[str], None]) -> Run | None:
        """Salvages the log if any process has found damage, and then returns as `flush` does."""
        if not self._log.suspect or clock.monotonic() < self._salvage_at_s:
            return None
        from appliance.store.salvage.rebuild import is_damaged, salvage

        try:
            if salvaged := is_damaged(self._log, progress):
                logger.error("%s", salvage(self._log, clock.now(), progress).text)
                if self._settings:  # The salvage may have lost their last change.
                    self._append(Waiting((replace(self._settings, at=clock.now()),)))
            self._log.clear_suspect()
            self._damage = None
        except Exception as error:
            salvaged = False
            self._damage = f"the log is damaged, and is not salvaged yet: {error}"
            expected = isinstance(error, StoreError | OSError)
            logger.error("%s", self._damage, exc_info=not expected)
        if not salvaged:
            self._salvage_at_s = clock.monotonic() + SALVAGE_EVERY_S
        return self.flush(clock.now())

    def _store(self, entry: _Entry, now: datetime) -> Run | None:
        try:
            waiting = decode(entry.content)
        except ValueError:
            waiting = Waiting((Event("gap", now, "A waiting result was lost: it was damaged."),))
        with self._log.appending(now) as chain:
            if entry.written_as and holds(chain.db, entry.written_as):
                return waiting.run and replace(waiting.run, id=entry.written_as.run_id)
            if entry.recovered and (seq := seq_in_log(chain.db, waiting, self._stored_seq)):
                self._stored_seq = seq
                return None
            for event in waiting.events:
                if event.kind == "settings" and "in_force" in event.details:
                    add_changes(chain, event)
                else:
                    chain.add_event(event)
            stored = waiting.run and chain.add_run(waiting.run, waiting.evidence)
            entry.written_as = chain.head
        self._stored_seq = chain.head.seq
        return stored

    def _hold(self, waiting: Waiting, at: datetime) -> None:
        if self._held_bytes <= MAX_BYTES:
            self._append(waiting)
        elif self._dropped is self._held[-1] and not self._dropped.written_as:
            old = decode(self._dropped.content)
            gap = replace(old.events[0], until=max(at, old.events[0].at))
            content = encode(replace(old, events=(gap,)))
            self._held_bytes += len(content) - len(self._dropped.content)
            self._dropped.content = content
            self._save(self._dropped)
        else:
            self._dropped = self._append(Waiting((Event("gap", at, _LOST, at),)))

    def _append(self, waiting: Waiting) -> _Entry:
        with suppress(OSError):
            waiting = replace(waiting, after_seq=remembered_head(self._log.path).seq)
        self._number += 1
        entry = _Entry(self._number, encode(waiting), waiting.run is not None)
        self._held.append(entry)
        self._held_bytes += len(entry.content)
        return entry

    def _save_unsaved(self) -> None:
        """A RAM folder that refuses a few files is full, and trying them all would take long."""
        refused = 0
        for entry in self._held:
            if refused < _MOST_REFUSED and not (entry.saved or self._save(entry)):
                refused += 1

    def _save(self, entry: _Entry) -> bool:
        """Writes an entry's file, without the evidence if there is no room for that."""
        if not (self._files and self._saving):
            return False
        with suppress(OSError):
            try:
                self._files.write(entry.number, entry.content)
            except OSError:
                self._files.write(entry.number, encode(replace(decode(entry.content), evidence={})))
            entry.saved = True
        return entry.saved

    def _recover(self, number: int, content: bytes) -> None:
        self._number = number
        entry = _Entry(number, content, is_run=False, saved=True, recovered=True)
        try:
            waiting = decode(content)
        except NewerFormatError:
            logger.error("a waiting result is left for the newer Mastwatch that made it")
            return
        except ValueError:  # `_store` records it as a gap.
            waiting, entry.recovered = Waiting(()), False
        self._held.append(entry)
        self._held_bytes += len(content)
        entry.is_run = waiting.run is not None
        if waiting.run and waiting.run.verdict == "fail":
            self._failing.add(waiting.run.transmitter)
        for event in waiting.events:
            if event.kind == "settings":
                self._settings = event
            elif event.text == _LOST:
                self._dropped = entry
