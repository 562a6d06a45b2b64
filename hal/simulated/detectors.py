"""What each detector makes of noise and steady power, given so many independent readings."""

import numpy as np

from hal.simulated.emission import Array
from hal.simulated.scene import Incident

_LOG_BIAS_DB, _LOG_SCATTER_DB = -2.507, 5.57
_DRAWN_READINGS = 8


def rms_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    degrees = 2 * readings
    drawn = random.noncentral_chisquare(degrees, degrees * seen.steady_mw / seen.noise_mw)
    return _dbm(seen.noise_mw * drawn / degrees)


def sample_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    return rms_dbm(seen, 1, random)


def peak_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    if readings <= _DRAWN_READINGS:
        largest: Array = np.max(_samples_dbm(seen, readings, random), axis=0)
        return largest
    # The chance that one reading exceeds the largest, and the noise that is as rare as that: as
    # a power, and in phase with the steady part (Abramowitz and Stegun, 26.2.22).
    chance = -np.expm1(-random.exponential(size=seen.noise_mw.size) / readings)
    power = -np.log(chance)
    t = np.sqrt(2 * power)
    in_phase = np.maximum(t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t**2), 0)
    cross_mw = in_phase * np.sqrt(2 * seen.noise_mw * seen.steady_mw)
    return _dbm(seen.steady_mw + cross_mw + power * seen.noise_mw)


def log_average_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    if readings <= _DRAWN_READINGS:
        mean: Array = np.mean(_samples_dbm(seen, readings, random), axis=0)
        return mean
    # Exact for noise alone and for a strong tone, and approximate in between.
    ratio = seen.steady_mw / seen.noise_mw
    mean_mw = seen.steady_mw + seen.noise_mw * 10 ** (_LOG_BIAS_DB / 10) * np.exp(-ratio)
    scatter_db = _LOG_SCATTER_DB / np.sqrt(readings * (1 + 0.82 * ratio))
    return _dbm(mean_mw) + random.normal(0, scatter_db)


def _dbm(power_mw: Array) -> Array:
    return 10 * np.log10(power_mw)


def _samples_dbm(seen: Incident, readings: float, random: np.random.Generator) -> list[Array]:
    return [sample_dbm(seen, 1, random) for _ in range(round(readings))]
