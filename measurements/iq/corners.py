"""Finds clipping that a later filter has smoothed, by the angles of the strongest samples.

A receiver clips along its own I and Q axes, so the strongest samples are left in the four corners.
A transmitter's limiter or amplifier acts alike at every angle.
"""

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.iq.welch import centred

Peaks = NDArray[np.complex128]

_GROUP = 64  # Each group gives one peak, since the samples of one peak share their angle.
_KEPT = 4096
_FEWEST = 16
_CHANCE = 16  # Random angles reach this score once in e^16 trials.
_MIN_GATHERING = 0.15
_MIN_BEYOND = 40  # The diagonals lead by chance once in (3/2)^40 trials, which is e^16.
_BEYOND = 1.03  # A round limiter holds the peaks nearer than this to one size.
_MAX_IMBALANCE = 0.3
_MIN_PEAK_POWER = 1.5  # Against the mean. A tone has no peaks.
_MIN_STEPS = 24  # A signal of fewer converter steps has corners from rounding alone.
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


class Corners:
    """Collects a capture's strongest peaks."""

    def __init__(self) -> None:
        self._peaks: Samples = np.empty(0, np.complex64)
        self._places: NDArray[np.intp] = np.empty(0, np.intp)
        self._offsets: Samples = np.empty(0, np.complex64)  # The DC that was taken off each.
        self._weakest = self._energy = 0.0
        self._squares = 0j
        self._length = 0

    def add(self, samples: Samples) -> None:
        clean = centred(samples)
        groups = np.abs(clean[: len(clean) // _GROUP * _GROUP]).reshape(-1, _GROUP)
        places = groups.argmax(axis=1) + _GROUP * np.arange(len(groups))
        places = places[groups.ravel()[places] > self._weakest]
        self._peaks = np.append(self._peaks, samples[places])
        self._offsets = np.append(self._offsets, samples[places] - clean[places])
        self._places = np.append(self._places, places + self._length)
        scale = float(groups.max(initial=0)) or 1.0  # Squares must stay within float32.
        unit = clean * np.float32(1 / scale)
        self._energy += float(np.vdot(unit, unit).real) * scale**2
        self._squares += complex(unit @ unit) * scale**2
        self._length += len(samples)
        if len(self._peaks) > 2 * _KEPT:
            sizes = np.abs(self._peaks - self._offsets)
            strongest = np.argpartition(sizes, -_KEPT)[-_KEPT:]
            self._weakest = float(sizes[strongest].min())
            self._peaks, self._offsets = self._peaks[strongest], self._offsets[strongest]
            self._places = self._places[strongest]

    @property
    def share(self) -> float:
        """About what share of the I and Q values was clipped."""
        # A looped signal repeats its peaks, which is no further evidence.
        distinct = np.unique(self._peaks, return_index=True)[1]
        if len(distinct) < _FEWEST:
            return 0.0
        peaks = (self._peaks - self._offsets)[distinct].astype(np.complex128)
        step = np.diff(np.unique(self._peaks.real)).min(initial=np.inf)
        least = max(np.sqrt(_MIN_PEAK_POWER * self._energy / self._length), _MIN_STEPS * step)
        order = np.argsort(-np.abs(peaks))[: np.count_nonzero(np.abs(peaks) > least)]
        peaks, places = peaks[order], self._places[distinct][order]
        if len(peaks) < _FEWEST or _has_quarter_rate_tone(peaks, places):
            return 0.0
        imbalance = self._squares / self._energy
        clipped = max(_in_corners(peaks, step), _beyond_an_axis(peaks, step, imbalance))
        return clipped / (2 * self._length)


def _has_quarter_rate_tone(peaks: Peaks, places: NDArray[np.intp]) -> bool:
    """Whether the peaks are a tone at a quarter of the sample rate, which has four angles too."""
    turns, quarters = peaks / np.abs(peaks), _QUARTER_TURNS[places % 4]
    following = max(abs((turns * quarters).sum()), abs((turns / quarters).sum()))
    return bool(following**2 > _CHANCE * len(peaks) and following > abs((turns**4).sum()))


def _in_corners(peaks: Peaks, step: float) -> int:
    """The excess of peaks at four angles, a right angle apart. The strongest peak comes first."""
    sizes, counts = np.abs(peaks), np.arange(1, len(peaks) + 1)
    turns = peaks / sizes
    fourfold = np.abs(np.cumsum(turns**4))
    # Pilots and an I/Q imbalance gather peaks too, but at one or two angles.
    simpler = np.abs(np.cumsum([turns, turns**2], axis=1)).max(axis=0)
    found = (
        (fourfold**2 > _CHANCE * counts)
        & (fourfold > _MIN_GATHERING * counts)
        & (fourfold > 1.5 * simpler)
        & (sizes < sizes[0] - 2 * step)  # Among peaks of one size, rounding picks the strongest.
    )
    return round(float(fourfold[found].max(initial=0)))


def _beyond_an_axis(peaks: Peaks, step: float, imbalance: complex) -> int:
    """How many peaks reach further along a diagonal than any does along I, or along Q.

    A radio with a real IF filters only one of I and Q, so the other keeps a blurred rail.
    `imbalance` is the mean square of the samples over their mean power.
    """
    if abs(imbalance) > _MAX_IMBALANCE:
        return 0
    directions = np.exp(-0.25j * np.pi * np.arange(8))[:, None]
    spreads = np.sqrt(1 + (imbalance * directions**2).real)
    along = (peaks * directions).real / spreads
    reach = _BEYOND * min(along[0::4].max(), along[2::4].max()) + step
    beyond = np.count_nonzero(along[1::2] > reach, axis=1)
    total = int(beyond.sum())
    return total // 2 if total >= _MIN_BEYOND and beyond.min() > total / 16 else 0
