"""How far an SDR tunes from the frequency that it reports, since its synthesiser has a step.

One steady signal reads a little differently at each tuning. The readings fill one step, and the
truth lies among them, whether the synthesiser rounds up, down or to the nearest step.
"""

from collections.abc import Callable
from dataclasses import dataclass

# No two of these differ by a round number, or by a multiple of another's difference.
_SHIFTS_HZ = (0, 1237, -2711, 4093, -5407, 6991, -8329, 9743, -11171, 12577, -14011, 15391)
_ENOUGH_IF_EQUAL = 4
_EQUAL_HZ = 2.0


@dataclass(frozen=True)
class TuningError:
    """`error_hz` is how much too high a frequency reads at the tuning in question.

    The rest is uncertain by `scatter_hz`, and by `bias_hz` since the way of rounding is unknown.
    That bias has the same sign at every tuning.
    """

    error_hz: float = 0.0
    scatter_hz: float = 0.0
    bias_hz: float = 0.0

    @property
    def uncertainty_hz(self) -> float:
        return self.scatter_hz + self.bias_hz


def tuning_error(read_hz: Callable[[float], float | None]) -> TuningError | None:
    """`read_hz` gives the signal's frequency with the SDR tuned so far from that tuning."""
    readings_hz: list[float] = []
    for shift_hz in _SHIFTS_HZ:
        if (reading_hz := read_hz(shift_hz)) is None:
            return None
        readings_hz.append(reading_hz)
        spread_hz = max(readings_hz) - min(readings_hz)
        if len(readings_hz) == _ENOUGH_IF_EQUAL and spread_hz < _EQUAL_HZ:
            return TuningError(0.0, spread_hz / 2)
    middle_hz = (max(readings_hz) + min(readings_hz)) / 2
    gap_hz = spread_hz / (len(readings_hz) - 1)
    return TuningError(readings_hz[0] - middle_hz, 2 * gap_hz, spread_hz / 2)
