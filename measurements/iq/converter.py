"""What the receiver's converter did: clipping at the top, and rounding at the bottom."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Capture, Samples

_STEP_SAMPLES = 1 << 17
_PILE = 16
_BLOCK = 1 << 17
# Clipping this often puts its distortion about 60 dB below the signal.
_OVERLOADED_SHARE = 1e-5


class Clipping:
    """Counts the I and Q values at full scale, or piled up at two like extremes.

    A pile finds 12-bit samples in 16-bit words, and clipped samples that were saved as floats.
    A tone piles up too, but its envelope does not reach past the pile.
    """

    def __init__(self, full_scale: float | None) -> None:
        self._full_scale = full_scale or math.inf
        self._top, self._bottom = _Rail(), _Rail()
        self._at_full_scale = self._values = 0
        self._envelope = 0.0

    def add(self, samples: Samples) -> None:
        values = np.ascontiguousarray(samples).view(np.float32)
        self._values += len(values)
        self._top, self._bottom = self._top.raised_by(values, 1), self._bottom.raised_by(values, -1)
        if max(self._top.level, self._bottom.level) >= self._full_scale:
            self._at_full_scale += int(np.count_nonzero(np.abs(values) >= self._full_scale))
        if min(self._top.count, self._bottom.count) >= _PILE:
            self._envelope = max(self._envelope, float(np.abs(samples).max()))

    @property
    def share(self) -> float:
        top, bottom = self._top, self._bottom
        alike = math.isclose(top.level, bottom.level, rel_tol=0.02) and top.level > 0
        piled = min(top.count, bottom.count) >= _PILE and self._envelope > 1.02 * top.level
        at_rails = top.count + bottom.count if alike and piled else 0
        return max(self._at_full_scale, at_rails) / max(1, self._values)

    @property
    def overloaded(self) -> bool:
        return self.share > _OVERLOADED_SHARE


def is_overloaded(capture: Capture) -> bool:
    """Whether the receiver clipped so much that the capture supports no verdict."""
    clipping = Clipping(capture.full_scale)
    for block in capture.blocks(_BLOCK):
        clipping.add(block)
    return clipping.overloaded


def rounding_density(capture: Capture) -> float:
    """The noise in each hertz that the converter's step causes: next to nothing for floats."""
    gaps = np.diff(np.unique(capture.read(0, _STEP_SAMPLES).real))
    return float(gaps.min()) ** 2 / 6 / capture.sample_rate_hz if len(gaps) else 0.0


@dataclass(frozen=True)
class _Rail:
    level: float = -math.inf
    count: int = 0

    def raised_by(self, values: NDArray[np.float32], sign: int) -> "_Rail":
        extreme = values.max() if sign > 0 else values.min()
        level = sign * float(extreme)
        if level < self.level:
            return self
        earlier = self.count if level == self.level else 0
        return _Rail(level, earlier + int(np.count_nonzero(values == extreme)))
