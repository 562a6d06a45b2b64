"""Finds OFDM symbols blindly, by the guard interval that repeats the end of each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.ofdm.carriers import Layout

CELL = 16  # Samples: the grain of the timing.

_MAX_CLOCK_ERROR = 150e-6
_SEARCHED = 1 << 18
_MIN_SYMBOLS = 4
_MIN_SIGNIFICANCE = 7.0  # Standard deviations. Noise reaches about 4.5 in so many trials.
_SURE_OF_SIZE = 20.0
_GROUP = 8
_MAX_SPAN = 256
_MARGIN = 64


@dataclass(frozen=True)
class Mode:
    """A symbol format. `lag` is the useful length as sampled: the FFT size, with clock error."""

    layout: Layout
    guard: int
    lag: int

    @property
    def period(self) -> float:
        return self.lag * (1 + self.guard / self.layout.fft_size)

    @property
    def span(self) -> int:
        """How much of each guard is used. A long one is used only where echoes leave it whole."""
        return min(round(self.guard / CELL) * CELL, _MAX_SPAN)


def find_mode(pieces: Sequence[Samples], layouts: Sequence[Layout]) -> Mode | None:
    """The likeliest mode. Two pieces are searched, since a preamble can favour a wrong guard."""
    first, last = pieces[0][:_SEARCHED], pieces[len(pieces) // 2][-_SEARCHED:]
    best: Mode | None = None
    to_beat = _MIN_SIGNIFICANCE
    for samples in (first, last):
        for layout in [best.layout] if best and to_beat > _SURE_OF_SIZE else layouts:
            for significance, mode in _trials(samples, layout):
                if significance > to_beat:
                    to_beat, best = significance, mode
    return best


def guard_starts(samples: Samples, mode: Mode) -> NDArray[np.intp]:
    """Where `mode.span` samples come again after `mode.lag`, one place for each symbol.

    Each few symbols are timed afresh. Those just past a preamble are placed wrongly.
    """
    sums = moving_sum(_products(samples, mode.lag), mode.span // CELL)
    rows = _by_symbol(sums - sums.mean(), mode.period)
    if not len(rows):
        return np.zeros(0, np.intp)
    groups = np.array_split(rows, max(len(rows) // _GROUP, 1))
    places = np.repeat(
        [np.abs(group.sum(axis=0)).argmax() for group in groups], [len(group) for group in groups]
    )
    starts = np.rint(np.arange(len(rows)) * mode.period).astype(np.intp) + places * CELL
    whole = (starts >= _MARGIN) & (starts + mode.lag + mode.span + _MARGIN <= len(samples))
    return np.asarray(starts[whole], np.intp)


def _trials(samples: Samples, layout: Layout) -> Iterator[tuple[float, Mode]]:
    """Scores each mode by its pulses. Pilots, tones and echoes correlate too, but steadily."""
    size = layout.fft_size
    if len(samples) < _MIN_SYMBOLS * size:
        return
    reach = round(size * _MAX_CLOCK_ERROR)
    for lag in range(size - reach, size + reach + 1):
        products = _products(samples, lag)
        products -= products.mean()
        scatter = float(np.std(products))
        for guard in layout.guards if scatter > 0 else ():
            mode, cells = Mode(layout, guard, lag), round(guard / CELL)
            rows = _by_symbol(products, mode.period)
            folded = rows.sum(axis=0)
            pulse = np.abs(moving_sum(np.concatenate([folded, folded[:cells]]), cells)).max()
            yield float(pulse) / scatter / math.sqrt(cells * len(rows)), mode


def _products(samples: Samples, lag: int) -> Samples:
    """The correlation at `lag`, a cell at a time."""
    length = max(len(samples) - lag, 0) // CELL * CELL
    early, late = samples[:length], samples[lag : lag + length]
    return np.asarray(np.vecdot(early.reshape(-1, CELL), late.reshape(-1, CELL)), np.complex64)


def _by_symbol(cells: NDArray[np.complexfloating], period: float) -> NDArray[np.complexfloating]:
    width = math.ceil(period / CELL)
    firsts = np.rint(np.arange(0, len(cells) - width, period / CELL)).astype(np.intp)
    return np.asarray(sliding_window_view(cells, min(width, len(cells)))[firsts])


def moving_sum(values: NDArray[np.inexact], width: int) -> NDArray[np.inexact]:
    total = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, float))])
    return np.asarray(total[width:] - total[:-width])
