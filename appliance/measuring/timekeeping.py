"""How far the system clock can be trusted."""

import ctypes
import sys
from datetime import UTC, datetime

from appliance.store.runs import ClockQuality
from hal.clock import Clock
from measurements.fix import Fix

# A GPS receiver that has not heard the count of leap seconds yet is this far off at most.
GPS_TOLERANCE_S = 20
STEP_S = 5
# No Mastwatch ran before this. It catches a clock that was set from a GPS 1,024 weeks behind.
EARLIEST = datetime(2025, 1, 1, tzinfo=UTC)

_TIME_ERROR = 5


def clock_quality(
    now: datetime, fix: Fix | None, not_before: datetime | None, simulated: bool
) -> ClockQuality:
    """Rates `now` against a fresh GPS fix, and a time that is known to have passed."""
    if now < EARLIEST:
        return "suspect"
    if fix and fix.time:
        return "gps" if abs((now - fix.time).total_seconds()) <= GPS_TOLERANCE_S else "suspect"
    if not simulated and _kernel_is_synchronised():
        return "synchronised"
    return "suspect" if not_before and now < not_before else "unverified"


def clock_offset_s(clock: Clock) -> float:
    """Wall time less monotonic time. It changes only when the clock is stepped."""
    return clock.now().timestamp() - clock.monotonic()


def _kernel_is_synchronised() -> bool:
    """What chrony or systemd-timesyncd told the kernel. A zeroed request changes nothing."""
    if sys.platform != "linux":
        return False
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(256))
    return 0 <= state < _TIME_ERROR
