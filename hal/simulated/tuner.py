"""A Raspberry Pi TV HAT behind a 20 dB pad, as the kernel presents it.

It reads and writes the bytes of each ioctl by their offsets, and shares no structure with the
driver. Faults: tuner_unplugged, tuner_lock_lost, tuner_wrong_counter.
"""

import ctypes
import errno
import math
import os
import struct
from typing import Any

import numpy as np

from hal.simulated.world import SimulatedTransmitter, World

_PAD_DB = 20.0
_NOISE_DBM = -98.0
_OVERLOAD_DBM = -5.0
_LOCK_CNR_DB = 18.0
_CNR_CEILING_DB = 40.0
_PULL_IN_HZ = 500e3
_LOCK_S = 0.6
_LOCK_LOST_AFTER_S = 1.5
_WINDOW_S = 0.5
_BITS_PER_WINDOW = 18_000_000
_PACKETS_PER_READ = 1600
_PACKET_BITS = 188 * 8
_PROPERTY_BYTES = 68 + struct.calcsize("P")
_DECIBEL, _COUNTER = 1, 3
_MODE = {4: 5, 9: 2, 38: 5, 39: 6}  # 256-QAM, 2/3, 1/128, 32K.


class SimulatedAdapter:
    """It is its own frontend and demultiplexer. Give the driver `open_node`."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._noise = np.random.default_rng(world.seed)
        self._settings: dict[int, int] = {}
        self._tuned_s = self._counted_s = math.inf
        self._counters = dict.fromkeys(range(64, 70), 0)

    def open_node(self, path: str) -> "SimulatedAdapter":
        self._require_plugged()
        return self

    def ioctl(self, request: int, argument: Any) -> None:
        self._require_plugged()
        number = request & 0xFF
        if number == 61:
            wrong = "tuner_wrong_counter" in self._world.faults
            name = b"Silicon Labs Si2168" if wrong else b"Sony CXD2880"
            struct.pack_into("128sIII", argument, 0, name, 2, 174_000_000, 862_000_000)
        elif number == 69:
            struct.pack_into("I", argument, 0, 0x1F if self._locked() else 0)
        elif number in (82, 83):
            count, address = struct.unpack("IP", bytes(argument))
            memory = (ctypes.c_char * (count * _PROPERTY_BYTES)).from_address(address)
            self._count()
            for start in range(0, len(memory), _PROPERTY_BYTES):
                (self._set if number == 82 else self._get)(memory, start)
        elif number not in (44, 45):
            raise OSError(errno.ENOTTY, os.strerror(errno.ENOTTY))

    def read(self, wait_s: float) -> bytes:
        from hal.simulated.stream import transport_stream

        self._require_plugged()
        transmitter = self._received()
        if transmitter is None or not self._locked():
            self._world.clock.sleep(wait_s)
            return b""
        self._world.clock.sleep(_WINDOW_S)
        plps, asked = transmitter.plps, self._settings.get(42)
        place = plps.index(asked) if asked in plps else 0  # The chip falls back on the first.
        return transport_stream(transmitter.name, _PACKETS_PER_READ, stream_id=1 + place)

    def close(self) -> None:
        pass

    def _set(self, memory: Any, start: int) -> None:
        command, value = struct.unpack_from("I12xI", memory, start)
        self._settings[command] = value
        if command == 1:
            self._tuned_s = self._world.clock.monotonic()
            self._counted_s = self._tuned_s + _LOCK_S
            self._counters = dict.fromkeys(self._counters, 0)

    def _get(self, memory: Any, start: int) -> None:
        (command,) = struct.unpack_from("I", memory, start)
        if command == 44:
            struct.pack_into("32sI", memory, start + 16, bytes([3, 16]), 2)
        elif command in _MODE:
            struct.pack_into("I", memory, start + 16, _MODE[command])
        else:
            struct.pack_into("=BBq", memory, start + 16, 1, *self._statistic(command))

    def _statistic(self, command: int) -> tuple[int, int]:
        if command == 62:
            return _DECIBEL, round(1000 * self._level_dbm())
        if command == 63 and self._locked():
            return _DECIBEL, round(1000 * self._cnr_db())
        if command in self._counters and self._locked() and self._counters[67]:
            return _COUNTER, self._counters[command]
        return 0, 0

    def _count(self) -> None:
        """The counters grow a whole window at a time."""
        elapsed_s = self._world.clock.monotonic() - self._counted_s
        if elapsed_s < _WINDOW_S:
            return
        windows = int(elapsed_s / _WINDOW_S)
        self._counted_s += windows * _WINDOW_S
        if (transmitter := self._received()) is None or not self._locked():
            return
        bits = windows * _BITS_PER_WINDOW
        lber = max(transmitter.lber, 1e-4 if self._level_dbm() > _OVERLOAD_DBM else 0)
        # Uncoded 256-QAM with Gray mapping, in Gaussian noise.
        before = 15 / 64 * math.erfc(math.sqrt(10 ** (self._cnr_db() / 10) / 170))
        coded_bits = bits * 3 // 2
        self._counters[64] += int(self._noise.binomial(coded_bits, max(before, lber)))
        self._counters[65] += coded_bits
        self._counters[66] += int(self._noise.binomial(bits, lber))
        self._counters[67] += bits
        self._counters[69] += bits // _PACKET_BITS

    def _received(self) -> SimulatedTransmitter | None:
        tuned_hz = self._settings.get(3, 0)
        near = (
            each
            for each in self._world.connected()
            if abs(each.center_hz + self._world.offset_hz(each) - tuned_hz) < _PULL_IN_HZ
        )
        return next(near, None)

    def _signal_dbm(self) -> float:
        transmitter = self._received()
        level_dbm = transmitter.level_dbm if transmitter else -200.0
        return level_dbm - self._world.attenuation_db - _PAD_DB

    def _level_dbm(self) -> float:
        return _power_sum_db(self._signal_dbm(), _NOISE_DBM)

    def _cnr_db(self) -> float:
        transmitter = self._received()
        own_db = -transmitter.mer_db if transmitter else 0.0
        return min(-_power_sum_db(_NOISE_DBM - self._signal_dbm(), own_db), _CNR_CEILING_DB)

    def _locked(self) -> bool:
        since_s = self._world.clock.monotonic() - self._tuned_s
        lost = "tuner_lock_lost" in self._world.faults and since_s > _LOCK_LOST_AFTER_S
        transmitter = self._received()
        return (
            transmitter is not None
            and transmitter.bandwidth_hz == self._settings.get(5)
            and since_s >= _LOCK_S
            and self._cnr_db() >= _LOCK_CNR_DB
            and not lost
        )

    def _require_plugged(self) -> None:
        if "tuner_unplugged" in self._world.faults:
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))


def _power_sum_db(first_db: float, second_db: float) -> float:
    return 10 * math.log10(10 ** (first_db / 10) + 10 ** (second_db / 10))
