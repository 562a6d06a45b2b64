"""One round of the alarms: read what is new in the log, judge it, and write what changed."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from appliance.alarms import acknowledgements
from appliance.alarms.conditions import ConditionWatch
from appliance.alarms.transitions import AlarmTransitions
from appliance.alarms.transmitters import findings_of, watch_undecided, watched_subjects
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
from appliance.store import queries
from appliance.store.database import StoreError
from appliance.store.head import head_of
from appliance.store.journal import maintenance_at
from appliance.store.log import Log
from hal.clock import Clock

logger = logging.getLogger(__name__)

# With no book, so many runs are read to find what is wrong now.
FIRST_RUNS = 2000
_MOST_REREAD = 200
_UNDECIDED_EVERY_S = 60
_OLDEST_TEST = timedelta(hours=1)


class AlarmEvaluation:
    """Whatever the log or the disk refuses becomes the alarm "storage", and stops nothing else."""

    def __init__(self, site: Site, log: Log, clock: Clock, alive: Callable[[], None]) -> None:
        self._site, self._log, self._clock, self._alive = site, log, clock, alive
        self.state = _open_alarm_state(site, clock.now())
        self._watched = watched_subjects(site)
        self._conditions = ConditionWatch()
        self._trouble: str | None = None
        self._saved: tuple[int | None, int] = None, 0
        self._looked_s = -float("inf")
        self._withdraw(AlarmTransitions(self._site, self.state, clock.now()))

    def evaluate(self, conditions: Iterable[Condition]) -> None:
        transitions = AlarmTransitions(self._site, self.state, self._clock.now())
        found, now_s, last_run = (
            list(conditions),
            self._clock.monotonic(),
            self.state.last_run,
        )
        with self._storing():
            self._follow_the_log(transitions)
            self._read_runs(transitions)
        has_run = (self.state.last_run or 0) > (last_run or 0)
        with self._storing():
            found += self._read_events(transitions)
            found.append(clock_condition(self._log))
            if has_run or now_s - self._looked_s >= _UNDECIDED_EVERY_S:
                for each in self._site.transmitters:
                    state = transmitter_state(self._site, self._log, each, transitions.now)
                    watch_undecided(transitions, state)
                self._looked_s = now_s
        if self._trouble:
            found.append(Condition("storage", "Storage", False, self._trouble))
            self._trouble = None
        self._conditions.judge(transitions, found, has_run, now_s)
        self._announce(transitions, transitions.now)

    def save(self) -> None:
        content, last_run = fingerprint(self.state), self.state.last_run or 0
        if content != self._saved[0] or last_run - self._saved[1] >= _MOST_REREAD:
            with self._storing():
                write_alarm_state(self._site, self.state)
                self._saved = content, last_run

    def write_log(self) -> None:
        """The book is saved first, and `_read_events` strikes off what a crash leaves in both."""
        if not self.state.unlogged:
            return
        with self._storing():
            entries = list(map(acknowledgements.log_entry, self.state.unlogged))
            with self._log.appending(self._clock.now()) as chain:
                for entry in entries:
                    chain.add_event(entry)
            self.state.unlogged.clear()
            for entry in entries:
                logger.warning("%s: %s", entry.transmitter or "appliance", entry.text)

    def _withdraw(self, transitions: AlarmTransitions) -> None:
        """What the site file no longer names could never clear by itself."""
        alarm_state = self.state
        for subject in [*alarm_state.open, *alarm_state.tallies, *alarm_state.undecided_since]:
            of_transmitter = subject.partition("/")[2]
            gone = of_transmitter and subject not in self._watched
            if gone or alarm_state.simulated != self._site.simulated:
                transitions.clear(subject, "withdrawn, since the site file no longer asks for it")
                alarm_state.undecided_since.pop(subject, None)
        alarm_state.simulated = self._site.simulated

    def _follow_the_log(self, transitions: AlarmTransitions) -> None:
        """A new book takes only what is still wrong. A restored log may end before the cursors."""
        alarm_state = self.state
        with self._log.reading() as db:
            head = head_of(db)
        if alarm_state.last_run is None:
            alarm_state.last_event = max(head.seq - FIRST_RUNS, 0)
            alarm_state.last_run = max(head.run_id - FIRST_RUNS, 0)
            earlier = len(alarm_state.unlogged)
            self._read_runs(transitions, announcing=False)
            replayed, still_open = alarm_state.unlogged[earlier:], alarm_state.open.values()
            alarm_state.unlogged[earlier:] = [each for each in replayed if each.alarm in still_open]
        alarm_state.last_run = min(alarm_state.last_run, head.run_id)
        alarm_state.last_event = min(alarm_state.last_event, head.seq)

    def _read_runs(self, transitions: AlarmTransitions, announcing: bool = True) -> None:
        for run in queries.runs(self._log, after_id=self.state.last_run or 0):
            for finding in findings_of(run) if run.simulated == self._site.simulated else ():
                if finding.subject in self._watched:
                    transitions.count(finding)
            self.state.last_run = run.id
            if announcing:
                self._announce(transitions, transitions.now, run.started_at)
            self._alive()

    def _read_events(self, transitions: AlarmTransitions) -> Iterator[Condition]:
        for event in acknowledgements.alarm_events(self._log, self.state.last_event):
            action, alarm_id = event.details.get("action"), event.details.get("id", "")
            if action == "acknowledged":
                transitions.acknowledge(alarm_id, event.author or "")
            elif action == acknowledgements.TEST and transitions.now - event.at < _OLDEST_TEST:
                yield Condition(
                    acknowledgements.TEST, "Test", False, f"a test by {event.author}, not a fault"
                )
            self.state.unlogged[:] = [
                each
                for each in self.state.unlogged
                if (each.action, each.alarm.id) != (action, alarm_id)
            ]
            self.state.last_event = event.seq or 0

    def _announce(self, transitions: AlarmTransitions, *moments: datetime) -> None:
        """Unless maintenance covers one of the moments. If that cannot be told, it does not."""
        for alarm in [each for each in self.state.open.values() if each.muted]:
            muted = False
            with self._storing():
                windows = (maintenance_at(self._log, alarm.transmitter, at) for at in moments)
                muted = alarm.name != acknowledgements.TEST and any(windows)
            if not muted:
                transitions.announce(alarm)

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, OSError, ValueError) as error:
            self._log.close()
            self._trouble = f"the data cannot be read or written: {error}"


def _open_alarm_state(site: Site, now: datetime) -> AlarmState:
    try:
        return read_alarm_state(site)
    except AlarmStateError:
        logger.error("the alarms' file cannot be read: it is set aside, and made anew from the log")
        set_aside(site, now)
        return AlarmState(1, site.simulated)
