"""Groups the paths of an OFDM signal into arrivals, as from the stations of a network.

The pilots give each path's level and delay, but delays a `span` apart look the same to them. The
ripple in the data carriers' power does not fold so soon, and gives each delay its true size.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.spectrum.decibels import Array, from_db, to_db

# Paths this near to a stronger one belong to its arrival: the reflections round the receiver.
SPREAD_S = 6e-6

_WEAKEST_DB = -40
_MOST_ARRIVALS = 12
_PEAK_S = 0.4e-6  # Half the width of one path, which also holds the SDR's own ripple.
_TAPER = 0.2
_SPUR = 12.0  # A carrier with this many times the mean power holds a spur or the SDR's DC offset.


@dataclass(frozen=True)
class Arrival:
    """A delay and a level, against the strongest arrival."""

    delay_s: float
    level_db: float
    either_side: bool = False  # It may be as early as it seems late.


@dataclass(frozen=True)
class Arrivals:
    """All but the strongest arrival, and in `near` the weaker paths of that one."""

    others: tuple[Arrival, ...]
    near: tuple[Arrival, ...]
    floor_db: float  # An arrival that is not listed is no stronger.
    reach_s: float  # A station expected further out, with a delay of its own, may show as noise.
    noise_db: float


@dataclass(frozen=True)
class Window:
    """Where the FFT was taken: paths from `first_s` to `last_s` lie in the guard interval."""

    useful_s: float
    first_s: float
    last_s: float

    def overlap(self, delay_s: float) -> float:
        """The share of a path's power that is seen at its delay."""
        excess_s = max(self.first_s - delay_s, delay_s - self.last_s, 0)
        return max(1 - excess_s / self.useful_s, 0.25) ** 2


class _Profile:
    """Power by delay, from rows of a response at evenly spaced carriers. It repeats every span.

    `peaks` has low sidelobes and gives each path's power. `powers` weighs the whole channel
    alike, and is summed over an arrival.
    """

    def __init__(self, rows: NDArray[np.inexact], span_s: float) -> None:
        count, length = rows.shape
        size = 1 << (4 * length - 1).bit_length()
        edge = np.minimum(1 - np.abs(np.linspace(-1, 1, length)), _TAPER) / _TAPER
        flat, sharp = np.sin(np.pi / 2 * edge) ** 2, np.kaiser(length, 9)
        self.peaks, self.powers = (
            np.mean(np.abs(np.fft.ifft(rows * window, size, norm="forward")) ** 2, axis=0) / scale
            for window, scale in ((sharp, sharp.sum() ** 2), (flat, size * flat @ flat))
        )
        self.span_s, self.step_s = span_s, span_s / size
        to_mean = count / (count - 1 / 3)  # From the median of a mean of noise powers.
        # Noise passes this in about one bin of ten million.
        chance = 1 + 5.2 / math.sqrt(count) + 11 / count
        self.least_peak = float(np.median(self.peaks)) * to_mean * chance
        self._noise = float(np.median(self.powers)) * to_mean
        self._trials_per_bin = count * length / size
        self.powers -= self._noise

    def around(self, delay_s: float, reach_s: float) -> NDArray[np.intp]:
        middle, reach = round(delay_s / self.step_s), math.ceil(reach_s / self.step_s)
        return np.arange(middle - reach, middle + reach + 1) % len(self.peaks)

    def wrapped(self, delay_s: float) -> float:
        return (delay_s + self.span_s / 2) % self.span_s - self.span_s / 2

    def paths(self) -> list[tuple[float, float]]:
        """Each path's delay and power, strongest first."""
        peaks = self.peaks
        least = max(self.least_peak, peaks.max() * from_db(_WEAKEST_DB - 10))
        found = np.flatnonzero(
            (peaks > least) & (peaks > np.roll(peaks, 1)) & (peaks >= np.roll(peaks, -1))
        )
        return [
            (int(at) * self.step_s, float(peaks[at])) for at in found[np.argsort(-peaks[found])]
        ]

    def take(self, delay_s: float, reach_s: float = SPREAD_S) -> float:
        """The power round this delay, which is then counted for nothing else."""
        bins = self.around(delay_s, reach_s)
        power = float(self.powers[bins].sum())
        self.powers[bins] = 0
        return power

    def scatter(self, reach_s: float = SPREAD_S) -> float:
        """The standard deviation that noise gives to such a power."""
        bins = 2 * reach_s / self.step_s
        return float(self._noise * bins / math.sqrt(bins * self._trials_per_bin))

    def most_left(self) -> float:
        """The most power that an arrival can have in what has not been taken."""
        width = len(self.around(0, SPREAD_S))
        running = np.cumsum(np.r_[0, self.powers, self.powers[:width]])
        return max(float((running[width:] - running[:-width]).max()), 0) + 2 * self.scatter()


def find_arrivals(
    rows: Samples, pilots: NDArray[np.float32], spacing: int, window: Window, noise: float
) -> Arrivals | None:
    """The arrivals, or None if no path stands above the `noise`, which is a carrier's.

    `rows` and `pilots` are whole periods of the pilot pattern, by symbols, by carriers.
    """
    power, is_spur = _carrier_power(rows, pilots == 0)
    combs = (rows * pilots)[..., ::spacing].sum(axis=1) / (pilots**2)[..., ::spacing].sum(axis=1)
    folded = _Profile(combs * ~is_spur[::spacing], window.useful_s / spacing)
    ripple = _Profile(power[None], window.useful_s)
    paths = folded.paths()
    if not paths:
        return None
    groups: list[tuple[float, float]] = []
    for delay_s, _ in paths:
        is_new = all(abs(folded.wrapped(delay_s - each)) > SPREAD_S for each, _ in groups)
        if is_new and len(groups) <= _MOST_ARRIVALS:
            groups.append((delay_s, folded.take(delay_s)))
    (first_s, strongest), *weaker = sorted(groups, key=lambda group: -group[1])
    middle_s = (window.first_s + window.last_s) / 2
    at_s = middle_s + folded.wrapped(first_s - middle_s)

    found = [(*_unfolded(delay_s - first_s, folded, ripple), each) for delay_s, each in weaker]
    rest = float(power.mean()) - noise - sum(each for _, each in weaker)
    if hidden := _hidden(folded, ripple, rest, found):
        strongest = max(rest - sum(each for *_, each in hidden), rest / 2)
    others = []
    for delay_s, either_side, each in (*found, *hidden):
        sides = (1, -1) if either_side else (1,)
        overlap = min(window.overlap(at_s + side * delay_s) for side in sides)
        level_db = to_db(max(each, 0) / overlap / strongest * window.overlap(at_s))
        others.append(Arrival(delay_s, level_db, either_side))
    near = [
        Arrival(late_s, to_db(each / strongest))
        for delay_s, each in paths
        if 0 < abs(late_s := folded.wrapped(delay_s - first_s)) <= SPREAD_S
    ]
    unseen = max(folded.most_left(), folded.least_peak) / window.overlap(at_s + folded.span_s)
    return Arrivals(
        _listed(others)[:_MOST_ARRIVALS],
        _listed(near),
        max(to_db(unseen / strongest), _WEAKEST_DB),
        window.useful_s / 2 - (window.last_s - window.first_s),
        to_db(noise / strongest),
    )


def _carrier_power(rows: Samples, is_data: NDArray[np.bool_]) -> tuple[Array, NDArray[np.bool_]]:
    """The mean power of each carrier's data cells, and which carriers hold a spur."""
    cells = is_data.sum(axis=(0, 1))
    power = (np.abs(rows) ** 2 * is_data).sum(axis=(0, 1)) / np.maximum(cells, 1)
    is_spur = power > _SPUR * power.mean()
    known = np.flatnonzero((cells > 0) & ~is_spur)
    return np.interp(np.arange(len(power)), known, power[known]), is_spur


def _unfolded(delay_s: float, folded: _Profile, ripple: _Profile) -> tuple[float, bool]:
    """The delay that the ripple confirms, or else the least, and whether its sign is open."""
    most = round(ripple.span_s / folded.span_s / 2)
    delays_s = folded.wrapped(delay_s) + folded.span_s * np.arange(-most, most + 1)
    delays_s = delays_s[np.abs(delays_s) <= ripple.span_s / 2]
    shown = [ripple.peaks[ripple.around(each, _PEAK_S)].max() for each in delays_s]
    is_shown = max(shown) > ripple.least_peak
    best_s = float(delays_s[np.argmax(shown)]) if is_shown else folded.wrapped(delay_s)
    return best_s, abs(folded.wrapped(2 * best_s)) < 3 * _PEAK_S


def _hidden(
    folded: _Profile, ripple: _Profile, total: float, found: list[tuple[float, bool, float]]
) -> list[tuple[float, bool, float]]:
    """The arrivals that fold onto the strongest, with which they have this `total` power."""
    hidden = []
    for turns in range(1, round(ripple.span_s / folded.span_s) // 2 + 1):
        bins = ripple.around(turns * folded.span_s, 2 * SPREAD_S)
        at = int(bins[np.argmax(ripple.peaks[bins])])
        # The ripple's power is the product of the two arrivals'. At the middle it shows twice.
        product = ripple.take(turns * folded.span_s, 2 * SPREAD_S)
        product /= 1 + math.isclose(2 * turns * folded.span_s, ripple.span_s)
        is_shown = ripple.peaks[at] > ripple.least_peak
        if total <= 0 or not is_shown or product < 4 * ripple.scatter(2 * SPREAD_S):
            continue
        delay_s = at * ripple.step_s
        power = (total - math.sqrt(max(total**2 - 4 * product, 0))) / 2
        known = sum(each for late_s, _, each in found if abs(abs(late_s) - delay_s) < 2 * SPREAD_S)
        if power > max(2 * known, total * from_db(_WEAKEST_DB)):
            hidden.append((delay_s, True, power))
    return hidden


def _listed(arrivals: list[Arrival]) -> tuple[Arrival, ...]:
    strong = (each for each in arrivals if each.level_db >= _WEAKEST_DB)
    return tuple(sorted(strong, key=lambda each: -each.level_db))
