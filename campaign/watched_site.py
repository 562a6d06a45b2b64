"""A watched site on a clock that counts the instruments' time, as a real site's would."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from appliance.instruments import rack
from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from appliance.service import assembly
from appliance.service.daemon import IDLE_S
from appliance.service.scheduler import Scheduler
from appliance.site.loading import load_site
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.log import Log
from appliance.store.records import Event, EventKind
from appliance.store.runs import timestamp
from campaign.rig import START
from hal.clock import SkippingClock
from hal.simulated.world import World

# Guesses at what a real device adds to each call: its commands, or its stream's start.
OVERHEAD_S = {"sweep": 0.25, "capture": 0.1}

_SITE = """
[site]
name = "Watched"
{site}
[selftest]
schedule = "0 0 1 1 *"
{receivers}
[switch]
part = "hmc253"
pins = [17, 27, 22]
[attenuator]
part = "pe4302"
pins = [5, 6, 12, 13, 19, 26]
{transmitters}
[simulation]
epoch = {epoch}
seed = {seed}
{truths}
"""
_TRANSMITTER = '[[transmitter]]\nname = "MUX{number}"\nchannel = {channel}\nport = {port}\n{keys}\n'


def write_watched_site(
    folder: Path,
    receivers: str,
    channels: Sequence[int | str] = range(22, 46, 3),
    truths: str = "",
    keys: str = 'checks = ["signal"]',
    site: str = "",
    seed: int = 1,
    ports: Sequence[int] = range(1, 9),
) -> Site:
    """MUX1, MUX2 and so on each have the `keys`. `truths` go inside [simulation]."""
    transmitters = "".join(
        _TRANSMITTER.format(number=number, port=port, channel=repr(channel), keys=keys)
        for number, (channel, port) in enumerate(zip(channels, ports, strict=False), 1)
    )
    values = {"receivers": receivers, "transmitters": transmitters, "truths": truths}
    folder.mkdir(parents=True, exist_ok=True)
    text = _SITE.format(site=site, epoch=timestamp(START), seed=seed, **values)
    (folder / "site.toml").write_text(text)
    return load_site(folder)


@dataclass
class PassingClock:
    """Every wait passes at once, and moves the time. `step_s` is how wrong the time is."""

    seconds: float = 0.0
    step_s: float = 0.0

    def now(self) -> datetime:
        return START + timedelta(seconds=self.seconds + self.step_s)

    def monotonic(self) -> float:
        return self.seconds

    def sleep(self, seconds: float) -> None:
        self.seconds += max(seconds, 0)


class _SlowRack(rack.Rack):
    def _call(self, slot: Any, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        self.clock.sleep(OVERHEAD_S.get(call.__name__, 0))
        return super()._call(slot, call, *arguments, **options)


@dataclass
class Running:
    scheduler: Scheduler
    clock: PassingClock

    @property
    def world(self) -> World:
        assert self.scheduler.rack.world
        return self.scheduler.rack.world

    def until(self, seconds: float) -> None:
        while self.clock.seconds < seconds:
            if not self.scheduler.step():
                self.clock.sleep(IDLE_S)

    def postpone_runs(self, seconds: float = 800) -> None:
        due = self.scheduler.timetable.due
        due.update(dict.fromkeys(due, self.clock.now() + timedelta(seconds=seconds)))

    def change(self, name: str, **truth: Any) -> None:
        self.world.transmitters[:] = [
            replace(each, **truth) if each.name == name else each
            for each in self.world.transmitters
        ]


@contextmanager
def running(site: Site, clock: PassingClock) -> Iterator[Running]:
    vars(assembly)["Rack"], vars(rack)["SkippingClock"] = _SlowRack, lambda base: base
    try:
        with (
            own_instruments(site, SERVICE),
            Log(site.data_dir) as log,
            assembly.open_scheduler(site, log, Backlog(log), clock) as scheduler,
        ):
            yield Running(scheduler, clock)
    finally:
        vars(assembly)["Rack"], vars(rack)["SkippingClock"] = rack.Rack, SkippingClock


def logged(site: Site, kind: EventKind) -> list[Event]:
    with Log(site.data_dir) as log:
        return queries.events(log, [kind])


def seconds_of(moment: datetime | None) -> float:
    assert moment is not None
    return (moment - START).total_seconds()


def alarms(site: Site, action: str = "raised") -> list[tuple[str, str | None, float]]:
    """Each alarm's name and transmitter, and the second at which that was done to it."""
    return [
        (each.details["name"], each.transmitter, seconds_of(each.at))
        for each in logged(site, "alarm")
        if each.details["action"] == action
    ]
