"""Each transmitter's present state, for the overview, the API, the metrics and the alarms."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from appliance.plan import checks_of, next_due
from appliance.site.model import Site
from appliance.site.transmitter import Transmitter
from appliance.store import queries
from appliance.store.log import Log
from appliance.store.queries import Latest, Selection
from appliance.store.records import Event
from measurements.checks import CHECKS
from measurements.results import Verdict

# On top of two slots: the time that the other transmitters' runs may take.
GRACE = timedelta(minutes=10)
# Counts take turns, and RATEL's lasts half an hour.
_COUNT = timedelta(minutes=30)
_LONG_COUNT_BELOW = 1e-8


@dataclass(frozen=True)
class CheckState:
    """A check that was never run has no `latest`, and is stale."""

    check: str
    latest: Latest | None
    stale: bool

    @property
    def verdict(self) -> Verdict | None:
        """An old pass proves nothing about now, but an old failure stands until it is cleared."""
        measured = self.latest.result.verdict if self.latest else None
        return "unavailable" if self.stale and measured != "fail" else measured


@dataclass(frozen=True)
class TransmitterState:
    transmitter: Transmitter
    checks: list[CheckState]
    maintenance: Event | None

    @property
    def verdict(self) -> Verdict:
        verdicts = {each.verdict for each in self.checks} - {None}
        if "fail" in verdicts:
            return "fail"
        return "pass" if verdicts == {"pass"} else "inconclusive"

    @property
    def stale(self) -> bool:
        return any(each.stale for each in self.checks)

    @property
    def newest(self) -> Latest | None:
        found = [each.latest for each in self.checks if each.latest]
        return max(found, key=lambda each: each.run.id or 0, default=None)


def transmitter_state(
    site: Site, log: Log, transmitter: Transmitter, now: datetime
) -> TransmitterState:
    latest = queries.latest(log, transmitter.name)
    states = []
    for check in checks_of(site, transmitter):
        last = latest.get(check)
        stale = last is None or _is_stale(site, transmitter, last, now)
        states.append(CheckState(check, last, stale))
        states += [
            CheckState(part, latest[part], stale)
            for part, about in CHECKS.items()
            if about.part_of == check and last and part in latest and latest[part].run is last.run
        ]
    return TransmitterState(transmitter, states, maintenance_at(log, transmitter.name, now))


def _is_stale(site: Site, transmitter: Transmitter, last: Latest, now: datetime) -> bool:
    """Also a result from the future, from a simulation that has ended, or from another channel."""
    run, check = last.run, last.result.check
    center_hz = run.setup.get("channel", {}).get("center_hz", transmitter.channel.center_hz)
    if run.simulated != site.simulated or abs(center_hz - transmitter.channel.center_hz) > 1:
        return True
    second_slot = next_due(
        site, transmitter, check, next_due(site, transmitter, check, run.started_at)
    )
    limit = last.result.limit
    long_count = check == "lber" and limit and (limit.max or 1) < _LONG_COUNT_BELOW
    grace = GRACE + (2 * _COUNT * len(site.transmitters) if long_count else timedelta())
    return not run.started_at - GRACE <= now <= second_slot + grace


def maintenance_windows(log: Log, selection: Selection) -> list[Event]:
    """Those that overlap the selection. One that was ended early has its true end."""
    entries = queries.events(log, ["maintenance"], Selection(selection.transmitter))
    ended = {each.details["ends"]: each.at for each in entries if "ends" in each.details}
    windows = [
        replace(each, until=max(each.at, min(each.until, ended.get(each.seq, each.until))))
        for each in entries
        if each.until
    ]
    return [
        each
        for each in windows
        if (selection.end is None or each.at < selection.end)
        and (selection.start is None or (each.until or each.at) > selection.start)
    ]


def maintenance_at(log: Log, transmitter: str | None, now: datetime) -> Event | None:
    """With no transmitter, only a window for the whole site counts."""
    windows = maintenance_windows(log, Selection(transmitter, now, now + timedelta(seconds=1)))
    return next((each for each in windows if each.transmitter in (None, transmitter)), None)
