"""The truth about a simulated site, which each simulated device observes in its own way."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, lru_cache
from random import Random
from typing import TYPE_CHECKING

from hal.clock import Clock

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    # Gain in dB by frequency in Hz.
    Response = Callable[[NDArray[np.float64]], NDArray[np.float64]]

FAULTS = (
    "unplugged",
    "hang",
    "late",
    "rubbish",
    "short",
    "fragmented",
    "drip",
    "overload",
    "unlocked",
    "switch_stuck",
    "attenuator_stuck",
    "pico_unplugged",
    "sdr_unplugged",
    "sdr_gap",
    "gps_unplugged",
    "gps_lost",
    "gps_rollover",
    "tuner_unplugged",
    "tuner_lock_lost",
    "tuner_overflow",
    "tuner_wrong_counter",
    "under_voltage",
)
_UNLOCKED_PPM = 2.0
# The PE4302's data sheet, table 1: decibels, plus a share of the setting, up to each frequency.
# The straight line between the two, and the same error above 2.2 GHz, are guesses.
_ATTENUATOR_ERRORS = ((0.10, 0.03), (0.15, 0.05))
_ATTENUATOR_ERRORS_HZ = (1e9, 2.2e9)


@dataclass(frozen=True)
class Ray:
    """A copy of the signal over the air. `gains` are complex, by offset from its centre in Hz."""

    delay_s: float
    gains: Callable[[NDArray[np.float64]], NDArray[np.complex128]]


@dataclass(frozen=True)
class Tap:
    """A path from a transmitter to a switch port.

    `coupling` is relative to `level_dbm`. The tracking generator joins between it and `filter`.
    With `rays`, an SDR gets their sum, and `filter` is that sum's mean power.
    """

    port: int | None
    coupling: Response | None = None
    filter: Response | None = None
    rays: tuple[Ray, ...] = ()

    def gain_db(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        responses = filter(None, (self.coupling, self.filter))
        return sum((each(frequency_hz) for each in responses), 0 * frequency_hz)


@dataclass(frozen=True)
class SimulatedTransmitter:
    """A transmitter's true values. `level_dbm` is the total power at its switch port.

    `offset_hz` holds at `World.epoch`. `sidebands` are pairs of a signed offset in Hz and dB below
    the in-band density. `spurs` are pairs of a frequency and dBc. A tap on `port` itself replaces
    the flat path to that port.
    """

    name: str
    port: int | None
    center_hz: float
    bandwidth_hz: float = 8e6
    level_dbm: float = 0.0
    on_air: bool = True
    outages: tuple[tuple[float, float], ...] = ()  # Each a start from `World.epoch`, and a length.
    offset_hz: float = 0.0
    drift_hz_per_day: float = 0.0
    shoulder_lower_db: float = 52.0
    shoulder_upper_db: float = 52.0
    mer_db: float = 38.0
    is_dvb_t: bool = False
    lber: float = 0.0  # After the inner decoder, in DVB-T too.
    plps: tuple[int, ...] = (0,)  # For the tuner. The SDR's signal has PLP 0 alone.
    sidebands: tuple[tuple[float, float], ...] = ()
    spurs: tuple[tuple[float, float], ...] = ()
    second_harmonic_dbc: float = -90.0
    third_harmonic_dbc: float = -100.0
    taps: tuple[Tap, ...] = ()

    @property
    def is_dab(self) -> bool:
        return self.bandwidth_hz < 2e6


@dataclass
class World:
    """A simulated site's state. Its pins write `port` and `attenuation_db`; receivers read them.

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
    isolation_db: float | None = None
    level_errors: bool = False
    # The step attenuator's error at its present setting, as a share of what its data sheet allows.
    attenuator_error_share: float = 0.0

    def __post_init__(self) -> None:
        self._started_s = self.clock.monotonic()
        self._captures = 0

    def connected(self) -> list[SimulatedTransmitter]:
        return [it for it in self.transmitters if it.port == self.port and self.is_on_air(it)]

    def is_on_air(self, transmitter: SimulatedTransmitter) -> bool:
        now_s = (self.clock.now() - self.epoch).total_seconds() if transmitter.outages else 0
        silent = (0 <= now_s - start_s < length_s for start_s, length_s in transmitter.outages)
        return transmitter.on_air and not any(silent)

    def switch_db(self, port: int | None) -> float | None:
        """The gain from a port to the switch's output, or None if nothing gets through.

        A real switch's isolation differs from one pair of ports to the next.
        """
        if port == self.port:
            return 0.0
        if self.isolation_db is None or port is None or self.port is None:
            return None
        return -self.isolation_db - min(abs(port - self.port) - 1, 3)

    def routes(self) -> Iterator[tuple[SimulatedTransmitter, Tap, float]]:
        """Each path from a transmitter to the switch's output, with the switch's gain in dB."""
        for transmitter in self.transmitters:
            taps = {tap.port: tap for tap in (Tap(transmitter.port), *reversed(transmitter.taps))}
            for tap in taps.values():
                if (gain_db := self.switch_db(tap.port)) is not None:
                    yield transmitter, tap, gain_db

    def true_attenuation_db(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """What the step attenuator gives, where `attenuation_db` is what it is set to."""
        import numpy as np

        bounds_db = [fixed + share * self.attenuation_db for fixed, share in _ATTENUATOR_ERRORS]
        bound_db = np.interp(frequency_hz, _ATTENUATOR_ERRORS_HZ, bounds_db)
        return self.attenuation_db + self.attenuator_error_share * bound_db

    def offset_hz(self, transmitter: SimulatedTransmitter) -> float:
        days = (self.clock.now() - self.epoch).total_seconds() / 86400
        return transmitter.offset_hz + transmitter.drift_hz_per_day * days

    def timebase_ppm(self) -> float:
        elapsed_s = self.clock.monotonic() - self._started_s
        lost_ppm = _UNLOCKED_PPM if "unlocked" in self.faults else 0.0
        return self.timebase_error_ppm + self.timebase_drift_ppm_per_s * elapsed_s + lost_ppm

    @property
    def free_running(self) -> bool:
        """Whether the receivers have been given no external reference."""
        return bool(self.timebase_error_ppm or self.timebase_drift_ppm_per_s)

    def section_error_share(self, section_db: float) -> float:
        """One attenuator section's error, from -1 to 1 of what the data sheet allows.

        That half of it is common to all sections is a guess.
        """
        return _error_share(self._parts_seed, float(section_db)) if self.level_errors else 0.0

    @cached_property
    def _parts_seed(self) -> float:
        return Random().random() if self.seed is None else self.seed

    @cached_property
    def analyzer_noise(self) -> np.random.Generator:
        """The analyzer's noise. It outlives the analyzer, so a reopened one gives new traces."""
        import numpy as np

        return np.random.default_rng(self.seed)

    def capture_noise(self) -> np.random.Generator:
        """New noise for each IQ capture. With a seed, the sequence repeats on any clock."""
        import numpy as np

        self._captures += 1
        return np.random.default_rng(None if self.seed is None else (self.seed, self._captures))


@lru_cache(maxsize=64, typed=True)
def _error_share(seed: float, section_db: float) -> float:
    common, own = (Random(f"{seed} {key}") for key in ("all", section_db))
    return common.uniform(-0.5, 0.5) + own.uniform(-0.5, 0.5)
