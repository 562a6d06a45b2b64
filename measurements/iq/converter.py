"""What the receiver's converter did: clipping at the top, and rounding at the bottom."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Capture

_BLOCK = 1 << 17
_PILE = 16


def clipped_share(capture: Capture) -> float:
    """The share of I and Q values at full scale, or piled up at two like extremes.

    A pile finds 12-bit samples in 16-bit words, and clipped samples that were saved as floats.
    """
    top, bottom, at_full_scale = _Rail(), _Rail(), 0
    for block in capture.blocks(_BLOCK):
        values = np.ascontiguousarray(block).view(np.float32)
        top, bottom = top.raised_by(values, 1), bottom.raised_by(values, -1)
        if capture.full_scale and max(top.level, bottom.level) >= capture.full_scale:
            at_full_scale += int(np.count_nonzero(np.abs(values) >= capture.full_scale))
    alike = math.isclose(top.level, bottom.level, rel_tol=0.02) and top.level > 0
    piled = top.count + bottom.count if alike and min(top.count, bottom.count) >= _PILE else 0
    return max(at_full_scale, piled) / (2 * capture.length)


def rounding_density(capture: Capture) -> float:
    """The noise in each hertz that the converter's step causes: next to nothing for floats."""
    gaps = np.diff(np.unique(capture.read(0, _BLOCK).real))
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
