"""A known field round a transmitter, with shadowing and multipath, for a simulated drive.

The ground is flat and the geometry is this file's own. A position always gives the same spot.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from measurements.coordinates import Position
from measurements.trace import Trace

# For each kind of channel: how common it is, and the power of the direct ray and of the echoes.
_CHANNELS = {"gaussian": (0.1, 1.0, 0.002), "ricean": (0.6, 1.0, 0.11), "rayleigh": (0.3, 0.0, 1.0)}
_ECHOES = 24
_WAVES = 48
_RBW_HZ = 30e3
_NOISE_DBM_HZ = -174 + 5
_BIT_RATE = 30e6
_EQUATOR_M, _ECCENTRICITY_2 = 6_378_137.0, 0.00669438


@dataclass(frozen=True, eq=False)
class Spot:
    """The truth at one position, and what instruments would show there."""

    terrain: "Terrain"
    seed: tuple[int, ...]
    field_dbuv_m: float
    channel_type: str
    bearing_deg: float  # Of the strongest arrival.
    interference: bool
    gain: NDArray[np.float64]  # The channel's power gain at `terrain.offsets_hz`; mean 1 in band.
    delays_s: NDArray[np.float64]  # Of the rays that make that gain.
    amplitudes: NDArray[np.complex128]

    @cached_property
    def _response(self) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        offsets_hz = np.linspace(-5e6, 5e6, 4001)
        return offsets_hz, _summed(offsets_hz, self.delays_s, self.amplitudes)

    def response(self, offsets_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The channel's complex gain."""
        return np.asarray(np.interp(offsets_hz, *self._response), np.complex128)

    def sweep(self, number: int) -> Trace:
        """The nth 2-second RMS sweep at the end of the antenna's cable."""
        terrain, rng = self.terrain, np.random.default_rng((*self.seed, number + 1))
        volts = 1e-6 * 10 ** ((self.field_dbuv_m - terrain.antenna_factor_db) / 20)
        milliwatts = 1e3 * volts**2 / 50 * 10 ** (rng.normal(0, 0.3) / 10)
        density = milliwatts / terrain.signal_bandwidth_hz * self.gain + 10 ** (_NOISE_DBM_HZ / 10)
        averages = _RBW_HZ * 2 / len(density)
        power = density * _RBW_HZ * rng.gamma(averages, 1 / averages, len(density))
        return Trace(
            terrain.frequency_hz + terrain.offsets_hz,
            10 * np.log10(power),
            rbw_hz=_RBW_HZ,
            noise_bandwidth_hz=_RBW_HZ,
            detector="rms",
            averages=averages,
        )

    def count_errors(self, seconds: float) -> tuple[int, int] | None:
        """Errors and bits after LDPC, or None without a lock. The channel's capacity decides."""
        snr = 10 ** ((self.field_dbuv_m - self.terrain.failing_dbuv_m + 18) / 10)
        capacity = np.mean(np.log2(1 + snr * self.gain[self.gain > 0]))
        margin_db = 10 * math.log10(2**capacity - 1) - 18 - 20 * self.interference
        if margin_db < -1:
            return None
        bits = round(_BIT_RATE * seconds)
        ratio = 10 ** (-7 - 5 * margin_db)
        return int(np.random.default_rng((*self.seed, 0, 1)).poisson(ratio * bits)), bits


@dataclass(frozen=True)
class Terrain:
    """Free space out to `clear_m`, then a path loss whose exponent changes with the azimuth.

    Shadowing has two parts: hills, the same over about a kilometre, and each spot's own clutter.
    """

    station: Position
    erp_dbw: float = 30.0
    frequency_hz: float = 650e6
    seed: int = 1
    clear_m: float = 2000.0
    exponent: float = 4.6
    exponent_swing: float = 0.3
    hills_db: float = 2.0
    clutter_db: float = 2.0
    odd_spots: float = 0.04  # The share with a reflection stronger than the station, or a jammer.
    failing_dbuv_m: float = 44.5  # Where reception fails in a Gaussian channel.
    antenna_factor_db: float = 17.0
    signal_bandwidth_hz: float = 7.77e6

    def median_dbuv_m(self, azimuth_deg: float, distance_m: float) -> float:
        clear_m = min(max(distance_m, 1.0), self.clear_m)
        volts_m = math.sqrt(30 * 1.64 * 10 ** (self.erp_dbw / 10)) / clear_m
        decades = math.log10(max(distance_m / self.clear_m, 1))
        return 20 * math.log10(volts_m * 1e6) - 10 * self._exponent(azimuth_deg) * decades

    def spot(self, position: Position) -> Spot:
        east_m, north_m = self._offset_m(position)
        distance_m = math.hypot(east_m, north_m)
        azimuth_deg = math.degrees(math.atan2(east_m, north_m))
        seed = (self.seed, round(east_m) % 2**32, round(north_m) % 2**32)
        rng = np.random.default_rng(seed)
        shadow_db = self._hills_db(east_m, north_m) + rng.normal(0, self.clutter_db)
        shadow_db *= min(distance_m / self.clear_m / 2, 1) ** 2
        kind = str(rng.choice(list(_CHANNELS), p=[each[0] for each in _CHANNELS.values()]))
        oddity = rng.random() / self.odd_spots if self.odd_spots else 1.0
        swerve_deg = rng.uniform(30, 330) if oddity < 0.5 else rng.normal(0, 3)
        delays_s, amplitudes = _rays(kind, rng)
        in_band = np.abs(self.offsets_hz) <= self.signal_bandwidth_hz / 2
        gain = np.abs(_summed(self.offsets_hz, delays_s, amplitudes)) ** 2
        mean = gain[in_band].mean()
        return Spot(
            self,
            seed,
            field_dbuv_m=self.median_dbuv_m(azimuth_deg, distance_m) + shadow_db,
            channel_type=kind,
            bearing_deg=(azimuth_deg + 180 + swerve_deg) % 360,
            interference=0.5 <= oddity < 1,
            gain=gain * in_band / mean,
            delays_s=delays_s,
            amplitudes=amplitudes / math.sqrt(mean),
        )

    @cached_property
    def offsets_hz(self) -> NDArray[np.float64]:
        return np.linspace(-5e6, 5e6, 401)

    @cached_property
    def _waves(self) -> NDArray[np.float64]:
        """Radians per metre to the east and to the north, and a phase, for each wave."""
        rng = np.random.default_rng(self.seed)
        return np.vstack([rng.normal(0, 1 / 500, (2, _WAVES)), rng.uniform(0, 2 * np.pi, _WAVES)])

    def _hills_db(self, east_m: float, north_m: float) -> float:
        phases = np.array([east_m, north_m, 1]) @ self._waves
        return self.hills_db * math.sqrt(2 / _WAVES) * float(np.cos(phases).sum())

    def _exponent(self, azimuth_deg: float) -> float:
        return self.exponent + self.exponent_swing * math.cos(math.radians(azimuth_deg) + self.seed)

    def _offset_m(self, position: Position) -> tuple[float, float]:
        middle = math.radians(position.latitude + self.station.latitude) / 2
        flattening = 1 - _ECCENTRICITY_2 * math.sin(middle) ** 2
        east_deg = (position.longitude - self.station.longitude + 180) % 360 - 180
        north_deg = position.latitude - self.station.latitude
        return (
            math.radians(east_deg) * _EQUATOR_M * math.cos(middle) / flattening**0.5,
            math.radians(north_deg) * _EQUATOR_M * (1 - _ECCENTRICITY_2) / flattening**1.5,
        )


def _rays(
    kind: str, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The delays and amplitudes of the direct ray and its echoes."""
    _, direct, echoes = _CHANNELS[kind]
    delays_s = rng.uniform(0.2e-6, 5e-6, _ECHOES)
    scattered = np.exp(-2j * np.pi * rng.random(_ECHOES)) * math.sqrt(echoes / _ECHOES)
    return np.r_[0, delays_s], np.r_[math.sqrt(direct), scattered]


def _summed(
    offsets_hz: NDArray[np.float64],
    delays_s: NDArray[np.float64],
    amplitudes: NDArray[np.complex128],
) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * np.outer(offsets_hz, delays_s)) @ amplitudes)
