"""Finds clipping and quantisation noise from the receiver's ADC."""

import math

import numpy as np

from measurements.capture import Capture, Samples
from measurements.iq.corners import Corners
from measurements.iq.rails import Rails
from measurements.iq.welch import BLOCK

# Clipping this often puts its distortion about 60 dB below the signal.
_OVERLOADED_SHARE = 1e-5
# The peaks' angles cost more than the rails, so a long capture has only some blocks looked at.
_FIRST_BLOCKS, _THEN_EVERY = 16, 8
# Of full scale: just under 8 bits in a 16-bit word. Noise of a few converter steps piles up too,
# and a later filter can hide those steps.
_FAINT = 1 / 270


class Clipping:
    """Counts clipped I and Q values, and decides for every check whether that is an overload.

    They lie at full scale, or pile up at some other level, as 12-bit samples in 16-bit words do.
    Where a filter came after the clipping, the peaks' angles show it.
    """

    def __init__(self, full_scale: float | None) -> None:
        self._full_scale = full_scale or math.inf
        self._rails, self._corners = Rails(), Corners()
        self._at_full_scale = self._values = self._blocks = 0

    def add(self, samples: Samples) -> None:
        samples = np.ascontiguousarray(samples, np.complex64)
        if not np.isfinite(samples.view(np.float32)).all():
            samples = samples[np.isfinite(samples)]
        if not len(samples):
            return
        self._values += 2 * len(samples)
        self._rails.add(samples)
        if self._blocks < _FIRST_BLOCKS or self._blocks % _THEN_EVERY == 0:
            self._corners.add(samples)
        self._blocks += 1
        if self._rails.highest >= self._full_scale:
            reaching = np.abs(samples.view(np.float32)) >= self._full_scale
            self._at_full_scale += int(np.count_nonzero(reaching))

    @property
    def share(self) -> float:
        at_rails = max(self._at_full_scale, self._rails.clipped)
        if self._rails.highest < _FAINT * self._full_scale < math.inf:
            return 0.0
        return max(at_rails / max(1, self._values), self._corners.share)

    @property
    def overloaded(self) -> bool:
        return self.share > _OVERLOADED_SHARE


def is_overloaded(capture: Capture) -> bool:
    """Whether the receiver clipped so much that the capture supports no verdict."""
    clipping = Clipping(capture.full_scale)
    for block in capture.blocks(BLOCK):
        clipping.add(block)
    return clipping.overloaded


def rounding_density(capture: Capture) -> float:
    """The ADC's quantisation noise in each hertz. It is almost 0 for floats."""
    gaps = np.diff(np.unique(capture.read(0, BLOCK).real))
    return float(gaps.min()) ** 2 / 6 / capture.sample_rate_hz if len(gaps) else 0.0
