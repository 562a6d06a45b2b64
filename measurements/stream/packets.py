"""Finding packets in a run of bytes, and following their continuity counters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PACKET_BYTES = 188
PIDS = 8192
NULL_PID = PIDS - 1
SYNC = 0x47

Packets = NDArray[np.uint8]  # One a row.

_BATCH = 4096
_LOCK_BYTES = 4 * PACKET_BYTES + 1
_LOCK = re.compile(rb"(?:\x47.{187}){4}\x47", re.DOTALL)


class Framer:
    """Locks on five sync bytes in a row and unlocks after two bad ones (TR 101 290, 5.2.1)."""

    def __init__(self) -> None:
        self.sync_losses = 0
        self.sync_byte_errors = 0
        self.restart()

    def restart(self) -> None:
        self._held = b""
        self._locked = False
        self._last_was_bad = False

    def batches(self, data: bytes) -> Iterator[Packets | None]:
        """Runs of packets, those with a bad sync byte among them. None marks a loss of sync."""
        data, start = self._held + data, 0
        while len(data) - start >= PACKET_BYTES:
            if not self._locked:
                found = _LOCK.search(data, start)
                if not found:
                    start = max(start, len(data) - _LOCK_BYTES + 1)
                    break
                start, self._locked, self._last_was_bad = found.start(), True, False
            count = min(_BATCH, (len(data) - start) // PACKET_BYTES)
            packets = np.frombuffer(data, np.uint8, count * PACKET_BYTES, start).reshape(count, -1)
            bad = packets[:, 0] != SYNC
            twice = np.flatnonzero(bad & np.append(self._last_was_bad, bad[:-1]))
            kept = int(twice[0]) if len(twice) else count
            self.sync_byte_errors += int(bad[: kept + 1].sum())
            self._last_was_bad = bool(bad[-1])
            start += kept * PACKET_BYTES
            if kept:
                yield packets[:kept]
            if kept < count:
                self.sync_losses += 1
                self._locked = False
                yield None
        self._held = data[start:]


@dataclass(frozen=True, eq=False)
class Headers:
    """The header fields of a batch. A packet that is not `valid` has none that can be trusted."""

    pid: NDArray[np.uint16]
    valid: NDArray[np.bool_]
    flagged: NDArray[np.bool_]  # By the demodulator, as not corrected.
    counter: NDArray[np.int8]
    has_payload: NDArray[np.bool_]
    has_pcr: NDArray[np.bool_]
    discontinuity: NDArray[np.bool_]


def headers_of(packets: Packets) -> Headers:
    sync, high, low, control, adaptation_bytes, flags = packets[:, :6].T.copy()
    flags = np.where((control & 0x20 != 0) & (adaptation_bytes > 0), flags, 0)
    flagged = (sync == SYNC) & (high & 0x80 != 0)
    return Headers(
        pid=((high & 0x1F).astype(np.uint16) << 8 | low).astype(np.uint16),
        valid=(sync == SYNC) & ~flagged & (control & 0x30 != 0),
        flagged=flagged,
        counter=(control & 0x0F).astype(np.int8),
        has_payload=control & 0x10 != 0,
        has_pcr=(flags & 0x10 != 0) & (adaptation_bytes >= 7),
        discontinuity=flags & 0x80 != 0,
    )


def payload_of(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


def pcr_of(packet: bytes) -> int:
    """The PCR, in ticks of 27 MHz."""
    field = int.from_bytes(packet[6:12])
    return (field >> 15) * 300 + (field & 0x1FF)


class Continuity:
    """Checks continuity counters. A packet may be sent twice, but not three times."""

    def __init__(self) -> None:
        self._counter = np.full(PIDS, -1, np.int8)
        self._repeated = np.zeros(PIDS, np.bool_)

    def check(self, headers: Headers) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """For each packet: whether it breaks the count, and whether it is a repeat."""
        broken, repeats = np.zeros((2, len(headers.pid)), np.bool_)
        rows = np.flatnonzero(headers.valid & (headers.pid != NULL_PID))
        if not len(rows):
            return broken, repeats
        rows = rows[np.argsort(headers.pid[rows], kind="stable")]
        pid, counter, payload = headers.pid[rows], headers.counter[rows], headers.has_payload[rows]
        first = np.append(True, pid[1:] != pid[:-1])
        last = np.roll(first, -1)
        previous = np.where(first, self._counter[pid], np.roll(counter, 1))
        judged = (previous >= 0) & ~headers.discontinuity[rows]
        repeat = judged & payload & (counter == previous)
        repeated_before = np.where(first, self._repeated[pid], np.roll(repeat, 1))
        in_order = counter == (previous + payload) & 0x0F
        broken[rows] = judged & np.where(repeat, repeated_before, ~in_order)
        repeats[rows] = repeat
        self._counter[pid[last]], self._repeated[pid[last]] = counter[last], repeat[last]
        return broken, repeats
