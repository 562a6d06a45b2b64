"""Each symbol's common phase and timing, from its pilots."""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.ofdm.compiled import compiled
from measurements.spectrum.decibels import Array

# A symbol whose pilots agree less with the reference is not the one that was expected.
_MIN_COHERENCE = 0.5
_QUIET = 2.0
# Below this, rounding decides the coherence.
_MIN_SCATTER = 1e-6
# The RMS distance of the carriers from the centre, in cycles a sample.
RMS_FREQUENCY = 0.243


@dataclass(frozen=True, eq=False)
class Pilots:
    """The pilots of a run of symbols. Row n has the slice `starts[n]:starts[n + 1]`."""

    starts: NDArray[np.intp]
    carriers: NDArray[np.intp]
    values: NDArray[np.float32]

    @classmethod
    def from_grid(cls, grid: NDArray[np.float32]) -> "Pilots":
        """The pilots of a grid of symbols by carriers, which is 0 elsewhere."""
        symbols, carriers = np.nonzero(grid)
        starts = np.searchsorted(symbols, np.arange(len(grid) + 1))
        return cls(starts, np.ascontiguousarray(carriers), grid[symbols, carriers])

    def of(self, rows: range) -> "Pilots":
        starts = self.starts[rows.start : rows.stop + 1]
        part = slice(starts[0], starts[-1])
        return Pilots(starts - starts[0], self.carriers[part], self.values[part])


@dataclass(frozen=True, eq=False)
class Track:
    """For each row: its phase (rad) and delay (samples) against the reference, and their noise.

    `seen` holds the cell of each pilot, with both taken out.
    """

    phase: Array
    delay: Array
    phase_noise: Array
    locked: NDArray[np.bool_]
    seen: Samples

    @property
    def delay_noise(self) -> Array:
        return self.phase_noise / (2 * np.pi * RMS_FREQUENCY)

    def rows(self, part: slice, pilots: slice) -> "Track":
        return Track(
            self.phase[part],
            self.delay[part],
            self.phase_noise[part],
            self.locked[part],
            self.seen[pilots],
        )

    def unbroken(self, least_delay: float, is_exact: bool) -> int:
        """How many rows are continuous. Unlocked rows count if the lock returns unchanged.

        With `is_exact`, the rows must begin with the reference's own timing.
        """
        # Misplaced symbols share their continual pilots, so a lone one can seem locked.
        is_steady = np.convolve(np.r_[True, True, self.locked], [1, 1, 1], "valid") == 3
        count = int(np.flatnonzero(is_steady).max(initial=-1)) + 1
        if not count:
            return 0
        # The symbols at a break are noisy, and could hide it. The quiet ones around it show it.
        noise = self.delay_noise
        quiet = self.locked & (noise <= _QUIET * np.median(noise[self.locked]))
        for rows in (np.flatnonzero(self.locked), np.flatnonzero(quiet)):
            if is_exact and abs(self.delay[rows[0]]) > max(least_delay, 10 * noise[rows[0]]):
                return 0
            jumps = self._jumps(rows, least_delay)
            if jumps.any():
                count = min(count, int(rows[np.argmax(jumps)]) + 1)
        return count

    def _jumps(self, rows: NDArray[np.intp], least_delay: float) -> NDArray[np.bool_]:
        """Whether timing or phase jumps after each of these rows."""
        if len(rows) < 3:
            return np.zeros(0, np.bool_)
        gaps, noise = np.diff(rows), self.delay_noise[rows]
        # Whole symbols that go missing leave the timing alone, but turn the pilots' signs over.
        turns = np.exp(1j * np.diff(self.phase[rows]))
        rate = np.angle((turns[gaps == 1] ** 2).sum()) / 2
        jumps = np.abs(np.angle(turns * np.exp(-1j * rate * gaps))) > 2
        delay = self.delay[rows] - rows * np.median(np.diff(self.delay[rows]) / gaps)
        for lag in (1, 2):
            allowed = np.maximum(least_delay, 7 * np.hypot(noise[lag:], noise[:-lag]))
            jumps[: len(allowed)] |= np.abs(delay[lag:] - delay[:-lag]) > allowed
        return np.asarray(jumps)


def track(
    rows: Samples, pilots: Pilots, reference: Samples, fft_size: int, backwards: bool
) -> Track:
    """Tracks the rows. The first (last if `backwards`) must match `reference` to half a sample."""
    phase, slope, coherence = np.zeros((3, len(rows)))
    seen = np.empty(len(pilots.values), np.complex64)
    order = np.arange(len(rows))[:: -1 if backwards else 1].copy()
    arrays = (pilots.starts, pilots.carriers, pilots.values)
    _follow(rows, *arrays, reference, order, phase, slope, coherence, seen)
    scatter = np.maximum(1 / np.maximum(coherence, 0.01) ** 2 - 1, _MIN_SCATTER)
    noise = np.sqrt(scatter / (2 * np.diff(pilots.starts)))
    return Track(phase, -slope * fft_size / (2 * np.pi), noise, coherence > _MIN_COHERENCE, seen)


def straighten(rows: Samples, found: Track, fft_size: int, gains: Samples) -> None:
    """Takes each row's phase and delay out, and multiplies it by `gains`, in place."""
    count = len(rows)
    _straighten(rows, found.phase[:count], -2 * np.pi / fft_size * found.delay[:count], gains)


@compiled
def _ramp(phase: float, slope: float, out: Samples) -> None:
    """Undoes a phase that is `phase` at the middle carrier and grows by `slope` at each."""
    fine, step, unit = np.empty(64, np.complex64), 1 + 0j, cmath.rect(1.0, -slope)
    for place in range(64):
        fine[place] = step
        step *= unit
    turn = cmath.rect(1.0, slope * (len(out) // 2) - phase)
    for first in range(0, len(out), 64):
        part, coarse = out[first : first + 64], np.complex64(turn)
        for place in range(len(part)):
            part[place] = coarse * fine[place]
        turn *= step


@compiled
def _straighten(rows: Samples, phase: Array, slope: Array, gains: Samples) -> None:
    ramp = np.empty_like(gains)
    for number in range(len(rows)):
        _ramp(phase[number], slope[number], ramp)
        row = rows[number]
        for carrier in range(len(row)):
            row[carrier] *= ramp[carrier] * gains[carrier]


@compiled
def _fit(
    row: Samples,
    carriers: NDArray[np.intp],
    values: NDArray[np.float32],
    reference: Samples,
    ramp: Samples,
) -> tuple[float, float, float]:
    """The phase and slope that remain after `ramp`, to first order, and the coherence."""
    total = moment = 0j
    weight = weight_moment = weight_square = power = 1e-30
    for pilot in range(len(carriers)):
        carrier = carriers[pilot]
        place = float(carrier - len(row) // 2)
        cell, expected = row[carrier], reference[carrier] * values[pilot]
        product = cell * ramp[carrier] * expected.conjugate()
        strength = expected.real**2 + expected.imag**2
        total += product
        moment += place * product
        weight += strength
        weight_moment += place * strength
        weight_square += place * place * strength
        # The first frame's reference does not reach the extended carriers.
        power += (cell.real**2 + cell.imag**2) * (strength > 0)
    if abs(total) < 1e-20:
        return 0.0, 0.0, 0.0
    middle = weight_moment / weight
    variance = max(weight_square / weight - middle * middle, 1.0)
    slope = (moment / total).imag / variance
    return cmath.phase(total) - slope * middle, slope, abs(total) / np.sqrt(power * weight)


@compiled
def _follow(
    rows: Samples,
    starts: NDArray[np.intp],
    carriers: NDArray[np.intp],
    values: NDArray[np.float32],
    reference: Samples,
    order: NDArray[np.intp],
    phase: Array,
    slope: Array,
    coherence: Array,
    seen: Samples,
) -> None:
    ramp = np.empty_like(reference)
    expected = drift = 0.0
    for count, number in enumerate(order):
        row, first, last = rows[number], starts[number], starts[number + 1]
        found = expected
        for _ in range(2):
            _ramp(0.0, found, ramp)
            phase[number], more, coherence[number] = _fit(
                row, carriers[first:last], values[first:last], reference, ramp
            )
            found += more
        if coherence[number] > _MIN_COHERENCE:
            drift += (found - expected) / min(count + 4, 64)
            expected = found
        slope[number] = expected
        _ramp(phase[number], expected, ramp)
        for pilot in range(first, last):
            seen[pilot] = row[carriers[pilot]] * ramp[carriers[pilot]]
        expected += drift
