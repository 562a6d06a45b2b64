"""Turns the watch's observations into its state, and into the log's outages and watched time."""

import hashlib
from collections import Counter
from contextlib import suppress
from datetime import datetime, timedelta

from appliance.measuring.timekeeping import STEP_S, clock_offset_s
from appliance.measuring.watch.levels import Observation
from appliance.service.jobs import JobContext
from appliance.site.model import Site
from appliance.site.plan import checks_of
from appliance.site.transmitter import Transmitter
from appliance.status.watch_state import (
    Outage,
    Watched,
    WatchState,
    outage_event,
    read_watch_state,
    watched_event,
    write_watch_state,
)
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.database import StoreError
from appliance.store.runs import timestamp
from measurements.results import Verdict

LONGEST_PAUSE = timedelta(seconds=60)  # Between two looks, in time that counts as watched.
_SAVE_EVERY_S = 600.0
# An outage that goes on is saved sooner, so that a power cut loses at most this share of it.
_OUTAGE_SHARE = 0.25


class OutageRecorder:
    """Owns the watch's state. `changes` counts how often each transmitter went off or came back."""

    def __init__(self, context: JobContext, backlog: Backlog) -> None:
        self._site, self._clock = site, clock = context.site, context.clock
        self._backlog, self._offset_s = backlog, clock_offset_s(clock)
        self.changes: Counter[str] = Counter()
        self._found_by_run: set[str] = set()
        self._saved: tuple[object, float] = None, clock.monotonic()
        self.state = read_watch_state(site)
        self._resume(context)

    def add(self, seen: Observation) -> None:
        self._follow_clock_step()
        watched = self.state.transmitters[seen.name]
        if seen.state == "off" and not watched.usual:
            watched.too_weak |= seen.name in self._found_by_run
        elif seen.state:
            watched.too_weak = False
        self._found_by_run.discard(seen.name)
        if watched.too_weak:
            watched.outage = watched.since = None
        elif seen.state:
            self._apply(seen, watched)

    def see_run(self, name: str, started_at: datetime, signal: Verdict | None) -> None:
        """A run finds a weaker signal than a look does, so it can disprove a first outage."""
        watched = self.state.transmitters.get(name)
        if watched and signal == "fail":
            watched.too_weak = False
        elif watched and signal == "pass" and watched.outage and watched.outage.at <= started_at:
            self._found_by_run.add(name)

    def close(self) -> None:
        for name, watched in self.state.transmitters.items():
            self._end_span(name, watched)
        self.save_if_due()

    def _resume(self, context: JobContext) -> None:
        """Logs what the last process left open. Its outages go on until a look ends them."""
        site, saved = self._site, self.state
        setups = {
            each.name: _setup(site, each)
            for each in site.transmitters
            if site.watching and "signal" in checks_of(site, each)
        }
        kept = {name: Watched(setup) for name, setup in setups.items()}
        for name, watched in saved.transmitters.items():
            self._end_span(name, watched)
            if watched.outage and _is_logged(context, name, watched.outage):
                watched.outage = None
            if name not in kept or saved.simulated != site.simulated:
                self._end_outage(name, watched, None)
            elif watched.setup == setups[name]:
                kept[name] = watched
            else:
                kept[name] = Watched(
                    setups[name], looked_at=watched.looked_at, outage=watched.outage
                )
        self.state = WatchState(1, site.simulated, kept)
        if saved.transmitters:
            self.save_if_due()
        else:
            self._saved = self._content(), self._saved[1]

    def _apply(self, seen: Observation, watched: Watched) -> None:
        name, at, before = seen.name, seen.at, watched.looked_at
        is_near = before is not None and timedelta(0) <= at - before <= LONGEST_PAUSE
        if seen.state == "off" and watched.outage is None:
            began = before + (at - before) / 2 if before and is_near else at
            watched.outage = Outage(began, before, seen.text)
            self.changes[name] += 1
        elif seen.state != "off" and watched.outage:
            self._end_outage(name, watched, at)
            self.changes[name] += 1
        if seen.state != "off":
            watched.low_level = (watched.low_level or seen.text) if seen.state == "low" else None
        if not is_near:
            self._end_span(name, watched)
        watched.looked_at, zone = at, self._site.zone
        if watched.since and watched.since.astimezone(zone).date() != at.astimezone(zone).date():
            self._end_span(name, watched)
        watched.since = watched.since or at

    def _end_outage(self, name: str, watched: Watched, back_at: datetime | None) -> None:
        """It ends halfway between two looks. After a pause, it ends at the last silent one."""
        if (outage := watched.outage) is None:
            return
        until = watched.looked_at or outage.at
        if back_at and timedelta(0) <= back_at - until <= LONGEST_PAUSE:
            until += (back_at - until) / 2
        ended_before = back_at and timestamp(back_at)
        event = outage_event(name, outage, until, self.state.simulated, ended_before=ended_before)
        self._backlog.add_event(event)
        watched.outage, watched.back_at = None, back_at

    def _end_span(self, name: str, watched: Watched) -> None:
        if event := watched_event(name, watched, self.state.simulated):
            self._backlog.add_event(event)
        watched.since = None

    def _follow_clock_step(self) -> None:
        """Moves what this process saw to the new time, so that an outage keeps its length."""
        before_s, self._offset_s = self._offset_s, clock_offset_s(self._clock)
        step = timedelta(seconds=self._offset_s - before_s)
        for name, watched in self.state.transmitters.items():
            if abs(step.total_seconds()) <= STEP_S or not (watched.since and watched.looked_at):
                continue
            self._end_span(name, watched)
            watched.looked_at += step
            if (outage := watched.outage) and self.changes[name]:
                outage.at, outage.after = outage.at + step, outage.after and outage.after + step

    def _content(self) -> object:
        """The state without the time of the last looks, which changes at every round."""
        return [
            (name, repr(vars(each) | {"looked_at": None}))
            for name, each in self.state.transmitters.items()
        ]

    def save_if_due(self) -> None:
        content, now_s, now = self._content(), self._clock.monotonic(), self._clock.now()
        waits_s = [
            _OUTAGE_SHARE * abs((now - each.outage.at).total_seconds()) if each.outage else None
            for each in self.state.transmitters.values()
            if each.since
        ]
        due_s = min((min(each or _SAVE_EVERY_S, _SAVE_EVERY_S) for each in waits_s), default=None)
        if content != self._saved[0] or (due_s is not None and now_s - self._saved[1] >= due_s):
            write_watch_state(self._site, self.state)
            self._saved = content, now_s


def _is_logged(context: JobContext, name: str, outage: Outage) -> bool:
    """Whether the last process logged its end, and was killed before it saved that."""
    with suppress(StoreError, OSError):
        logged = queries.events(context.log, ["outage"], queries.Selection(name), newest=1)
        return any(timestamp(each.at) == timestamp(outage.at) for each in logged)
    return False


def _setup(site: Site, transmitter: Transmitter) -> str:
    """A digest of the settings that its usual level depends on."""
    own = transmitter.port, transmitter.channel, transmitter.power_w, transmitter.level_changed
    sdr = site.sdr and (
        site.sdr.device,
        site.sdr.gain_db,
        site.sdr.antenna,
        site.sdr.sample_rate_hz,
        site.simulation and site.simulation.sdr,
    )
    analyzer = site.analyzer and site.analyzer.driver
    parts = [each and each.part for each in (site.switch, site.attenuator)]
    return hashlib.sha256(repr((own, sdr, analyzer, parts)).encode()).hexdigest()[:16]
