"""Finds lost samples that a module does not report, from the times at which the others arrive.

A block's delay is its arrival time less the duration of all samples so far. A busy computer raises
the delay for a while, and then catches up. Lost samples raise it for good.
"""

import math

# Under the 6.6 ms of one Airspy transfer at 10 MS/s, and over what a changing CPU clock adds.
TOLERANCE_S = 0.003
# The modules' buffers hold 0.2 s at most at that rate, so a longer delay is a loss anyway.
PATIENCE_S = 0.5
_STEADY_S = 0.02
_CLOCK_ERROR = 200e-6  # Between the radio and the computer.


class Pace:
    def __init__(self) -> None:
        self._samples_s = 0.0
        self._least_delay_s = math.inf
        self._on_time_at_s = 0.0
        # The least delay when it last fell by more than the tolerance, and the samples until then.
        self._fell_to_s, self._fell_after_s = math.inf, 0.0
        self.on_time = False
        self.steady = False  # Whether the least delay has stopped falling, and so can be trusted.
        self.lost = False

    def add(self, duration_s: float, now_s: float) -> None:
        """Takes a block of samples that lasts `duration_s`, and arrived at `now_s`."""
        self._samples_s += duration_s
        delay_s = now_s - self._samples_s
        self._least_delay_s = min(self._least_delay_s + _CLOCK_ERROR * duration_s, delay_s)
        if self._least_delay_s < self._fell_to_s - TOLERANCE_S:
            self._fell_to_s, self._fell_after_s = self._least_delay_s, self._samples_s
        self.on_time = delay_s <= self._least_delay_s + TOLERANCE_S
        if self.on_time:
            self._on_time_at_s = now_s
        self.steady = self.on_time and self._samples_s - self._fell_after_s >= _STEADY_S
        self.lost = self.lost or now_s - self._on_time_at_s > PATIENCE_S
