"""Waits for a fresh fix in a live stream of NMEA."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from hal.clock import Clock
from hal.errors import DeviceReplyError, DeviceTimeoutError
from measurements.fix import Fix
from measurements.formats.nmea import FixReader, without_rollover

DEADLINE_S = 8.0
QUIET_S = 0.3  # A receiver sends one instant's sentences with no pause this long.
# Until November 2038, every date that is 1,024 weeks behind falls before the last rollover.
_LAST_ROLLOVER = datetime(2019, 4, 7, tzinfo=UTC)


def next_fix(read: Callable[[], bytes], clock: Clock, deadline_s: float, advice: str) -> Fix | None:
    """The next complete fix. `read` returns what has arrived, or nothing after `QUIET_S`.

    The first instant is skipped, since its beginning may have been missed. So a receiver that
    repeats one instant gives no fix.
    """
    reader, received = FixReader(), False
    end_s = time.monotonic() + deadline_s
    while time.monotonic() < end_s:
        data = read()
        received = received or bool(data)
        closed = reader.feed(data)
        if closed and reader.instants > 2:
            return _trusted(closed[-1], clock)
        if closed and reader.timeless:
            return None
        if not data and reader.instants > 1:
            return _trusted(reader.finish(), clock)
    if not received:
        raise DeviceTimeoutError(f"the GPS sends no data: {advice}")
    if not reader.sentences:
        raise DeviceReplyError(f"the GPS sends no NMEA: {advice}")
    if not reader.instants:
        raise DeviceReplyError("the GPS sends no position: switch on its GGA and RMC sentences")
    raise DeviceReplyError("the GPS's time does not advance: switch it off and on")


def _trusted(fix: Fix | None, clock: Clock) -> Fix | None:
    if fix and fix.time and fix.time < _LAST_ROLLOVER:
        return replace(fix, time=None)
    return fix and without_rollover(fix, clock.now())
