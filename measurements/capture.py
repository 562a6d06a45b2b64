"""A run of IQ samples, read a block at a time so that its length costs no memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Capture:
    """IQ samples. `full_scale` is the value at which I or Q clips, if that is known.

    `read(start, count)` gives fewer samples than asked only at the end. Do not write to them.
    """

    read: Callable[[int, int], Samples]
    length: int
    sample_rate_hz: float
    center_hz: float | None = None
    full_scale: float | None = None

    @property
    def duration_s(self) -> float:
        return self.length / self.sample_rate_hz

    def blocks(self, size: int) -> Iterator[Samples]:
        for start in range(0, self.length, size):
            yield self.read(start, size)
