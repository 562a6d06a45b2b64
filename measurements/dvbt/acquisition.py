"""Locks to a stretch of signal blindly: symbol format, frequency, clock, echoes and FFT window."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt.mode import FFT_SIZES, GUARDS, SymbolFormat
from measurements.dvbt.tables import continual_carriers, pilot_grid, reference_signs, tps_carriers
from measurements.iq.symbols import find_mode, moving_sum
from measurements.ofdm.carriers import Layout
from measurements.ofdm.demodulator import Expectation
from measurements.ofdm.interpolation import delay_profile, interpolate
from measurements.ofdm.paths import best_advance, find_paths
from measurements.ofdm.sampler import Sampler
from measurements.ofdm.symbols import Lock, read_symbols

_SYMBOLS, _LEAST_SYMBOLS = 16, 8
SPAN = (_SYMBOLS + 1) * 10240  # The elementary periods that an attempt looks at.
_MAX_SHIFT = 48 / 1024  # Of the FFT's size: ±320 kHz in a 6 MHz channel.
_MAX_CLOCK_ERROR = 120e-6
_MIN_COHERENCE, _EVEN_COHERENCE = 0.3, 0.6
_OUTLIER = 4  # Times the median miss.
_FORMATS = {
    (each.fft_size, each.guard_length): each
    for each in (SymbolFormat(size, guard) for size in FFT_SIZES for guard in GUARDS)
}
_LAYOUTS = [
    Layout(size, tuple(guard for fft_size, guard in _FORMATS if fft_size == size), ())
    for size in FFT_SIZES
]


@dataclass(frozen=True, eq=False)
class Found:
    """Some symbols of DVB-T. Their numbers are right modulo 4, which places the pilots."""

    frame: SymbolFormat
    lock: Lock
    symbols: range

    def read(self, sampler: Sampler) -> Samples:
        """Their carriers, with the continual pilots of each turned like those of the first."""
        rows = read_symbols(sampler, self.lock, self.symbols, self.frame.carriers)
        continual = rows[:, continual_carriers(self.frame.fft_size)]
        # A spur on one pilot must not turn the symbols: that would look like echoes.
        units = continual / (np.abs(continual) + np.float32(1e-30))
        roughly = continual * np.exp(-1j * np.angle(units @ units[0].conjugate()))[:, None]
        scatter = roughly.var(axis=0)
        reference = roughly.mean(axis=0) / (np.maximum(scatter, np.median(scatter)) + 1e-20)
        turns = np.exp(-1j * np.angle(continual @ reference.conjugate()))
        return np.asarray(rows * turns[:, None], np.complex64)


def find_symbols(sampler: Sampler, position: float) -> Found | None:
    """The symbols from this position on, if they are DVB-T's and have no break between them."""
    length = min(SPAN, int((sampler.capture.length - position) / sampler.nominal.step))
    if length < _LEAST_SYMBOLS * min(FFT_SIZES):
        return None
    found = _by_guard(sampler, position, length)
    found = found and _by_continual_pilots(sampler, found)
    return found and _by_scattered_pilots(sampler, _fine_tuned(sampler, found))


def expectation(sampler: Sampler, found: Found) -> Expectation[SymbolFormat]:
    """The channel's paths and response, and the lock with the best FFT window for them."""
    frame = found.frame
    rough = _Channel.of(sampler, found)
    profile = delay_profile(rough.comb, frame.pilot_spacing, frame.fft_size)
    # The sign of TPS is not known. Each gets its own search, as wrong paths can fit the wrong one.
    trials = {sign: find_paths(profile, partial(rough.misfit, sign)) for sign in (1, -1)}
    paths, powers = trials[min(trials, key=lambda sign: rough.misfit(sign, trials[sign][0]))]
    lock = replace(found.lock, advance=best_advance(paths, powers, frame.guard_length))
    response = _Channel.of(sampler, replace(found, lock=lock)).response(paths)
    return Expectation(frame, lock, response, paths, is_exact=True)


def _by_guard(sampler: Sampler, position: float, length: int) -> Found | None:
    """The format and timing. The tuning may be wrong by a whole number of carriers."""
    samples = sampler.middle(sampler.nominal, position, length)
    mode = find_mode([samples], _LAYOUTS)
    if mode is None:
        return None
    frame = _FORMATS[mode.layout.fft_size, mode.guard]
    period = frame.symbol_length
    count = min(_SYMBOLS, length // period - 1)
    if count < _LEAST_SYMBOLS:
        return None
    products = samples[mode.lag :][: count * period] * samples[: count * period].conjugate()
    folded = products.reshape(count, period).sum(axis=0)
    pulses = moving_sum(np.r_[folded, folded[: mode.guard - 1]], mode.guard)
    # A steady tone repeats everywhere. It must not draw the timing to itself.
    start = int(np.argmax(np.abs(pulses - np.median(pulses.real) - 1j * np.median(pulses.imag))))
    position += start * sampler.nominal.step
    lock = Lock(position, sampler.nominal, frame.fft_size, mode.guard, mode.guard // 2)
    offset_hz = float(np.angle(pulses[start])) / (2 * np.pi) * sampler.rate_hz / mode.lag
    return Found(frame, lock.retuned(offset_hz), range(count))


def _by_continual_pilots(sampler: Sampler, found: Found) -> Found | None:
    """Finds the whole carriers of offset, an inverted spectrum, and roughly the clock error."""
    frame, size = found.frame, found.frame.fft_size
    reach = round(_MAX_SHIFT * size)
    rows = read_symbols(sampler, found.lock, found.symbols, frame.carriers + 2 * reach)
    steps = rows[1:] * rows[:-1].conjugate()
    # Each carrier counts alike, or a strong neighbour's would hide the pilots.
    steady = steps.sum(axis=0) / (np.abs(steps).sum(axis=0) + np.float32(1e-30))
    upright = continual_carriers(size) - frame.carriers // 2
    stretches = np.linspace(-_MAX_CLOCK_ERROR, _MAX_CLOCK_ERROR, size // 512 + 1)
    centres = np.arange(2 * reach + 1)[:, None] + frame.carriers // 2
    turns = 2j * np.pi * frame.symbol_length / size * stretches
    scores = np.abs(
        [steady[centres + each] @ np.exp(np.outer(each, turns)) for each in (upright, -upright)]
    )
    if scores.max() < _MIN_COHERENCE * len(upright):
        return None
    inverted, shift, stretch = np.unravel_index(np.argmax(scores), scores.shape)
    lock = found.lock.retuned(int(shift - reach) * sampler.rate_hz / size, stretches[stretch])
    return replace(found, lock=replace(lock, tuning=replace(lock.tuning, inverted=bool(inverted))))


def _fine_tuned(sampler: Sampler, found: Found) -> Found:
    """Corrects frequency and clock by how the continual pilots turn from symbol to symbol."""
    frame = found.frame
    carriers = continual_carriers(frame.fft_size)
    cells = read_symbols(sampler, found.lock, found.symbols, frame.carriers)[:, carriers]
    steps = (cells[1:] * cells[:-1].conjugate()).sum(axis=0)
    sizes = np.abs(steps)
    weights = np.sqrt(np.minimum(sizes / (np.median(sizes) + 1e-30), 1)) + 1e-6
    frequencies = (carriers - frame.carriers // 2) / frame.fft_size
    turns = np.angle(steps) / (2 * np.pi * frame.symbol_length)
    slope, offset = np.polyfit(frequencies, turns, 1, w=weights)
    # A pilot with a spur on it turns at the spur's own rate, so it lies far from the line.
    for _ in range(2):
        misses = weights * np.abs(turns - offset - slope * frequencies)
        excess = np.maximum(misses / (_OUTLIER * np.median(misses) + 1e-30), 1)
        slope, offset = np.polyfit(frequencies, turns, 1, w=weights / excess)
    return replace(found, lock=found.lock.retuned(offset * sampler.rate_hz, -slope))


def _by_scattered_pilots(sampler: Sampler, found: Found) -> Found | None:
    """Numbers the symbols. Each must have the same scattered pilots as the fourth before it."""
    frame, rows = found.frame, found.read(sampler)
    is_scattered = np.arange(frame.carriers) % 12 == 3 * np.arange(4)[:, None]
    is_scattered[:, continual_carriers(frame.fft_size)] = False
    steps = rows[4:] * rows[:-4].conjugate()
    steps /= np.abs(steps) + np.float32(1e-30)
    by_pattern = np.abs(steps @ is_scattered.T.astype(np.complex64)) / is_scattered.sum(axis=1)
    pairs = np.arange(len(steps))
    coherences = by_pattern[pairs, (pairs + np.arange(4)[:, None]) % 4]
    first = int(np.argmax(coherences.sum(axis=1)))
    if coherences[first].min() < max(_MIN_COHERENCE, coherences[first].max()) * _EVEN_COHERENCE:
        return None
    lock = found.lock.moved(-first * frame.symbol_length)
    return Found(frame, lock, range(first, first + len(rows)))


@dataclass(frozen=True, eq=False)
class _Channel:
    lock: Lock
    comb: NDArray[np.complexfloating]  # The response at every third carrier.
    at_tps: NDArray[np.complexfloating]  # And at the TPS carriers, but for its sign.

    @classmethod
    def of(cls, sampler: Sampler, found: Found) -> "_Channel":
        rows, size = found.read(sampler), found.frame.fft_size
        pilots = pilot_grid(size)[np.array(found.symbols) % 4, ::3]
        comb = (rows[:, ::3] * pilots).sum(axis=0) / (pilots**2).sum(axis=0)
        cells = rows[:, tps_carriers(size)]
        return cls(
            found.lock, comb, np.sign((cells @ cells[0].conjugate()).real) @ cells / len(rows)
        )

    def response(self, paths: tuple[float, ...]) -> Samples:
        return interpolate(self.comb, 3, self.lock.fft_size, self.lock.middle_delay, paths)

    def misfit(self, sign: int, paths: tuple[float, ...]) -> float:
        size = self.lock.fft_size
        gains = self.response(paths)[tps_carriers(size)] * reference_signs(size)[tps_carriers(size)]
        return float(np.sum(np.abs(self.at_tps - sign * gains) ** 2))
