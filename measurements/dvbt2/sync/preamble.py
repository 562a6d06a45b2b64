"""Finds P1 symbols, and reads from each its time, frequency and kind (clause 9.8)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Samples
from measurements.dvbt2.frame.format import P1_LENGTH
from measurements.dvbt2.frame.p1 import (
    A_LENGTH,
    B_LENGTH,
    C_LENGTH,
    S1_NAMES,
    active_carriers,
    carrier_values,
)
from measurements.iq.symbols import moving_sum
from measurements.ofdm.sampler import Sampler, Tuning

_CHUNK = 1 << 17
_COARSE = 16  # Samples to a step of the search.
_MAX_CANDIDATES = 8  # In a chunk. A steady carrier looks like P1 everywhere.
_MIN_REPETITION, _MIN_MATCH = 0.16, 0.08
_MAX_SHIFT = 48  # Carriers of P1: ±320 kHz in a 6 MHz channel.


@dataclass(frozen=True)
class Preamble:
    position: float
    tuning: Tuning
    s1: int
    s2: int

    @property
    def name(self) -> str:
        return S1_NAMES[self.s1]

    @property
    def is_mixed(self) -> bool:
        """Whether the signal holds other kinds of frame too."""
        return bool(self.s2 & 1)


def find_preambles(
    sampler: Sampler, start: float, stop: float, searched: Callable[[float], object]
) -> Iterator[Preamble]:
    """The P1 symbols that begin between two positions, in order. `searched` gets the progress."""
    step = sampler.nominal.step
    last = -np.inf
    start -= A_LENGTH * step
    while start < stop:
        length = min(_CHUNK, _COARSE * int((stop - start) / step / _COARSE + A_LENGTH / _COARSE))
        samples = sampler.middle(sampler.nominal, start, length + 2 * P1_LENGTH)
        for place, inverted, turns in _candidates(samples):
            if start + place * step < last + P1_LENGTH * step or place > length + A_LENGTH:
                continue
            main = samples[place + C_LENGTH : place + C_LENGTH + A_LENGTH]
            if found := _identify(main.conjugate() if inverted else main, turns):
                delay, carriers, s1, s2 = found
                offset_hz = carriers * sampler.rate_hz / A_LENGTH * (-1 if inverted else 1)
                last = start + (place + delay) * step
                yield Preamble(
                    last, Tuning(sampler.nominal.shift_hz + offset_hz, step, inverted), s1, s2
                )
        start += length * step
        searched(start)


def _candidates(samples: Samples) -> list[tuple[int, bool, float]]:
    """Where C and B repeat A: the place, the inversion, and the offset's fraction of a carrier."""
    steps = (len(samples) - P1_LENGTH) // _COARSE
    c_steps, b_steps = round(C_LENGTH / _COARSE), round(B_LENGTH / _COARSE)
    b_first = round(2 * C_LENGTH / _COARSE)
    conjugate = samples.conjugate()
    c_products = _coarse(samples[:-C_LENGTH] * conjugate[C_LENGTH:])
    b_products = _coarse(samples[B_LENGTH:] * conjugate[:-B_LENGTH])
    energy = moving_sum(_coarse(samples * conjugate).real, P1_LENGTH // _COARSE)[:steps]
    energy = (energy + 1e-6 * energy.max() + 1e-20) * np.sqrt(C_LENGTH * B_LENGTH) / P1_LENGTH
    down = np.exp(-2j * np.pi * _COARSE / A_LENGTH * np.arange(len(b_products)))

    both = []
    for inverted in (False, True):
        c, b = (each.conjugate() if inverted else each for each in (c_products, b_products))
        c_sums = moving_sum(c * down[: len(c)], c_steps)[:steps]
        b_sums = moving_sum(b * down, b_steps)[b_first : b_first + steps]
        both.append(b_sums * c_sums.conjugate() / energy**2)
    products = np.array(both)
    strength = np.sqrt(np.abs(products))

    found = []
    for _ in range(_MAX_CANDIDATES):
        side, step = np.unravel_index(np.argmax(strength), strength.shape)
        if strength[side, step] < _MIN_REPETITION:
            break
        turns = np.angle(products[side, step]) / (2 * np.pi) + C_LENGTH / A_LENGTH
        found.append((int(step) * _COARSE, bool(side), float(turns)))
        # The other inversion stays: near its own P1, each shows a weaker false peak.
        strength[side, max(0, step - A_LENGTH // _COARSE) : step + A_LENGTH // _COARSE] = 0
    return sorted(found)


def _coarse(values: Samples) -> NDArray[np.complex128]:
    rows = values[: len(values) // _COARSE * _COARSE].reshape(-1, _COARSE)
    return np.asarray(np.einsum("ij->i", rows), np.complex128)


def _identify(main: Samples, turns: float) -> tuple[float, float, int, int] | None:
    """The delay, offset in carriers, S1 and S2 from part A, or None if it is no P1."""
    spectrum = fft.fft(main * np.exp(-2j * np.pi * turns / A_LENGTH * np.arange(A_LENGTH)))
    shifts = np.arange(-_MAX_SHIFT, _MAX_SHIFT + 1)
    cells = spectrum[active_carriers() + shifts[:, None]].astype(np.complex64)
    sequences = _sequences()
    # Steps from one carrier to the next do not depend on the timing, which is still coarse.
    steps = cells[:, 1:] * cells[:, :-1].conjugate()
    agreement = np.abs(steps @ (sequences[:, 1:] * sequences[:, :-1]).T)
    shift = int(np.argmax(agreement.max(axis=1)))
    likely = np.argsort(-agreement[shift])[:8]

    matched = np.zeros((len(likely), 4 * A_LENGTH), np.complex64)
    matched[:, active_carriers()] = cells[shift] * sequences[likely]
    power = np.abs(fft.ifft(matched, norm="forward")) ** 2
    which, place = np.unravel_index(np.argmax(power), power.shape)
    perfect = cells.shape[1] * np.vdot(cells[shift], cells[shift]).real
    if power[which, place] <= _MIN_MATCH * perfect:
        return None
    delay = (place / 4 + A_LENGTH / 2) % A_LENGTH - A_LENGTH / 2
    return float(delay), turns + int(shifts[shift]), *divmod(int(likely[which]), 16)


@cache
def _sequences() -> NDArray[np.float32]:
    return np.array([carrier_values(s1, s2) for s1 in range(8) for s2 in range(16)])
