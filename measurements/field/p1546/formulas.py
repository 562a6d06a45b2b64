"""The small formulas that several steps of the Recommendation share."""

import numpy as np

from measurements.field.p1546.paths import Array, Values


def free_space_dbuv_m(distance_km: Values) -> Array:
    return np.asarray(106.9 - 20 * np.log10(distance_km))


def sea_enhancement_db(distance_km: Values, time_percent: Values) -> Array:
    """How far the field over sea can rise above free space (section 2)."""
    return np.asarray(2.38 * (1 - np.exp(-distance_km / 8.94)) * np.log10(50 / time_percent))


def knife_edge_db(nu: Values) -> Array:
    """J(ν), the diffraction loss of an edge (section 4.3)."""
    loss = 6.9 + 20 / np.log(10) * np.arcsinh(nu - 0.1)  # arcsinh x = ln(√(x² + 1) + x)
    return np.where(nu > -0.7806, loss, 0.0)


def fresnel_distance_km(frequency_mhz: Values, first_m: Values, second_m: Values) -> Array:
    """D06: the path on which 0.6 of the first Fresnel zone just clears a smooth Earth."""
    first_m = np.maximum(first_m, 0)
    by_frequency = 0.0000389 * frequency_mhz * first_m * second_m
    by_horizon = 4.1 * (np.sqrt(first_m) + np.sqrt(second_m))
    return np.asarray(np.maximum(by_frequency * by_horizon / (by_frequency + by_horizon), 0.001))


def normal_deviate(percent: Values) -> Array:
    """Qi: the value that a standard normal variable exceeds so often, as P.1546 approximates it."""
    t = np.sqrt(-2 * np.log(np.minimum(percent, 100 - percent) / 100))
    above = (0.010328 * t + 0.802853) * t + 2.515517
    below = ((0.001308 * t + 0.189269) * t + 1.432788) * t + 1
    return np.asarray(np.sign(50 - percent) * (t - above / below))


def log_share(value: Values, start: Values, end: Values) -> Array:
    """How far `value` lies from `start` to `end` on a logarithmic scale, kept within 0 to 1."""
    span = np.maximum(np.log(end / start), 1e-12)
    return np.asarray(np.clip(np.log(value / start) / span, 0, 1))
