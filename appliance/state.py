"""Each transmitter's present state, for the overview, the API, the metrics and the alarms."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from appliance.journal import maintenance_at
from appliance.plan import checks_of, next_due
from appliance.site.model import Site
from appliance.site.transmitter import Transmitter
from appliance.store import queries
from appliance.store.log import Log
from appliance.store.queries import Latest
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
