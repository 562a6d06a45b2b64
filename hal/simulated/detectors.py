"""What each detector makes of noise and steady power, given so many independent readings."""

import numpy as np

from hal.simulated.scene import Incident
from measurements.spectrum.decibels import Array, all_to_db, from_db

_LOG_BIAS_DB, _LOG_SCATTER_DB = -2.507, 5.57
_DRAWN_READINGS = 8


def rms_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    degrees = 2 * readings
    drawn = random.noncentral_chisquare(degrees, degrees * seen.steady_mw / seen.noise_mw)
    return all_to_db(seen.noise_mw * drawn / degrees)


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
    return all_to_db(seen.steady_mw + cross_mw + power * seen.noise_mw)


def log_average_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    if readings <= _DRAWN_READINGS:
        mean: Array = np.mean(_samples_dbm(seen, readings, random), axis=0)
        return mean
    # Exact for noise alone and for a strong tone, and approximate in between.
    ratio = seen.steady_mw / seen.noise_mw
    mean_mw = seen.steady_mw + seen.noise_mw * from_db(_LOG_BIAS_DB) * np.exp(-ratio)
    scatter_db = _LOG_SCATTER_DB / np.sqrt(readings * (1 + 0.82 * ratio))
    return all_to_db(mean_mw) + random.normal(0, scatter_db)


def _samples_dbm(seen: Incident, readings: float, random: np.random.Generator) -> list[Array]:
    return [sample_dbm(seen, 1, random) for _ in range(round(readings))]
