"""Outages and falls in level at a site of eight: how soon they alarm, and how they are timed."""

from dataclasses import dataclass

from appliance.measuring.runner import INTERRUPTED, OFF_AIR
from campaign.rig import Figures, Trial, require, stored_runs
from campaign.watched_site import (
    PassingClock,
    Running,
    alarms,
    logged,
    running,
    seconds_of,
    write_watched_site,
)

_RECEIVERS = {
    "airspy": ("[sdr]", 'sdr = "airspy"'),
    "hackrf": ("[sdr]", 'sdr = "hackrf"'),
    "keysight": ("[analyzer]", 'analyzer = "keysight"'),
    "siglent": ("[analyzer]", 'analyzer = "siglent"'),
    "tinysa-ultra": ("[analyzer]", 'analyzer = "tinysa-ultra"'),
    "TV HAT": ("[tuner]", ""),
}
# What keeps each kind of receiver busy all the time. An SDR's own captures are short.
_LONG_WORK = {
    "[analyzer]": 'checks = ["mask"]\nschedule.default = "1m"',
    "[tuner]": 'checks = ["lber"]\nrules = "ratel"',
}
_FAULTS = ("switch_stuck", "attenuator_stuck", "unplugged", "sdr_unplugged", "tuner_unplugged")
_LEARNING_S = 90  # The first round at a new site finds each level, which a tinySA does slowly.
_APART_S = 110


@dataclass(frozen=True)
class _Outage:
    name: str
    start_s: float
    length_s: float


def run(trial: Trial) -> Figures:
    figures: Figures = {}
    names = [trial.random.choice(list(_RECEIVERS)[2:])] if trial.quick else list(_RECEIVERS)
    for name in names:
        figures[f"{name}, idle"] = _watch(trial, name, None)
        if work := _LONG_WORK.get(_RECEIVERS[name][0]):
            figures[f"{name}, busy"] = _watch(trial, name, work)
    return figures


def _watch(trial: Trial, receiver: str, work: str | None) -> str:
    random, (table, model) = trial.random, _RECEIVERS[receiver]
    outages = [
        _Outage(
            f"MUX{random.randint(1, 8)}",
            _LEARNING_S + number * _APART_S + random.uniform(0, 20),
            random.uniform(30, 45) if work else random.uniform(12, 40),
        )
        for number in range(1 if trial.quick else 8)
    ]
    truths = [model, "isolation_db = 35", "level_errors = true"]
    levels_dbm = {f"MUX{number}": random.uniform(-20, 5) for number in range(1, 9)}
    for name, level_dbm in levels_dbm.items():
        times = [[each.start_s, each.length_s] for each in outages if each.name == name]
        truths.append(f"transmitter.{name} = {{ level_dbm = {level_dbm}, outages = {times} }}")
    site = write_watched_site(
        trial.folder / f"{receiver} {bool(work)}",
        table,
        truths="\n".join(truths),
        keys=work or 'checks = ["signal"]\nschedule.default = "1d"',
        seed=random.randrange(2**31),
    )
    with running(site, PassingClock()) as service:
        if not work:
            service.postpone_runs(10_000)
        service.until(_LEARNING_S + len(outages) * _APART_S)
        others = [] if work else _other_faults(trial, service, levels_dbm)
    wanted = [("signal", each.name, each.start_s) for each in outages] + others
    raised = [each for each in alarms(site) if each[1]]
    require(
        sorted(each[:2] for each in raised) == sorted(each[:2] for each in wanted),
        f"{receiver}: each fault raises its alarm, and nothing else does: {raised} for {wanted}",
    )
    delays_s = [
        min(at for *what, at in raised if (*what,) == it[:2] and at >= it[2] - 1) - it[2]
        for it in wanted
    ]
    alone_s = max(delays_s[: len(outages) + 1])
    require(alone_s <= (60 if work else 15), f"{receiver}: the alarms are in time: {delays_s}")
    errors_s = [
        abs(seconds_of(moment) - true_s)
        for event, true in zip(logged(site, "outage"), outages, strict=True)
        for moment, true_s in (
            (event.at, true.start_s),
            (event.until, true.start_s + true.length_s),
        )
    ]
    require(max(errors_s) <= 10, f"{receiver}: each outage is right to 10 s: {errors_s}")
    runs = stored_runs(site)
    require(work or not runs, "looks store no run")
    missing = {it.reason for run in runs for it in run.results if it.verdict == "unavailable"}
    require(
        missing <= {INTERRUPTED, OFF_AIR}, f"{receiver}: only an outage stops a check: {missing}"
    )
    whole = "" if work else f", all eight within {max(delays_s[len(outages) + 1 :]):.0f} s"
    return f"alarm within {alone_s:.0f} s{whole}, timed within {max(errors_s):.0f} s"


def _other_faults(
    trial: Trial, service: Running, levels_dbm: dict[str, float]
) -> list[tuple[str, str, float]]:
    """A fall in level, faults of the rack, and a dead site. Returns the alarms that are due."""
    clock, name = service.clock, trial.random.choice(list(levels_dbm))
    due = [("level", name, clock.seconds)]
    service.change(name, level_dbm=levels_dbm[name] - 4)
    service.until(clock.seconds + 15)
    service.change(name, level_dbm=levels_dbm[name])
    for fault in trial.random.sample(_FAULTS[:2], 1) if trial.quick else _FAULTS:
        service.until(clock.seconds + 10)
        service.world.faults.add(fault)
        service.until(clock.seconds + 15)
        service.world.faults.clear()
        service.scheduler.rack.retry_now()
    service.until(clock.seconds + 10)
    for name in levels_dbm:
        due.append(("signal", name, clock.seconds))
        service.change(name, on_air=False)
    service.until(clock.seconds + 30)
    return due
