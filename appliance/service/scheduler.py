"""Runs the checks of one site file on their schedule, one run at a time."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Self

from appliance.instruments.rack import Rack
from appliance.ipc import requests
from appliance.ipc.status import HEARTBEAT_S, Status, write_status
from appliance.measuring.runner import Outcome, Runner
from appliance.measuring.selftest.report import Report, last_report
from appliance.measuring.timekeeping import STEP_S, clock_offset_s
from appliance.render.display import duration
from appliance.service.heap import trim_heap
from appliance.service.jobs import JobContext, Tick, jobs_of
from appliance.service.timetable import Key, Timetable, Turn
from appliance.site.model import Site
from appliance.site.plan import checks_of, next_due
from appliance.site.schedule import next_slot
from appliance.site.transmitter import Transmitter
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.database import StoreError
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import Run
from hal.clock import Clock
from measurements.checks import SCHEDULED
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)

JOBS_EVERY_S = 5
SELFTEST_AGAIN = timedelta(hours=1)


class Scheduler:
    """`alive` is called only as the work advances. `due` carries a timetable over a reload."""

    def __init__(
        self,
        site: Site,
        log: Log,
        backlog: Backlog,
        clock: Clock,
        alive: Callable[[], None] = lambda: None,
        due: Mapping[Key, datetime] | None = None,
    ) -> None:
        self.site, self._log, self._backlog = site, log, backlog
        self._clock, self._alive = clock, alive
        self.rack = Rack(site, clock, self._still_at_it)
        self.problems: dict[str, str] = {}
        self._runner = Runner(self.rack, clock, self._report)
        self._started_at = clock.now()
        self._retry: dict[str, set[str]] = {}
        self._plan_selftest(None)
        with suppress(StoreError, OSError):
            self._runner.not_before = queries.last_believable_time(log)
            self._retry = self._unavailable_by_the_log()
            due = self._due_by_the_log() if due is None else due
            self._plan_selftest(last_report(log, site.simulated))
        self.timetable = Timetable(site, due or {}, self._started_at)
        self._offset_s = clock_offset_s(clock)
        self._stepped_at: datetime | None = None
        self._before_leap: datetime | None = None
        self._counting: dict[str, frozenset[str]] = {}
        self._request_id: str | None = None
        self._has_run = self._served_last = False
        self._ticks: dict[str, Tick] = {}
        self._cleanup = ExitStack()
        self._tended_s = self._reported_s = -float("inf")
        self._reported: Status | None = None

    def __enter__(self) -> Self:
        self._cleanup.enter_context(self.rack)
        # Opening the path is what sets the attenuator to its maximum.
        with suppress(MastwatchError):
            self.rack.rf_path()
        self._report(None)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def step(self) -> bool:
        """Makes at most one run. Returns whether it did.

        Requests and the timetable take turns, and an unfinished count uses the time left over.
        """
        self._watch_clock()
        order = [self._keep_timetable, self._serve_request]
        first, second = order if self._served_last else order[::-1]
        worked = first() or second() or self._selftest_if_due() or self._count_on()
        if worked or self._clock.monotonic() - self._tended_s >= JOBS_EVERY_S:
            self._tend()
        if worked:
            self._log.release_memory()
            trim_heap()
        self._report(None)
        return worked

    def _due_by_the_log(self) -> dict[Key, datetime]:
        return {
            (each.name, check): next_due(self.site, each, check, last.run.started_at)
            for each in self.site.transmitters
            for check, last in queries.latest(self._log, each.name).items()
            if check in SCHEDULED
            and last.run.started_at <= self._started_at
            and last.run.simulated == self.site.simulated
        }

    def _unavailable_by_the_log(self) -> dict[str, set[str]]:
        return {
            each.name: {
                check
                for check, last in queries.latest(self._log, each.name).items()
                if last.result.verdict == "unavailable" and check in checks_of(self.site, each)
            }
            for each in self.site.transmitters
        }

    def _watch_clock(self) -> None:
        before_s, self._offset_s = self._offset_s, clock_offset_s(self._clock)
        step_s = self._offset_s - before_s
        if abs(step_s) > STEP_S:
            now = self._stepped_at = self._clock.now()
            self._follow_step(step_s, now)
            text = f"The clock stepped {'forward' if step_s > 0 else 'back'} by "
            details = {"step_s": round(step_s)}
            event = Event("service", now, f"{text}{duration(abs(step_s))}.", details=details)
            self._backlog.add_event(event)

    def _follow_step(self, step_s: float, now: datetime) -> None:
        believed = self._runner.not_before
        self.timetable.pull_in(now)
        if step_s > 0:
            self._before_leap = self._before_leap or believed
            if believed and believed <= now:
                self.timetable.skip_past(believed)
        elif self._before_leap and self._before_leap <= now:
            # A leap that nothing confirmed has been taken back, and must not discredit the clock.
            self._runner.not_before, self._before_leap = self._before_leap, None

    def _keep_timetable(self) -> bool:
        now = self._clock.now()
        turn = self.timetable.take(now)
        if turn is None:
            return False
        self._served_last = False
        checks = {*turn.checks, *self._retry.get(turn.transmitter.name, ())}
        self._store(self._measure(turn.transmitter, checks, "schedule"), *self._gaps(turn, now))
        return True

    def _gaps(self, turn: Turn, now: datetime) -> list[Event]:
        if turn.missed_from is None:
            return []
        if self._stepped_at and turn.missed_from < self._stepped_at:
            cause = "the clock stepped forward"
        elif turn.missed_from < self._started_at:
            cause = "the scheduler was not running"
        else:
            cause = "earlier runs took too long"
        text, details = f"Checks were missed: {cause}.", {"missed": turn.missed}
        return [Event("gap", turn.missed_from, text, now, turn.transmitter.name, details=details)]

    def _serve_request(self) -> bool:
        taken = None
        with suppress(OSError):
            taken = requests.take(self.site)
        if taken is None:
            return False
        self._served_last = True
        self._request_id, request = taken
        answer = self._answer(request)
        with suppress(OSError):
            requests.give_answer(self.site, self._request_id, answer)
        self._request_id = None
        return True

    def _answer(self, request: requests.Request) -> requests.Answer:
        if request.survey is not None:
            from appliance.survey.execution import answer_survey_request

            return answer_survey_request(self.rack, request.survey, self._report)
        if request.trigger == "selftest":
            return requests.Answer(selftest=self._selftest(try_checks=True).as_json())
        for transmitter in self.site.transmitters:
            if transmitter.name == request.transmitter:
                checks = request.checks or checks_of(self.site, transmitter)
                outcome = self._measure(transmitter, set(checks), request.trigger)
                if run := self._store(outcome):
                    return requests.Answer(run.id)
                return requests.Answer(error=self._backlog.unstored(outcome.run))
        return requests.Answer(error=f'the scheduler has no transmitter "{request.transmitter}"')

    def _plan_selftest(self, last: Report | None) -> None:
        """A fault is shown until a later test finds it gone, so that test comes soon."""
        now = self._clock.now()
        after = min(last.at, now) if last else now
        self._selftest_due = next_slot(self.site.selftest.schedule, after, self.site.zone)
        if last and last.sound:
            self.problems.pop("selftest", None)
        elif last and last.problem:
            self.problems["selftest"] = last.problem
        if "selftest" in self.problems:
            self._selftest_due = min(self._selftest_due, after + SELFTEST_AGAIN)

    def _selftest_if_due(self) -> bool:
        now = self._clock.now()
        # After the clock has stepped back, it waits no longer than its next slot.
        soonest = next_slot(self.site.selftest.schedule, now, self.site.zone)
        self._selftest_due = min(self._selftest_due, soonest)
        if now < self._selftest_due:
            return False
        self._selftest(try_checks=False)
        return True

    def _selftest(self, try_checks: bool) -> Report:
        from appliance.measuring.selftest.procedure import selftest

        report = selftest(self.rack, self._clock, self._report, try_checks)
        self._backlog.add_event(report.as_event())
        logger.info("self-test: %s", report.summary)
        self._plan_selftest(report)
        return report

    def _count_on(self) -> bool:
        for transmitter in self.site.transmitters:
            if checks := self._counting.get(transmitter.name):
                outcome = self._measure(transmitter, set(checks), "schedule")
                if not outcome.counting or outcome.run.verdict == "fail":
                    self._store(outcome)
                return True
        return False

    def _measure(self, transmitter: Transmitter, checks: set[str], trigger: str) -> Outcome:
        outcome, name = self._runner.measure(transmitter, checks, trigger), transmitter.name
        self._has_run = True
        if outcome.run.clock in ("gps", "synchronised"):
            self._before_leap = None
        self._counting[name] = (self._counting.get(name, frozenset()) - checks) | outcome.counting
        # A daily check that found its instrument missing should not wait for a whole day.
        missing = {each.check for each in outcome.run.results if each.verdict == "unavailable"}
        planned = missing.intersection(checks_of(self.site, transmitter))
        self._retry[name] = (self._retry.get(name, set()) - checks) | planned
        return outcome

    def _store(self, outcome: Outcome, *gaps: Event) -> Run | None:
        run = self._backlog.add_run(outcome.run, outcome.evidence, *gaps)
        run = run or self._backlog.salvage_if_damaged(self._clock, self._report)
        if run:
            logger.info("run %d of %s: %s", run.id, run.transmitter, run.verdict)
        else:
            logger.error("%s", self._backlog.unstored(outcome.run))
        return run

    def _tend(self) -> None:
        self._tended_s = self._clock.monotonic()
        self._backlog.flush(self._clock.now())
        self._backlog.salvage_if_damaged(self._clock, self._report)
        context = JobContext(
            self.site, self._log, self._clock, self.rack, partial(self._report, None)
        )
        for name, job in jobs_of(self.site).items():
            try:
                if name not in self._ticks:
                    self._ticks[name] = self._cleanup.enter_context(job(context))
                self._ticks[name](self._status(None))
                self.problems.pop(name, None)
            except Exception as error:
                if name not in self.problems:
                    expected = isinstance(error, MastwatchError | OSError)
                    logger.error("%s: %s", name, error, exc_info=not expected)
                self.problems[name] = str(error)

    def _status(self, step: str | None) -> Status:
        storage = {"storage": self._backlog.problem} if self._backlog.problem else {}
        return Status(
            "running",
            step,
            self._request_id,
            {name: each.model for name, each in self.rack.identities().items()},
            self.rack.faults(),
            self.problems | storage,
            self._runner.fix is not None if self.site.gps and self._has_run else None,
        )

    def _still_at_it(self) -> None:
        self._report(self._reported.step if self._reported else None)

    def _report(self, step: str | None) -> None:
        self._alive()
        status, now_s = self._status(step), self._clock.monotonic()
        if status != self._reported or now_s - self._reported_s >= HEARTBEAT_S:
            write_status(self.site, status)
            self._reported, self._reported_s = status, now_s
