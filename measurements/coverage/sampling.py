"""From a spectrum at the antenna's cable to a field strength and σ: PMR annexes 1 and 2."""

import math

import numpy as np
from numpy.typing import NDArray

from measurements.coverage.model import Criteria, Sample
from measurements.errors import InputError
from measurements.field.modes import ChannelType
from measurements.trace import Trace

DBM_TO_DBUV = 90 + 10 * math.log10(50)

_FLOOR_CLEARANCE_DB = 13.0
_HARMLESS_NOISE, _MOST_NOISE_FOR_SIGMA, _LEAST_SIGNAL = 0.01, 0.1, 0.05  # Shares of the power.
_RAYLEIGH_SIGMA_DB = 5.57  # Of an exponentially distributed power.
_GAP_HZ = 50e3  # To each side of a channel's edge.
_TO_DBUV = {"dBm": DBM_TO_DBUV, "dBuV": 0.0}
_FINEST_HZ, _COARSEST_HZ = 30e3, 100e3


def antenna_factor_db(table: Trace, frequency_hz: float) -> float:
    """The factor of the antenna with its cable, from a table in dB/m by frequency."""
    lowest, highest = table.frequency_hz[[0, -1]]
    if not lowest <= frequency_hz <= highest:
        raise InputError(
            f"the antenna factor is known from {lowest / 1e6:g} to {highest / 1e6:g} MHz, "
            f"not at {frequency_hz / 1e6:g} MHz"
        )
    return float(np.interp(frequency_hz, table.frequency_hz, table.level_db))


def sample_from_trace(trace: Trace, criteria: Criteria, factor_db: float) -> Sample:
    """The field and σ from a trace in dBm (50 Ω), dBuV or dBuV/m. The last needs no factor."""
    offset_hz = np.abs(trace.frequency_hz - criteria.frequency_hz)
    _check(trace, criteria)
    noise_bandwidth_hz = trace.noise_bandwidth_hz or trace.rbw_hz
    if not noise_bandwidth_hz:
        raise InputError("the trace does not give its resolution bandwidth")
    in_channel = trace.power * np.gradient(trace.frequency_hz) / noise_bandwidth_hz
    level_db = 10 * math.log10(in_channel[offset_hz <= criteria.signal_bandwidth_hz / 2].sum())
    if trace.unit in _TO_DBUV:
        level_db += _TO_DBUV[trace.unit] + factor_db
    flat_top = trace.power[offset_hz <= 3.8e6 * criteria.bandwidth_hz / 8e6]
    if (trace.rbw_hz or noise_bandwidth_hz) < _FINEST_HZ:
        flat_top = _averaged(flat_top, math.ceil(_FINEST_HZ / trace.step_hz))
    return Sample(level_db, float(np.std(10 * np.log10(flat_top), ddof=1)))


def sample_above_noise(trace: Trace, criteria: Criteria, factor_db: float) -> Sample:
    """The field and σ less the receiver's noise, which shows in the gaps between channels.

    Noise is flat, so it would read as a Gaussian signal. Close to it, σ is not given.
    """
    whole = sample_from_trace(trace, criteria, factor_db)
    assert whole.field_dbuv_m is not None
    share = _noise_share(trace, criteria)
    floor_dbuv_m = whole.field_dbuv_m + 10 * math.log10(share)
    excess_db = floor_dbuv_m - (criteria.e_med_dbuv_m - _FLOOR_CLEARANCE_DB)
    if excess_db > 0 and share > _HARMLESS_NOISE:
        raise InputError(
            f"the noise beside the channel is {excess_db:.1f} dB too high to measure the minimum "
            "field: use a preamplifier, or a filter against strong neighbours"
        )
    field_dbuv_m = whole.field_dbuv_m + 10 * math.log10(max(1 - share, _LEAST_SIGNAL))
    if share > _MOST_NOISE_FOR_SIGMA:
        return sample_without_sigma(field_dbuv_m, criteria)
    return Sample(field_dbuv_m, whole.sigma_db)


def sample_without_sigma(field_dbuv_m: float, criteria: Criteria) -> Sample:
    """A reading with no σ, normalised for the worst case: a fully Rayleigh channel."""
    worst = Sample(field_dbuv_m, _RAYLEIGH_SIGMA_DB)
    return Sample(field_dbuv_m, None, normalised_dbuv_m(worst, criteria))


def channel_type(sigma_db: float) -> ChannelType:
    if sigma_db <= 1:
        return "gaussian"
    return "ricean" if sigma_db <= 3 else "rayleigh"


def normalised_dbuv_m(sample: Sample, criteria: Criteria) -> float | None:
    """The field in a Rayleigh channel that would serve as well.

    Where other equipment gives its own figure too, the lower counts.
    """
    if sample.field_dbuv_m is None or sample.sigma_db is None:
        return sample.normalised_dbuv_m
    ours = sample.field_dbuv_m - criteria.rayleigh_penalty_db / 2 * (sample.sigma_db - 3)
    return ours if sample.normalised_dbuv_m is None else min(ours, sample.normalised_dbuv_m)


def _check(trace: Trace, criteria: Criteria) -> None:
    """Refuses whatever would overstate the field or understate σ."""
    if trace.overloaded:
        raise InputError("the receiver was overloaded: add attenuation")
    if trace.unit not in (*_TO_DBUV, "dBuV/m"):
        raise InputError("the trace has no absolute level: calibrate the receiver")
    if trace.detector not in (None, "rms"):
        raise InputError(f"the trace was taken with the {trace.detector} detector: use RMS")
    lowest, highest = trace.frequency_hz[[0, -1]] - criteria.frequency_hz
    if min(-lowest, highest) < criteria.signal_bandwidth_hz / 2:
        raise InputError("the trace does not span the channel")
    if max(trace.rbw_hz or 0, trace.step_hz) > _COARSEST_HZ * 1.001:
        raise InputError("the trace is too coarse for σ: use a resolution of 30 to 100 kHz")


def _noise_share(trace: Trace, criteria: Criteria) -> float:
    """The density in the quieter gap, against the mean density in the channel."""
    offset_hz, edge_hz = trace.frequency_hz - criteria.frequency_hz, criteria.bandwidth_hz / 2
    gaps = [trace.power[np.abs(offset_hz - side * edge_hz) <= _GAP_HZ] for side in (-1, 1)]
    if not all(map(len, gaps)):
        raise InputError("the trace does not reach the edges of the channel")
    inside = trace.power[np.abs(offset_hz) <= criteria.signal_bandwidth_hz / 2]
    return float(min(gap.mean() for gap in gaps) / inside.mean())


def _averaged(power: NDArray[np.float64], points: int) -> NDArray[np.float64]:
    """Merges fine bins, whose spread is the signal's own noise and not the channel's ripple."""
    whole = power[: len(power) // points * points]
    return np.asarray(whole.reshape(-1, points).mean(axis=1))
