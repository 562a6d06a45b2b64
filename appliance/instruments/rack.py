"""The site's devices, each opened when first needed and afresh after a fault."""

from contextlib import ExitStack
from importlib import import_module
from typing import Any, Self, cast

from appliance.instruments.simulation import build_world
from appliance.instruments.wiring import Wiring
from appliance.site.model import Site
from hal.clock import Clock, SkippingClock
from hal.errors import DeviceMissingError
from hal.protocols import Analyzer, Gps, IqSource, RfPath, Tuner

# Each has a module here with `open_device(wiring)`. Its driver is imported only when it is used.
DEVICES = ("rf_path", "analyzer", "sdr", "tuner", "gps")


class Rack:
    """Procedures wait and time with `clock`, which skips the waits at a simulated site."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self.site = site
        self.clock = SkippingClock(clock) if site.simulated else clock
        self.world = build_world(site, self.clock) if site.simulated else None
        self._open: dict[str, tuple[Any, ExitStack]] = {}

    def rf_path(self) -> RfPath:
        return cast(RfPath, self.device("rf_path"))

    def analyzer(self) -> Analyzer:
        return cast(Analyzer, self.device("analyzer"))

    def sdr(self) -> IqSource:
        return cast(IqSource, self.device("sdr"))

    def tuner(self) -> Tuner:
        return cast(Tuner, self.device("tuner"))

    def gps(self) -> Gps:
        return cast(Gps, self.device("gps"))

    def device(self, name: str) -> Any:
        if name != "rf_path" and getattr(self.site, name) is None:
            raise DeviceMissingError(f"the site has no {name}: add [{name}] to the site file")
        if name not in self._open:
            opener = import_module(f"appliance.instruments.{name}").open_device
            with ExitStack() as cleanup:
                device = opener(Wiring(self.site, self.clock, self.world, cleanup))
                self._open[name] = device, cleanup.pop_all()
        return self._open[name][0]

    def release(self, name: str) -> None:
        if name in self._open:
            self._open.pop(name)[1].close()

    def close(self) -> None:
        for name in DEVICES:
            self.release(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
