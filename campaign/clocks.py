"""Wrong clocks: the runs keep their order, and each says how good its time is."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from unittest.mock import patch

from appliance.measuring.procedures import swept
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.log import Log
from campaign.rig import (
    Clock,
    Figures,
    Service,
    Trial,
    newest_runs,
    require,
    require_intact,
    require_measuring,
    stored_runs,
)

_GPS = "[gps]"
_ROLLOVER = timedelta(weeks=1024)


def run(trial: Trial) -> Figures:
    steps = 2 if trial.quick else 40
    _boot_in_the_past(trial)
    _steps_during_runs(trial, steps)
    _gps(trial)
    return {
        "steps during a run, of 10 s to 10 years": steps,
        "runs of a daily 02:30 cron line, in 3 days around each change": _daylight_saving(trial),
    }


def _require_quality(site: Site, wanted: str, when: str) -> None:
    found = {each.clock for each in newest_runs(site)}
    require(found == {wanted}, f"{when}, the time is {wanted}: {found}")


def _boot_in_the_past(trial: Trial) -> None:
    for name, back in (("1970", timedelta(days=57 * 365)), ("yesterday", timedelta(days=1))):
        site, clock = trial.site(name), Clock()
        Service(site, clock).play(lambda service: service.slots(1))
        true_time = clock.now()
        clock.time -= back

        def script(service: Service, true_time: datetime = true_time) -> Iterator[None]:
            require_measuring(service.site, service.clock.now(), "at once after a boot in the past")
            _require_quality(service.site, "suspect", "after a boot in the past")
            service.clock.time = true_time + timedelta(hours=1)
            yield
            require_measuring(service.site, service.clock.now(), "once the clock is set")
            _require_quality(service.site, "unverified", "once the clock is set")

        Service(site, clock).play(script)
        require_intact(site)
        with Log(site.data_dir) as log:
            gaps = [each.at for each in queries.events(log, ["gap"])]
        require(gaps and min(gaps) >= true_time, f"no gap covers time that was measured: {gaps}")


def _steps_during_runs(trial: Trial, count: int) -> None:
    site, clock, measure = trial.site("steps"), Clock(), swept.measure
    pending: list[timedelta] = []

    def stepping(*arguments: Any) -> object:
        if pending:
            clock.time += pending.pop()
        return measure(*arguments)

    def script(service: Service) -> Iterator[None]:
        for number in range(count):
            step = timedelta(seconds=round(10 ** trial.random.uniform(1, 8.5)))
            pending.append(-step if number % 2 else step)
            before = len(stored_runs(site))
            yield from service.slots(1)
            made = stored_runs(site)[before:]
            require(made[0].clock == "suspect", "a run during which the clock stepped says so")
            require(len(made) <= 4, f"a step of {step} causes no burst: {len(made)} runs")
            yield from service.slots(1)
            require_measuring(site, clock.now(), f"within a slot of a step of {step}")

    with patch.object(swept, "measure", stepping):
        Service(site, clock).play(script)
    audit = require_intact(site)
    ids = [each.id for each in stored_runs(site)]
    require(ids == list(range(1, audit.runs + 1)), "the runs are listed as they were made")


def _gps(trial: Trial) -> None:
    site, clock = trial.site("gps", _GPS), Clock()

    def script(service: Service) -> Iterator[None]:
        _require_quality(site, "gps", "with a fix")
        for fault in ("gps_lost", "gps_unplugged", "gps_rollover"):
            service.world.faults.add(fault)
            yield from service.slots(1)
            require_measuring(site, clock.now(), f"with {fault}")
            _require_quality(site, "unverified", f"with {fault}")
            service.world.faults.clear()
            yield from service.slots(1)
            _require_quality(site, "gps", f"after {fault}")
        clock.time -= _ROLLOVER
        yield
        yield from service.slots(1)
        _require_quality(site, "suspect", "when the clock follows a GPS 1,024 weeks back")

    Service(site, clock).play(script)
    require_intact(site)


def _daylight_saving(trial: Trial) -> list[int]:
    """Half past two does not exist on the first of these nights, and comes twice on the second."""
    counts = []
    for name, month, day in (("spring", 3, 26), ("autumn", 10, 29)):
        site = trial.site(
            name, '[schedule]\ndefault = "30 2 * * *"', 'timezone = "Europe/Belgrade"'
        )
        clock = Clock(datetime(2027, month, day, 12, tzinfo=UTC))
        Service(site, clock).play(lambda service: service.slots(3 * 48, 1800))
        runs = [each for each in stored_runs(site) if each.transmitter == "GOOD"][1:]
        days = [each.started_at.astimezone(site.zone).day for each in runs]
        require(len(set(days)) == len(days) == 3, f"one run a day in {name}: {days}")
        counts.append(len(days))
    return counts
