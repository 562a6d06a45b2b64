"""Stores runs and events in order, holding them in memory while the disk cannot be written."""

import logging
import pickle
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

from appliance.store.database import StoreError
from appliance.store.head import Head, holds
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import Run
from hal.clock import Clock
from measurements.evidence import Evidence, encode_evidence

logger = logging.getLogger(__name__)

EVIDENCE_UNTIL_BYTES = 4_000_000
MAX_BYTES = 12_000_000
# Examining a large log takes minutes, in which nothing is measured.
SALVAGE_EVERY_S = 3600


@dataclass
class _Entry:
    """One transaction to store. `content` is its events, run and evidence, compressed."""

    content: bytes
    is_run: bool
    written_as: Head | None = None  # A commit that reported failure may yet have happened.


class Backlog:
    """The log's write queue. As it fills it drops passing runs' evidence, then whole runs."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._held: deque[_Entry] = deque()
        self._held_bytes = 0
        self._dropped: Event | None = None
        self._failing: set[str] = set()
        self._write_error: str | None = None
        self._damage: str | None = None
        self._salvage_at_s = -float("inf")

    @property
    def waiting(self) -> int:
        return sum(entry.is_run for entry in self._held)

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
        self._hold((event,), None, {}, event.at)
        self.flush(event.at)

    def add_run(self, run: Run, evidence: list[Evidence], *before: Event) -> Run | None:
        """Stores a run and returns it, or returns None if it must wait in memory."""
        if self._held_bytes > EVIDENCE_UNTIL_BYTES:
            self.flush(run.started_at)
        if self._held_bytes > EVIDENCE_UNTIL_BYTES and run.verdict == "pass":
            evidence = []
        if run.verdict == "fail":
            self._failing.add(run.transmitter)
        encoded = {each.name: encode_evidence(each) for each in evidence}
        self._hold(before, run, encoded, run.started_at)
        return self.flush(run.started_at)

    def flush(self, now: datetime) -> Run | None:
        """Stores what is waiting. If all was stored, returns the newest entry's run."""
        stored = None
        try:
            while self._held:
                stored = self._store(self._held[0], now)
                self._held_bytes -= len(self._held.popleft().content)
            if self._dropped:
                self._log.add_event(self._dropped)
                stored = self._dropped = None
        except (StoreError, OSError) as error:
            self._log.close()
            self._write_error = str(error)
            return None
        self._write_error = None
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
        events, run, evidence = pickle.loads(zlib.decompress(entry.content))
        with self._log.appending(now) as chain:
            if entry.written_as and holds(chain.db, entry.written_as):
                return replace(run, id=entry.written_as.run_id) if run else None
            for event in events:
                chain.add_event(event)
            stored: Run | None = run and chain.add_run(run, evidence)
            entry.written_as = chain.head
        return stored

    def _hold(
        self, events: tuple[Event, ...], run: Run | None, evidence: dict[str, bytes], at: datetime
    ) -> None:
        if self._dropped or self._held_bytes > MAX_BYTES:
            gap = self._dropped or Event("gap", at, "Results were lost: they could not be stored.")
            self._dropped = replace(gap, until=max(at, gap.at))
            return
        content = zlib.compress(pickle.dumps((events, run, evidence)), 1)
        self._held.append(_Entry(content, run is not None))
        self._held_bytes += len(content)
