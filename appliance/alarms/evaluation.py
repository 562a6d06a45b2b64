"""Evaluates the alarms from the log's new records, and logs what changed."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta

from appliance.alarms.acknowledgements import TEST, alarm_events, log_entry
from appliance.alarms.conditions import ConditionAlarms
from appliance.alarms.transitions import AlarmTransitions
from appliance.alarms.transmitters import alarm_subjects, findings_of, update_no_verdict_alarm
from appliance.alarms.watch import is_disputed, update_watch_alarms, watch_subjects
from appliance.site.model import Site
from appliance.status.alarm_state import (
    AlarmState,
    AlarmStateError,
    fingerprint,
    read_alarm_state,
    set_aside,
    write_alarm_state,
)
from appliance.status.health import Condition, clock_condition
from appliance.status.state import transmitter_state
from appliance.status.watch_state import Watched
from appliance.store import queries
from appliance.store.database import StoreError
from appliance.store.head import head_of
from appliance.store.journal import maintenance_at
from appliance.store.log import Log
from hal.clock import Clock

logger = logging.getLogger(__name__)

# With no saved state, so many runs are read to find what is wrong now.
FIRST_RUNS = 2000
_MOST_REREAD = 200
_NO_VERDICT_EVERY_S = 60
_OLDEST_TEST = timedelta(hours=1)


class AlarmEvaluation:
    """Owns the alarm state. A storage error raises the alarm "storage", and stops nothing else."""

    def __init__(
        self,
        site: Site,
        log: Log,
        clock: Clock,
        alive: Callable[[], None],
        watched: Mapping[str, Watched],
    ) -> None:
        self._site, self._log, self._clock, self._alive = site, log, clock, alive
        self.state = _load_state(site, clock.now())
        self._watched, self._subjects = watched, alarm_subjects(site) | watch_subjects(watched)
        self._conditions = ConditionAlarms()
        self._storage_problem: str | None = None
        self._saved: tuple[int | None, int] = None, 0
        self._verdicts_read_s = -float("inf")
        self._withdraw(AlarmTransitions(self._site, self.state, clock.now()))

    def evaluate(self, conditions: Iterable[Condition]) -> None:
        transitions = AlarmTransitions(self._site, self.state, self._clock.now())
        found, now_s, last_run = list(conditions), self._clock.monotonic(), self.state.last_run
        with self._storage_errors():
            self._sync_with_log(transitions)
            self._read_runs(transitions)
        update_watch_alarms(transitions, self._watched)
        has_run = (self.state.last_run or 0) > (last_run or 0)
        with self._storage_errors():
            found += self._read_events(transitions)
            found.append(clock_condition(self._log))
            if has_run or now_s - self._verdicts_read_s >= _NO_VERDICT_EVERY_S:
                for each in self._site.transmitters:
                    state = transmitter_state(self._site, self._log, each, transitions.now)
                    update_no_verdict_alarm(transitions, state)
                self._verdicts_read_s = now_s
        if self._storage_problem:
            found.append(Condition("storage", "Storage", False, self._storage_problem))
            self._storage_problem = None
        self._conditions.update(transitions, found, has_run, now_s)
        self._announce(transitions, transitions.now)

    def save(self) -> None:
        content, last_run = fingerprint(self.state), self.state.last_run or 0
        if content != self._saved[0] or last_run - self._saved[1] >= _MOST_REREAD:
            with self._storage_errors():
                write_alarm_state(self._site, self.state)
                self._saved = content, last_run

    def write_log(self) -> None:
        """Logs the changes. After a crash, `_read_events` drops those that were already logged."""
        with self._storage_errors():
            entries = list(map(log_entry, self.state.unlogged))
            with self._log.appending(self._clock.now()) as chain:
                for entry in entries:
                    chain.add_event(entry)
            self.state.unlogged.clear()
            for entry in entries:
                logger.warning("%s: %s", entry.transmitter or "appliance", entry.text)

    def _withdraw(self, transitions: AlarmTransitions) -> None:
        """Clears the alarms that the site file no longer names, which could never clear."""
        state = self.state
        for subject in [*state.open, *state.tallies, *state.undecided_since]:
            transmitter = subject.partition("/")[2]
            gone = transmitter and subject not in self._subjects
            if gone or state.simulated != self._site.simulated:
                transitions.clear(subject, "withdrawn, since the site file no longer asks for it")
                state.undecided_since.pop(subject, None)
        state.simulated = self._site.simulated

    def _sync_with_log(self, transitions: AlarmTransitions) -> None:
        """Starts a new state from what is still wrong, and limits the cursors to a restored log."""
        state = self.state
        with self._log.reading() as db:
            head = head_of(db)
        if state.last_run is None:
            state.last_event = max(head.seq - FIRST_RUNS, 0)
            state.last_run = max(head.run_id - FIRST_RUNS, 0)
            earlier = len(state.unlogged)
            self._read_runs(transitions, announcing=False)
            replayed, still_open = state.unlogged[earlier:], state.open.values()
            state.unlogged[earlier:] = [each for each in replayed if each.alarm in still_open]
        state.last_run = min(state.last_run, head.run_id)
        state.last_event = min(state.last_event, head.seq)

    def _read_runs(self, transitions: AlarmTransitions, announcing: bool = True) -> None:
        for run in queries.runs(self._log, after_id=self.state.last_run or 0):
            for finding in findings_of(run) if run.simulated == self._site.simulated else ():
                if finding.subject in self._subjects and not is_disputed(finding, self._watched):
                    transitions.count(finding)
            self.state.last_run = run.id
            if announcing:
                self._announce(transitions, transitions.now, run.started_at)
            self._alive()

    def _read_events(self, transitions: AlarmTransitions) -> Iterator[Condition]:
        for event in alarm_events(self._log, self.state.last_event):
            action, alarm_id = event.details.get("action"), event.details.get("id", "")
            if action == "acknowledged":
                transitions.acknowledge(alarm_id, event.author or "", event.details.get("comment"))
            elif action == TEST and transitions.now - event.at < _OLDEST_TEST:
                yield Condition(TEST, "Test", False, f"a test by {event.author}, not a fault")
            unlogged, logged = self.state.unlogged, (action, alarm_id)
            unlogged[:] = [each for each in unlogged if (each.action, each.alarm.id) != logged]
            self.state.last_event = event.seq or 0

    def _announce(self, transitions: AlarmTransitions, *moments: datetime) -> None:
        for alarm in [each for each in self.state.open.values() if each.muted]:
            muted = False
            with self._storage_errors():
                windows = (maintenance_at(self._log, alarm.transmitter, at) for at in moments)
                muted = alarm.name != TEST and any(windows)
            if not muted:
                transitions.announce(alarm)

    @contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, OSError, ValueError) as error:
            self._log.close()
            self._storage_problem = f"the data cannot be read or written: {error}"


def _load_state(site: Site, now: datetime) -> AlarmState:
    try:
        return read_alarm_state(site)
    except AlarmStateError:
        logger.error("the alarm state cannot be read: it is renamed, and rebuilt from the log")
        set_aside(site, now)
        return AlarmState(1, site.simulated)
