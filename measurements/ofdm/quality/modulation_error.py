"""Measures the error of one frame's cells against those that were sent, or else its pilots'."""

from dataclasses import dataclass, replace

import numpy as np
from numba import uintp
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.ofdm.compiled import compiled
from measurements.ofdm.equaliser import ChannelState
from measurements.ofdm.quality.sums import ErrorSums

# With fewer cells on a carrier, fitting its gain would leave too little to measure.
_MIN_TO_FIT = 4


@dataclass(frozen=True, eq=False)
class Cells:
    """Data cells of one frame, with their positions in it."""

    values: Samples
    snr: NDArray[np.float32]
    positions: NDArray[np.int32]
    state: ChannelState


def pilot_errors(state: ChannelState, cells: int) -> ErrorSums:
    """What `cells` data cells would show if they had the error of the pilots."""
    share = np.full(len(state.response), cells / len(state.response))
    error = state.pilot_error * share / (1 + state.tracking_noise)
    response = state.response.astype(np.complex128) * cells
    return ErrorSums(error, share, cells, response, state.noise_gain * cells, from_pilots=cells)


def cell_errors(cells: Cells, sent: Samples, is_certain: bool) -> ErrorSums:
    """The error sums of cells. Unless `is_certain`, `sent` holds hard decisions, which hide error.

    Each carrier's gain is fitted again to its own cells. That takes out the error of the channel
    estimate, at the known cost of one degree of freedom.
    """
    state = cells.state
    sums = np.zeros((6, len(state.response)), np.float32)
    mirror, mirror_power = _accumulate(cells.values, sent, cells.positions, sums)
    count, power, error, cross_real, cross_imag, peaks = sums.astype(np.float64)
    cross, peak = cross_real + 1j * cross_imag, float(peaks.max())
    fitted = count >= _MIN_TO_FIT
    gain = np.where(fitted, cross / np.maximum(power, 1e-9), 0)
    error = np.maximum(error - (gain * cross.conjugate()).real, 0) / (1 + state.tracking_noise)
    freedom = count - fitted
    total = float(freedom.sum())
    measured = ErrorSums(
        error,
        freedom,
        float(power.sum() / count.sum()) * total,
        state.response * (1 + gain) * total,
        state.noise_gain * total,
        peak=peak,
        mirror=mirror,
        mirror_power=mirror_power,
    )
    if is_certain:
        return measured
    estimated = pilot_errors(state, round(total))
    if estimated.error_ratio < measured.error_ratio:
        return replace(measured, from_pilots=total)
    return replace(estimated, peak=peak)


@compiled
def _accumulate(
    values: Samples, sent: Samples, positions: NDArray[np.int32], sums: NDArray[np.float32]
) -> tuple[complex, float]:
    """Adds the cells to `sums`, a symbol at a time and in carrier order, which allows SIMD."""
    carriers = sums.shape[1]
    errors, ideal = np.zeros(carriers, np.complex64), np.zeros(carriers, np.complex64)
    opposite = np.zeros(carriers, np.complex64)
    mirror, mirror_power = 0j, 0.0
    cell = uintp(0)
    while cell < len(values):
        start = positions[cell] // carriers * carriers
        while cell < len(values) and 0 <= positions[cell] - start < carriers:
            carrier = uintp(positions[cell] - start)
            ideal[carrier], errors[carrier] = sent[cell], values[cell] - sent[cell]
            cell += uintp(1)
        for place in range(carriers):
            opposite[place] = ideal[uintp(carriers - 1 - place)]
        _add_symbol(errors, ideal, sums)
        leak, power = _mirrored(errors, ideal, opposite)
        mirror, mirror_power = mirror + leak, mirror_power + power
        errors[:] = 0
        ideal[:] = 0
    return mirror, mirror_power


@compiled
def _add_symbol(errors: Samples, ideal: Samples, sums: NDArray[np.float32]) -> None:
    """Adds to the rows: count, power, error power, error × conjugate cell (two), peak error."""
    count, power, error = sums[0], sums[1], sums[2]
    cross_real, cross_imag, peak = sums[3], sums[4], sums[5]
    for place in range(len(ideal)):
        wanted = _power(ideal[place])
        count[place] += np.float32(wanted > 0)
        power[place] += wanted
    for place in range(len(ideal)):
        miss = _power(errors[place])
        error[place] += miss
        peak[place] = max(peak[place], miss)
    for place in range(len(ideal)):
        cross = errors[place] * ideal[place].conjugate()
        cross_real[place] += cross.real
        cross_imag[place] += cross.imag


@compiled
def _mirrored(errors: Samples, ideal: Samples, opposite: Samples) -> tuple[complex, float]:
    real = imag = power = np.float32(0)
    for place in range(len(ideal)):
        product = errors[place] * opposite[place]
        real += product.real
        imag += product.imag
        power += _power(opposite[place]) * np.float32(_power(ideal[place]) > 0)
    return complex(real, imag), float(power)


@compiled
def _power(cell: np.complex64) -> np.float32:
    return cell.real * cell.real + cell.imag * cell.imag
