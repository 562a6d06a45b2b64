"""The truth about a simulated site, which each simulated device observes in its own way."""

from dataclasses import dataclass, field
from datetime import datetime

from hal.clock import Clock


@dataclass(frozen=True)
class SimulatedTransmitter:
    """`level_dbm` is the total power at its switch port. `offset_hz` holds at `World.epoch`."""

    name: str
    port: int | None
    center_hz: float
    bandwidth_hz: float = 8e6
    level_dbm: float = 0.0
    on_air: bool = True
    offset_hz: float = 0.0
    drift_hz_per_day: float = 0.0
    shoulder_lower_db: float = 52.0
    shoulder_upper_db: float = 52.0
    mer_db: float = 38.0
    lber: float = 0.0


@dataclass
class World:
    """Simulated pins write `port` and `attenuation_db`; the simulated receivers read them.

    A receiver's oscillator runs `timebase_ppm()` fast. `tone_port` carries a perfect `tone_hz`.
    """

    clock: Clock
    epoch: datetime
    transmitters: list[SimulatedTransmitter] = field(default_factory=list)
    faults: set[str] = field(default_factory=set)
    seed: int | None = None
    latitude: float = 44.696
    longitude: float = 20.5146
    altitude_m: float = 511.0
    timebase_error_ppm: float = 0.0
    timebase_drift_ppm_per_s: float = 0.0
    tone_port: int | None = None
    tone_hz: float = 500e6
    tone_dbm: float = -10.0
    port: int | None = None
    attenuation_db: float = 0.0

    def __post_init__(self) -> None:
        self._started_s = self.clock.monotonic()

    def connected(self) -> list[SimulatedTransmitter]:
        """The transmitters on the air whose coupler the switch selects."""
        return [each for each in self.transmitters if each.on_air and each.port == self.port]

    def offset_hz(self, transmitter: SimulatedTransmitter) -> float:
        days = (self.clock.now() - self.epoch).total_seconds() / 86400
        return transmitter.offset_hz + transmitter.drift_hz_per_day * days

    def timebase_ppm(self) -> float:
        elapsed_s = self.clock.monotonic() - self._started_s
        return self.timebase_error_ppm + self.timebase_drift_ppm_per_s * elapsed_s
