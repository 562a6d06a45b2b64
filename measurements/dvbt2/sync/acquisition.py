"""Locks to a frame after its P1 symbol: frequency, echoes, FFT window and L1-pre."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Samples
from measurements.dvbt2.coding import l1
from measurements.dvbt2.coding.signalling import L1Pre
from measurements.dvbt2.demodulation.demodulator import Expectation
from measurements.dvbt2.frame.format import p2_symbols
from measurements.dvbt2.frame.grid import Grid, p2_grid
from measurements.dvbt2.frame.pilots import p2_pilot_spacing
from measurements.dvbt2.sync.guard import likely_locks
from measurements.dvbt2.sync.preamble import Preamble
from measurements.ofdm.carriers import normal_carriers
from measurements.ofdm.interpolation import delay_profile, interpolate, wrapped
from measurements.ofdm.sampler import Sampler
from measurements.ofdm.symbols import Lock, read_symbols

_MAX_SHIFT = 8  # Carriers.
_WEAKEST_PATH_DB, _MAX_PATHS, _TESTED_PATHS = -55, 32, 8


@dataclass(frozen=True, eq=False)
class _P2:
    """The P2 symbols' normal carriers, which are the same in extended mode."""

    lock: Lock
    comb: NDArray[np.complexfloating]  # The response at the pilots.
    pre_cells: Samples
    pre_carriers: NDArray[np.int32]

    def response(self, paths: tuple[float, ...]) -> Samples:
        size = self.lock.fft_size
        return interpolate(self.comb, p2_pilot_spacing(size), size, self.lock.middle_delay, paths)

    def misfit(self, response: Samples) -> float:
        """The error power of L1-pre's cells, which are ±1, if the channel has this response."""
        cells, gains = self.pre_cells, response[self.pre_carriers]
        return float(np.mean(np.minimum(np.abs(cells - gains), np.abs(cells + gains)) ** 2))


def acquire(sampler: Sampler, preamble: Preamble) -> tuple[Expectation, L1Pre] | None:
    """Locks to the frame. None if L1-pre cannot be decoded, or does not match the symbols."""
    for rough in likely_locks(sampler, preamble):
        grid = p2_grid(rough.fft_size, extended=False)
        p2 = _read_p2(sampler, _whole_carriers(sampler, rough, grid), grid)
        paths, powers = _paths(p2)
        lock = replace(p2.lock, advance=_best_advance(paths, powers, rough.guard_length))
        p2 = _read_p2(sampler, lock, grid)
        response = p2.response(paths)
        gains = response[p2.pre_carriers]
        power = np.abs(gains) ** 2 + np.float32(1e-20)
        snr = power / np.float32(p2.misfit(response) + 1e-4 * power.mean())
        pre = l1.decode_pre(p2.pre_cells * gains.conjugate() / power, snr)
        frame = pre and l1.frame_format(pre)
        if pre and frame and frame.symbol_length == lock.symbol_length:
            return Expectation(frame, lock, np.pad(response, frame.extra_carriers), paths), pre
    return None


def _whole_carriers(sampler: Sampler, lock: Lock, grid: Grid) -> Lock:
    """Retunes by the whole number of carriers at which the pilots show the sharpest path."""
    carriers, spacing = normal_carriers(lock.fft_size), p2_pilot_spacing(lock.fft_size)
    row = read_symbols(sampler, lock, range(1), carriers + 2 * _MAX_SHIFT)[0]
    shifts = range(2 * _MAX_SHIFT + 1)
    combs = np.array([row[shift : shift + carriers : spacing] for shift in shifts])
    profiles = fft.ifft(combs * grid.pilots[0, ::spacing], lock.fft_size)
    shift = int(np.argmax(np.abs(profiles).max(axis=1))) - _MAX_SHIFT
    return lock.retuned(shift * sampler.rate_hz / lock.fft_size)


def _read_p2(sampler: Sampler, lock: Lock, grid: Grid) -> _P2:
    carriers, spacing = normal_carriers(lock.fft_size), p2_pilot_spacing(lock.fft_size)
    rows = read_symbols(sampler, lock, range(p2_symbols(lock.fft_size)), carriers)
    combs = rows[:, ::spacing] / grid.pilots[:, ::spacing]
    turns = np.exp(-1j * np.angle(combs @ combs[0].conjugate()))[:, None].astype(np.complex64)
    places = grid.l1_pre()
    return _P2(lock, (combs * turns).mean(axis=0), (rows * turns).take(places), places % carriers)


def _paths(p2: _P2) -> tuple[tuple[float, ...], NDArray[np.float64]]:
    """The paths' delays and powers. L1-pre tells a late echo from an early one; pilots cannot."""
    size = p2.lock.fft_size
    profile = delay_profile(p2.comb, p2_pilot_spacing(size), size)
    peaks = profile.peaks(_WEAKEST_PATH_DB, _MAX_PATHS)
    paths = tuple(wrapped(profile.delays[peaks], profile.span, profile.span / 4).tolist())
    misfit = p2.misfit(p2.response(paths))
    for number, delay in enumerate(paths[:_TESTED_PATHS]):
        if abs(delay) > profile.span / 16:
            other = (*paths[:number], delay - np.sign(delay) * profile.span, *paths[number + 1 :])
            if (other_misfit := p2.misfit(p2.response(other))) < misfit:
                paths, misfit = other, other_misfit
    return paths, profile.power[peaks]


def _best_advance(paths: tuple[float, ...], powers: NDArray[np.float64], guard_length: int) -> int:
    """The FFT window with the least inter-symbol interference. Each path has two filter tails."""
    if not paths:
        return guard_length // 2
    advances = np.arange(guard_length + 1) - round(paths[0])
    late = advances[:, None] + np.array(paths)
    margins = np.stack([late, guard_length - late])
    harm = np.maximum(-margins, 0) + 1 / (1 + np.maximum(margins, 0) / 4) ** 2
    return int(advances[np.argmin(harm.sum(axis=0) @ powers)])
