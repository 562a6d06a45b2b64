"""Finds the carriers' frequency grid (the comb), by comparing each guard with its original.

The two are the same samples, turned by 2π × offset × useful time. The useful time is fitted to a
fraction of a sample along with that angle: at any other lag, tilt and echoes would turn it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Samples
from measurements.channel import Channel
from measurements.iq.baseband import Baseband
from measurements.iq.symbols import CELL, Mode, find_mode, guard_starts
from measurements.ofdm.carriers import layouts
from measurements.spectrum.decibels import Array

PAD = 32
_ITERATIONS = 4
_MIN_SYMBOLS = 6
_MAX_SAMPLES = 200_000
_BATCHES = 16
_POOLED_CELLS = 9
_MIN_RESIDUAL = 1e-3
# Student's t for few batches, with room for weights that come from the same data.
_COVERAGE_FACTOR = 3.0
_MIN_UNCERTAINTY_HZ = 0.05
_MIN_UNCERTAINTY_RAD = 2e-4


@dataclass(frozen=True, eq=False)
class Comb:
    """The frequency grid: carriers lie at `tooth_hz` plus whole multiples of `spacing_hz`.

    `symbols` holds a piece's number and a start in it for each symbol that was timed well.
    """

    mode: Mode
    tooth_hz: float
    spacing_hz: float
    uncertainty_hz: float
    symbols: NDArray[np.intp]


def find_comb(band: Baseband, channel: Channel) -> Comb | None:
    mode = find_mode(band.pieces, layouts(channel)) if band.pieces else None
    if mode is None:
        return None
    symbols = _timed_symbols(band, mode)
    if len(symbols) < _MIN_SYMBOLS:
        return None
    early = padded_spectra(band, symbols, 0, mode.span)
    late = padded_spectra(band, symbols, mode.lag, mode.span)
    radians = (2 * np.pi * fft.fftfreq(early.shape[1])).astype(np.float32)
    guards, slopes = _cells(early), _cells(early * radians)

    angle, delay = float(np.angle(np.vdot(early, late))), 0.0
    for _ in range(_ITERATIONS):
        originals = _cells(late * np.exp(1j * (radians * delay - angle)).astype(np.complex64))
        terms = _normal_equations(guards, slopes, originals)
        steps = _solve(terms.sum(axis=0))
        angle, delay = angle + float(steps[0]), delay + float(steps[1])
        if not abs(delay) < 2:
            return None

    spacing_hz = band.rate_hz / (mode.lag + delay)
    hz_per_rad = spacing_hz / (2 * np.pi)
    uncertainty_rad = _COVERAGE_FACTOR * _jackknife(terms) + abs(steps[0]) + _MIN_UNCERTAINTY_RAD
    uncertainty_hz = float(uncertainty_rad * hz_per_rad + _MIN_UNCERTAINTY_HZ)
    return Comb(mode, angle * hz_per_rad, spacing_hz, uncertainty_hz, symbols)


def stretches(band: Baseband, symbols: NDArray[np.intp], after: int, length: int) -> Samples:
    """One row of samples for each symbol, from `after` its start."""
    return np.concatenate(
        [
            sliding_window_view(piece, length)[symbols[symbols[:, 0] == number, 1] + after]
            for number, piece in enumerate(band.pieces)
        ]
    )


def spread_over(symbols: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return symbols[np.linspace(0, len(symbols) - 1, min(count, len(symbols))).astype(np.intp)]


def _timed_symbols(band: Baseband, mode: Mode) -> NDArray[np.intp]:
    symbols = np.concatenate(
        [
            np.column_stack([np.full(len(starts), number), starts])
            for number, starts in enumerate(guard_starts(piece, mode) for piece in band.pieces)
        ]
    )
    if len(symbols) < _MIN_SYMBOLS:
        return symbols
    symbols = spread_over(symbols, _MAX_SAMPLES // mode.span)
    early, late = (stretches(band, symbols, after, mode.span) for after in (0, mode.lag))
    energy = (np.vecdot(early, early) + np.vecdot(late, late)).real / 2
    coherence = np.abs(np.vecdot(early, late)) / np.maximum(energy, 1e-20)
    return np.asarray(symbols[coherence > 0.6 * np.quantile(coherence, 0.75)], np.intp)


def padded_spectra(band: Baseband, symbols: NDArray[np.intp], after: int, span: int) -> Samples:
    ramp = np.sin(np.pi / 2 * (np.arange(PAD) + 0.5) / PAD) ** 2
    taper = np.concatenate([ramp, np.ones(span), ramp[::-1]]).astype(np.float32)
    return np.asarray(fft.fft(stretches(band, symbols, after - PAD, len(taper)) * taper))


def _cells(spectra: Samples) -> Samples:
    """The guards' spectra, indexed by symbol, place in the guard and frequency."""
    samples = fft.ifft(spectra)[:, PAD:-PAD]
    return np.asarray(fft.fft(samples.reshape(len(samples), -1, CELL), norm="ortho"))


def _normal_equations(guards: Samples, slopes: Samples, originals: Samples) -> Array:
    """Each symbol's part in the least-squares steps of the angle and the delay."""
    errors = originals - guards
    weights = _weights(errors.real**2 + errors.imag**2)
    by_angle, by_delay = weights * guards, weights * slopes

    def each(left: Samples, right: Samples) -> NDArray[np.complex128]:
        flat = (len(left), -1)
        return np.asarray(np.vecdot(left.reshape(flat), right.reshape(flat)), np.complex128)

    # Noise in the guards themselves would shorten every step by this share.
    coherence = each(by_angle, originals).real.sum() / each(by_angle, guards).real.sum()
    curvature = [each(by_angle, guards), -each(by_angle, slopes), each(by_delay, slopes)]
    gradient = [each(by_angle, errors), -each(by_delay, errors)]
    return np.column_stack([*(coherence * np.real(curvature)), *np.imag(gradient)])


def _weights(residuals: NDArray[np.float32]) -> NDArray[np.float32]:
    """Weights that are low where echoes, a tone or a neighbour disturb the guard."""
    by_cell = residuals.mean(axis=2)
    along = int(np.clip(by_cell.shape[1] // 4, 1, _POOLED_CELLS))
    pooled = _moving_mean(_moving_mean(by_cell.T, along).T, _POOLED_CELLS // along)
    cell_weights = 1 / (pooled + _MIN_RESIDUAL)
    by_frequency = np.tensordot(cell_weights, residuals + _MIN_RESIDUAL, 2)
    frequency_weights = np.minimum(np.median(by_frequency) / by_frequency, 1) ** 2
    return np.asarray(cell_weights[:, :, None] * frequency_weights, np.float32)


def _moving_mean(values: NDArray[np.float32], width: int) -> NDArray[np.float32]:
    padded = np.pad(values, ((width // 2, (width - 1) // 2), (0, 0)), mode="edge")
    return np.asarray(sliding_window_view(padded, width, axis=0).mean(axis=2), np.float32)


def _solve(terms: Array) -> Array:
    aa, ad, dd, angle, delay = terms
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray([dd * angle - ad * delay, aa * delay - ad * angle] / (aa * dd - ad**2))


def _jackknife(terms: Array) -> float:
    """The angle's standard error, from leaving out one stretch of time after another."""
    batches = np.array([part.sum(axis=0) for part in np.array_split(terms, _BATCHES) if len(part)])
    angles = _solve((batches.sum(axis=0) - batches).T)[0]
    return float(np.std(angles) * np.sqrt(len(batches) - 1))
