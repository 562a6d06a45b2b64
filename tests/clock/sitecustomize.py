"""Gives every test the same date and time of day, whenever it runs.

`SystemClock` starts at `NOW` with each test, and then runs at its real pace. Python imports a
module of this name at start-up, so the processes that a test starts share the test's clock.
"""

import os
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

# A day after the made-up runs, and just after a slot of every usual schedule.
NOW = datetime(2026, 12, 20, 12, 0, 1, tzinfo=UTC)
STARTED = "MASTWATCH_TEST_STARTED_S"


def restart_clock():
    os.environ[STARTED] = repr(time.monotonic())


def now(clock):
    return NOW + timedelta(seconds=time.monotonic() - float(os.environ[STARTED]))


if STARTED not in os.environ:
    restart_clock()
with suppress(ImportError):  # A test may start a Python that has no Mastwatch.
    from hal.clock import SystemClock

    SystemClock.now = now
