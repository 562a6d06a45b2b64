"""Stores runs and events in order, holding them in memory while the disk refuses them."""

from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime

from appliance.runs import Run
from appliance.store.database import StoreError
from appliance.store.log import Log
from appliance.store.records import Event
from measurements.evidence import Evidence, encode_evidence

MOST_HELD = 300


@dataclass(frozen=True)
class _Entry:
    events: tuple[Event, ...]
    run: Run | None
    evidence: dict[str, bytes]


class Backlog:
    """Past `MOST_HELD` entries, later runs are dropped and recorded as one gap."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._held: deque[_Entry] = deque()
        self._dropped: Event | None = None
        self.problem: str | None = None

    def add_event(self, event: Event) -> None:
        self._hold(_Entry((event,), None, {}), event.at)
        self.flush(event.at)

    def add_run(self, run: Run, evidence: list[Evidence], *before: Event) -> Run | None:
        """The stored run, or None if it could not be stored yet."""
        encoded = {each.name: encode_evidence(each) for each in evidence}
        held = self._hold(_Entry(before, run, encoded), run.started_at)
        stored = self.flush(run.started_at)
        return stored if held else None

    def flush(self, now: datetime) -> Run | None:
        """Returns the last run stored, if nothing is left."""
        stored = None
        try:
            while self._held:
                entry = self._held[0]
                with self._log.appending(now) as chain:
                    for event in entry.events:
                        chain.add_event(event)
                    stored = entry.run and chain.add_run(entry.run, entry.evidence)
                self._held.popleft()
            if self._dropped:
                self._log.add_event(self._dropped)
                self._dropped = None
        except (StoreError, OSError) as error:
            self._log.close()
            self.problem = f"results cannot be stored: {error}"
            return None
        self.problem = None
        return stored

    def _hold(self, entry: _Entry, at: datetime) -> bool:
        if len(self._held) < MOST_HELD:
            self._held.append(entry)
            return True
        gap = self._dropped or Event("gap", at, "Results were lost: they could not be stored.")
        self._dropped = replace(gap, until=at)
        return False
