"""An upper bound on the noise that a receiver added, from how sharply the envelope ends.

A transmitter's limiter spreads distortion that looks like a noise floor. But noise that was added
after the limiter would blur the envelope's upper end, by at least its own standard deviation.
"""

import math
from statistics import NormalDist

import numpy as np

from measurements.capture import Capture
from measurements.iq.welch import centred

_SAMPLES, _MIN_SAMPLES = 1 << 18, 1 << 15
_SHARES = (1e-2, 2e-3, 2e-4)  # Of the samples that lie above each level. The last is the top.
_MARGIN = 1.3  # For the scatter of those levels.


def most_noise_power(capture: Capture) -> float:
    """The bound, in the samples' unit. Without a limiter it exceeds the signal."""
    samples = capture.read(max(capture.length - _SAMPLES, 0) // 2, _SAMPLES)
    if len(samples) < _MIN_SAMPLES or not np.isfinite(samples).all():
        return math.inf
    levels = np.quantile(np.abs(centred(samples)), 1 - np.array(_SHARES))
    step = np.diff(np.unique(samples.real[:_MIN_SAMPLES])).min(initial=math.inf)
    deviates = np.array([-NormalDist().inv_cdf(each) for each in _SHARES])
    deviations = (levels[-1] - levels[:-1] + step) / (deviates[-1] - deviates[:-1])
    return 2 * (_MARGIN * float(deviations.min())) ** 2
