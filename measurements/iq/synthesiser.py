"""How far an SDR tunes from the frequency that it reports, since its synthesiser has a step.

One steady signal reads a little differently at each tuning. The readings fill one step, and the
truth lies among them, whether the synthesiser rounds up, down or to the nearest step.
"""

from collections.abc import Callable
from dataclasses import dataclass

# Uneven, so that they fall all over a step of any size.
_SHIFTS_HZ = tuple(round((-1) ** n * 237.7 * n**1.5) for n in range(20))
_GAPS = 3.5  # The ends of the step lie within so many mean gaps of the outermost readings.
_ENOUGH_IF_EQUAL = 4
_EQUAL_HZ = 2.0


@dataclass(frozen=True)
class TuningError:
    """A tuning's error: `error_hz` is how much too high a frequency reads there.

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
    """Measures the error. `read_hz` gives the signal's frequency with the tuning shifted."""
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
    return TuningError(readings_hz[0] - middle_hz, _GAPS * gap_hz, spread_hz / 2)
