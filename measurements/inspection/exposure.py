"""The electric field where people are, and the stop at 100 V/m (RATEL 2013, II.6.10)."""

import math
from collections.abc import Sequence
from dataclasses import replace

from measurements.results import Limit, Reading, interval_of

STOP_V_M = 100.0
LIMIT = Limit(max=STOP_V_M)
RULE_RBW_HZ = 300e3

STOP = "above 100 V/m: stop all measurements and tell the station's holder"


def probe_field(field_v_m: float, error_db: float) -> Reading:
    """An isotropic probe's reading."""
    ratio = 10 ** (error_db / 20)
    low, high = field_v_m / ratio, field_v_m * ratio
    return Reading("exposure", field_v_m, "V/m", "probe", low=low, high=high)


def three_axis_field(
    levels_dbuv: Sequence[float], correction_db: float, error_db: float, share_seen: float = 1.0
) -> Reading:
    """The field from an antenna's three axes. `correction_db` is its factor plus the cable loss.

    `share_seen` is the part of the signal's width that the analyzer's filter took in: the rest
    may add to the field. Fewer than three axes give only a lower bound, which can still stop.
    """
    axes_v_m = [10 ** ((level + correction_db - 120) / 20) for level in levels_dbuv]
    reading = probe_field(math.hypot(*axes_v_m), error_db)
    high = interval_of(reading)[1] / math.sqrt(share_seen) if len(axes_v_m) == 3 else math.inf
    return replace(reading, method="three-axis", high=high)


def strongest_field(points: Sequence[Reading]) -> Reading:
    """The strongest point. The rule stops work on the value itself, whatever its uncertainty."""
    strongest = max(points, key=lambda point: point.value or 0.0)
    lows, highs = zip(*map(interval_of, points), strict=True)
    stop = STOP if (strongest.value or 0.0) > STOP_V_M else None
    return replace(strongest, low=max(lows), high=max(highs), fault=stop)
