"""What each detector makes of noise and steady power, given so many independent readings."""

import numpy as np

from hal.simulated.emission import Array
from hal.simulated.scene import Incident

_LOG_BIAS_DB, _LOG_SCATTER_DB = -2.507, 5.57
_DRAWN_READINGS = 8


def rms_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    degrees = 2 * readings
    drawn = random.noncentral_chisquare(degrees, degrees * seen.steady_mw / seen.noise_mw)
    return 10 * np.log10(seen.noise_mw * drawn / degrees)


def sample_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    return rms_dbm(seen, 1, random)


def peak_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    """The noise's largest reading, added to the steady part more nearly in phase as they grow."""
    size = seen.noise_mw.size
    largest = seen.noise_mw * -np.log(-np.expm1(-random.exponential(size=size) / readings))
    in_phase = np.cos(np.pi * random.beta(1, np.sqrt(readings), size))
    cross = 2 * np.sqrt(largest * seen.steady_mw) * in_phase
    return 10 * np.log10(largest + seen.steady_mw + cross)


def log_average_dbm(seen: Incident, readings: float, random: np.random.Generator) -> Array:
    if readings <= _DRAWN_READINGS:
        drawn = [sample_dbm(seen, 1, random) for _ in range(round(readings))]
        mean: Array = np.mean(drawn, axis=0)
        return mean
    # Exact for noise alone and for a strong tone, and within 0.6 dB in between.
    ratio = seen.steady_mw / seen.noise_mw
    mean_mw = seen.steady_mw + seen.noise_mw * 10 ** (_LOG_BIAS_DB / 10) * np.exp(-ratio)
    scatter_db = _LOG_SCATTER_DB / np.sqrt(readings * (1 + 0.82 * ratio))
    return 10 * np.log10(mean_mw) + random.normal(0, scatter_db)
