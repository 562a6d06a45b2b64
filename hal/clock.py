"""Time as a device, so that the simulated site and the tests can run faster than the real one."""

import time
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime:
        """UTC. It can step either way."""

    def monotonic(self) -> float:
        """Seconds that only ever advance."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))


class SkippingClock:
    """The simulated instruments' clock: a wait passes at once, and counts as having passed."""

    def __init__(self, base: Clock) -> None:
        self._base = base
        self._skipped_s = 0.0

    def now(self) -> datetime:
        return self._base.now()

    def monotonic(self) -> float:
        return self._base.monotonic() + self._skipped_s

    def sleep(self, seconds: float) -> None:
        self._skipped_s += max(seconds, 0)
