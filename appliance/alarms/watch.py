"""One round of the alarms: read what is new in the log, judge it, and write what changed."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from appliance.alarms import desk
from appliance.alarms.book import Book, BookError, fingerprint, read_book, set_aside, write_book
from appliance.alarms.conditions import ConditionWatch
from appliance.alarms.register import Register
from appliance.alarms.transmitters import findings_of, watch_undecided, watched_subjects
from appliance.health import Condition, clock_condition
from appliance.journal import maintenance_at
from appliance.service.duties import Post
from appliance.site.model import Site
from appliance.state import transmitter_state
from appliance.store import queries
from appliance.store.database import StoreError
from appliance.store.head import head_of

logger = logging.getLogger(__name__)

# With no book, so many runs are read to find what is wrong now.
FIRST_RUNS = 2000
_MOST_REREAD = 200
_UNDECIDED_EVERY_S = 60
_OLDEST_TEST = timedelta(hours=1)


class Watch:
    """Whatever the log or the disk refuses becomes the alarm "storage", and stops nothing else."""

    def __init__(self, post: Post) -> None:
        self._post, self._site, self._log = post, post.site, post.log
        self.book = _open_book(post.site, post.clock.now())
        self._watched = watched_subjects(post.site)
        self._conditions = ConditionWatch()
        self._trouble: str | None = None
        self._saved: tuple[int | None, int] = None, 0
        self._looked_s = -float("inf")
        self._withdraw(Register(self._site, self.book, post.clock.now()))

    def judge(self, conditions: Iterable[Condition]) -> None:
        register = Register(self._site, self.book, self._post.clock.now())
        found, now_s, last_run = list(conditions), self._post.clock.monotonic(), self.book.last_run
        with self._storing():
            self._follow_the_log(register)
            self._read_runs(register)
        has_run = (self.book.last_run or 0) > (last_run or 0)
        with self._storing():
            found += self._read_events(register)
            found.append(clock_condition(self._log))
            if has_run or now_s - self._looked_s >= _UNDECIDED_EVERY_S:
                for each in self._site.transmitters:
                    state = transmitter_state(self._site, self._log, each, register.now)
                    watch_undecided(register, state)
                self._looked_s = now_s
        if self._trouble:
            found.append(Condition("storage", "Storage", False, self._trouble))
            self._trouble = None
        self._conditions.judge(register, found, has_run, now_s)
        self._announce(register, register.now)

    def save(self) -> None:
        content, last_run = fingerprint(self.book), self.book.last_run or 0
        if content != self._saved[0] or last_run - self._saved[1] >= _MOST_REREAD:
            with self._storing():
                write_book(self._site, self.book)
                self._saved = content, last_run

    def write_log(self) -> None:
        """The book is saved first, and `_read_events` strikes off what a crash leaves in both."""
        if not self.book.unlogged:
            return
        with self._storing():
            entries = list(map(desk.log_entry, self.book.unlogged))
            with self._log.appending(self._post.clock.now()) as chain:
                for entry in entries:
                    chain.add_event(entry)
            self.book.unlogged.clear()
            for entry in entries:
                logger.warning("%s: %s", entry.transmitter or "appliance", entry.text)

    def _withdraw(self, register: Register) -> None:
        """What the site file no longer names could never clear by itself."""
        book = self.book
        for subject in [*book.open, *book.tallies, *book.undecided_since]:
            of_transmitter = subject.partition("/")[2]
            gone = of_transmitter and subject not in self._watched
            if gone or book.simulated != self._site.simulated:
                register.clear(subject, "withdrawn, since the site file no longer asks for it")
                book.undecided_since.pop(subject, None)
        book.simulated = self._site.simulated

    def _follow_the_log(self, register: Register) -> None:
        """A new book takes only what is still wrong. A restored log may end before the cursors."""
        book = self.book
        with self._log.reading() as db:
            head = head_of(db)
        if book.last_run is None:
            book.last_event = max(head.seq - FIRST_RUNS, 0)
            book.last_run = max(head.run_id - FIRST_RUNS, 0)
            earlier = len(book.unlogged)
            self._read_runs(register, announcing=False)
            replayed, still_open = book.unlogged[earlier:], book.open.values()
            book.unlogged[earlier:] = [each for each in replayed if each.alarm in still_open]
        book.last_run = min(book.last_run, head.run_id)
        book.last_event = min(book.last_event, head.seq)

    def _read_runs(self, register: Register, announcing: bool = True) -> None:
        for run in queries.runs(self._log, after_id=self.book.last_run or 0):
            for finding in findings_of(run) if run.simulated == self._site.simulated else ():
                if finding.subject in self._watched:
                    register.count(finding)
            self.book.last_run = run.id
            if announcing:
                self._announce(register, register.now, run.started_at)
            self._post.alive()

    def _read_events(self, register: Register) -> Iterator[Condition]:
        for event in desk.alarm_events(self._log, self.book.last_event):
            action, alarm_id = event.details.get("action"), event.details.get("id", "")
            if action == "acknowledged":
                register.acknowledge(alarm_id, event.author or "")
            elif action == desk.TEST and register.now - event.at < _OLDEST_TEST:
                yield Condition(desk.TEST, "Test", False, f"a test by {event.author}, not a fault")
            self.book.unlogged[:] = [
                each
                for each in self.book.unlogged
                if (each.action, each.alarm.id) != (action, alarm_id)
            ]
            self.book.last_event = event.seq or 0

    def _announce(self, register: Register, *moments: datetime) -> None:
        """Unless maintenance covers one of the moments. If that cannot be told, it does not."""
        for alarm in [each for each in self.book.open.values() if each.muted]:
            muted = False
            with self._storing():
                windows = (maintenance_at(self._log, alarm.transmitter, at) for at in moments)
                muted = alarm.name != desk.TEST and any(windows)
            if not muted:
                register.announce(alarm)

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, OSError, ValueError) as error:
            self._log.close()
            self._trouble = f"the data cannot be read or written: {error}"


def _open_book(site: Site, now: datetime) -> Book:
    try:
        return read_book(site)
    except BookError:
        logger.error("the alarms' file cannot be read: it is set aside, and made anew from the log")
        set_aside(site, now)
        return Book(1, site.simulated)
