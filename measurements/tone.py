"""The frequency of a steady tone in a spectrum."""

from dataclasses import dataclass

import numpy as np

from measurements.trace import Trace

# Noise alone reaches about 12 dB above its median somewhere in a sweep.
_PROMINENCE_DB = 20.0
_PEAK_DB = 10.0
_WIDEST_RBWS = 5
_RBW_SHARE = 0.05


@dataclass(frozen=True)
class Tone:
    frequency_hz: float
    uncertainty_hz: float
    level_db: float


def find_tone(trace: Trace) -> Tone | None:
    """The centroid of the strongest peak. None unless it is narrow, whole and alone."""
    peak_db = float(trace.level_db.max())
    if peak_db - np.median(trace.level_db) < _PROMINENCE_DB:
        return None
    top = np.flatnonzero(trace.level_db >= peak_db - _PEAK_DB)
    width_hz = float(np.ptp(trace.frequency_hz[top]))
    rbw_hz = max(trace.rbw_hz or 0, trace.step_hz)
    if top[0] == 0 or top[-1] == len(trace.level_db) - 1 or width_hz > _WIDEST_RBWS * rbw_hz:
        return None
    weights = 10 ** ((trace.level_db[top] - peak_db) / 10) - 10 ** (-_PEAK_DB / 10)
    # A peak wider than the filter is a tone that moved while it was swept.
    wander_hz = max(width_hz / 2 - rbw_hz, 0)
    return Tone(
        float(np.average(trace.frequency_hz[top], weights=weights)),
        trace.step_hz / 2 + _RBW_SHARE * rbw_hz + wander_hz,
        peak_db,
    )
