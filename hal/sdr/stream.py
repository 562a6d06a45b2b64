"""Reads a SoapySDR stream, and finds each gap in it."""

import ctypes
import time
from ctypes import byref, c_int, c_void_p

import numpy as np

from hal.errors import DeviceReplyError, DeviceTimeoutError
from hal.sdr.library import Library
from hal.sdr.pace import PATIENCE_S, Pace
from hal.sdr.recording import GapError
from measurements.capture import Samples

_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_HAS_TIME, _END_ABRUPT = 1 << 2, 1 << 3
_READ_TIMEOUT_S = 1.0
_BLOCK = 1 << 16
_SETTLE_S = 0.05  # Of samples thrown away while the synthesiser and the DC filter settle.
_LATE_S = 0.5
_TOO_SLOW = "they come more slowly than the sample rate"


class SoapyStream:
    """Finds a gap by the module's report, and by its time stamps or else by its `Pace`."""

    def __init__(self, library: Library, device: int, handle: int, rate_hz: float) -> None:
        self._library, self._handles, self._rate_hz = library, (device, handle), rate_hz
        self._buffer = np.empty(_BLOCK, np.complex64)
        self._pointers = (c_void_p * 1)(self._buffer.ctypes.data)
        self._unread: Samples = self._buffer[:0]
        self._pace = Pace()
        self._next_ns: int | None = None
        self._due_s: float | None = None

    def settle(self) -> None:
        """Throws the first samples away, and learns from them what arriving on time means."""
        read_s = 0.0
        while read_s < (_SETTLE_S if self._is_stamped or self._pace.steady else PATIENCE_S):
            read_s += len(self._next_block()) / self._rate_hz

    def read(self, most: int) -> Samples:
        if not len(self._unread):
            self._unread = self._next_block()
        block, self._unread = self._unread[:most], self._unread[most:]
        return block

    def confirm(self) -> None:
        """Reads on until a block comes on time, which shows that none before it was lost."""
        while not (self._is_stamped or self._pace.on_time):
            self._next_block()

    @property
    def _is_stamped(self) -> bool:
        return self._next_ns is not None

    def _next_block(self) -> Samples:
        """Always asks for the same count, or the delay would change with where a read ends."""
        flags, time_ns = c_int(), ctypes.c_longlong()
        timeout_us = int(_READ_TIMEOUT_S * 1e6)
        arguments = self._pointers, _BLOCK, byref(flags), byref(time_ns), timeout_us
        deadline_s = _now_s() + _READ_TIMEOUT_S
        while True:
            count = self._library.call("readStream", *self._handles, *arguments)
            # An Airspy that was unplugged gives no samples and no error, for ever.
            if count or flags.value & _END_ABRUPT or _now_s() > deadline_s:
                break
            time.sleep(0.001)
        if count in (_OVERFLOW, _CORRUPTION) or flags.value & _END_ABRUPT:
            raise GapError("corruption" if count == _CORRUPTION else "overflow")
        if count in (0, _TIMEOUT):
            raise DeviceTimeoutError("the SDR sends no samples: check its cable, or replug it")
        if not 0 < count <= _BLOCK:
            raise DeviceReplyError(f"the SDR's stream failed with code {count}: replug it")
        self._follow_time(count / self._rate_hz, time_ns.value if flags.value & _HAS_TIME else None)
        return self._buffer[:count]

    def _follow_time(self, duration_s: float, time_ns: int | None) -> None:
        now_s = _now_s()
        if time_ns is not None:
            if self._next_ns is not None and abs(time_ns - self._next_ns) > 0.5e9 / self._rate_hz:
                raise GapError("its time stamps jump")
            self._next_ns = time_ns
        if self._next_ns is None:
            self._pace.add(duration_s, now_s)
            if self._pace.lost:
                raise GapError(_TOO_SLOW)
        else:
            self._next_ns += round(duration_s * 1e9)
            self._due_s = (self._due_s or now_s + _LATE_S) + duration_s
            if now_s > self._due_s:
                raise GapError(_TOO_SLOW)


def _now_s() -> float:
    """The time by a clock that NTP does not speed up or slow down."""
    return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
