"""Measures the error of one frame's cells against those that were sent, or else its pilots'."""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit, uintp
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt2.demodulation.equaliser import ChannelState
from measurements.dvbt2.quality.sums import ErrorSums

# With fewer cells on a carrier, fitting its gain would leave too little to measure.
_LEAST_TO_FIT = 4


@dataclass(frozen=True, eq=False)
class Cells:
    """A PLP's cells in one frame, with their positions in it."""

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
    """Where `sent` is not certain it holds hard decisions, which understate the error.

    Each carrier's gain is fitted again to its own cells. That takes out the error of the channel
    estimate, at the known cost of one degree of freedom.
    """
    state = cells.state
    sums = np.zeros((len(state.response), 5))
    peak, mirror, mirror_power = _accumulate(cells.values, sent, cells.positions, sums)
    count, power, error = sums[:, :3].T
    cross = sums[:, 3] + 1j * sums[:, 4]
    fitted = count >= _LEAST_TO_FIT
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


@njit(cache=True, nogil=True, fastmath=True)
def _accumulate(
    values: Samples, sent: Samples, positions: NDArray[np.int32], sums: NDArray[np.float64]
) -> tuple[float, complex, float]:
    """Adds to each carrier's count, power, error power, and error times the conjugate cell."""
    carriers = len(sums)
    errors, ideal = np.zeros(carriers, np.complex64), np.zeros(carriers, np.complex64)
    peak, mirror, mirror_power = 0.0, 0j, 0.0
    cell = 0
    while cell < len(values):
        # One symbol's cells stand together. In the order of the carriers they add up faster.
        start = positions[cell] // carriers * carriers
        while cell < len(values) and 0 <= positions[cell] - start < carriers:
            carrier = uintp(positions[cell] - start)
            ideal[carrier], errors[carrier] = sent[cell], values[cell] - sent[cell]
            cell += 1
        for place in range(carriers):
            error, wanted, opposite = errors[place], ideal[place], ideal[carriers - 1 - place]
            power, miss = wanted.real**2 + wanted.imag**2, error.real**2 + error.imag**2
            cross = error * wanted.conjugate()
            sums[place, 0] += power > 0
            sums[place, 1] += power
            sums[place, 2] += miss
            sums[place, 3] += cross.real
            sums[place, 4] += cross.imag
            peak = max(peak, miss)
            mirror += error * opposite
            mirror_power += (opposite.real**2 + opposite.imag**2) * (power > 0)
        errors[:] = 0
        ideal[:] = 0
    return peak, mirror, mirror_power
