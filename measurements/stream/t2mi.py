"""The transport streams inside a T2-MI feed (ETSI TS 102 773, and EN 302 755, 5.1)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.baseband import HEADER, StreamAssembler
from measurements.stream.packets import PIDS, Headers, Packets, payload_of
from measurements.stream.sections import Assembler, crc_is_good

_BASEBAND_FRAME = 0x00
_BEFORE_FRAME, _CRC_BYTES = 9, 4
_PACKET_TYPES = {0x00, 0x01, 0x02, 0x10, 0x11, 0x12, 0x20, 0x21, 0x30, 0x31, 0x32, 0x33}
_TRIAL_PACKETS = 150  # The longest T2-MI packet takes 45.
_MAX_PIDS = 32


def t2mi_bytes(header: bytes) -> int:
    return 6 + (int.from_bytes(header[4:6]) + 7) // 8 + _CRC_BYTES


class Unpacker:
    """Extracts each PLP's packets, without restoring deleted null packets."""

    def __init__(self) -> None:
        self._assemblers: dict[int, StreamAssembler] = {}

    def packets(self, unit: bytes) -> Iterator[tuple[int, bytes]]:
        """The PLP and the whole packets that one T2-MI packet completes."""
        frame = np.frombuffer(unit[_BEFORE_FRAME:-_CRC_BYTES], np.uint8)
        if unit[0] != _BASEBAND_FRAME or len(frame) < HEADER or not crc_is_good(unit):
            return
        plp = unit[7]
        assembler = self._assemblers.setdefault(plp, StreamAssembler(restores_nulls=False))
        if packets := assembler.feed(frame[None], np.ones(1, np.bool_)):
            yield plp, packets


@dataclass
class _Feed:
    assembler: Assembler = field(default_factory=lambda: Assembler(t2mi_bytes))
    unpacker: Unpacker = field(default_factory=Unpacker)
    packets: int = 0


class Feeds:
    """Finds T2-MI on any PID by its own CRC, since many gateways announce it in no PMT.

    A PID is on trial from a payload that starts like T2-MI, until a CRC is right or it is given up.
    """

    def __init__(self) -> None:
        self.pids: set[int] = set()  # Those with a right CRC.
        self._unscreened = np.ones(PIDS, np.bool_)
        self._feeds: dict[int, _Feed] = {}

    def restart(self) -> None:
        self._feeds = {}

    def exclude(self, pids: list[int]) -> None:
        """Names the PIDs that are known to carry tables, video or audio."""
        self._unscreened[:] = True
        self._unscreened[pids] = False

    def read(
        self,
        packets: Packets,
        headers: Headers,
        usable: NDArray[np.bool_],
        broken: NDArray[np.bool_],
    ) -> Iterator[tuple[int, int, bytes]]:
        """The PID, the PLP and the inner packets of each baseband frame in a batch."""
        pids = set(self._feeds)
        starts = headers.starts_unit.nonzero()[0]
        starts = starts[self._unscreened[headers.pid[starts]]]
        for row, pid in zip(starts.tolist(), headers.pid[starts].tolist(), strict=True):
            if pid not in pids and _starts_like_t2mi(packets[row].tobytes()):
                pids.add(pid)
        for pid in sorted(pids):
            rows = np.flatnonzero(usable & (headers.pid == pid))
            for row, after_loss in zip(rows.tolist(), broken[rows].tolist(), strict=True):
                for unit in self._units(packets[row].tobytes(), pid, after_loss):
                    for plp, data in self._feeds[pid].unpacker.packets(unit):
                        yield pid, plp, data

    def _units(self, packet: bytes, pid: int, after_loss: bool) -> list[bytes]:
        feed = self._feeds.get(pid)
        if feed is None:
            if not _starts_like_t2mi(packet):
                return []
            feed = self._feeds[pid] = _Feed()
            if len(self._feeds) > _MAX_PIDS:
                del self._feeds[next(each for each in self._feeds if each not in self.pids)]
        elif after_loss:
            feed.assembler = Assembler(t2mi_bytes)
        if packet[3] >> 6:  # Scrambled.
            return []
        units = feed.assembler.add(payload_of(packet), bool(packet[1] & 0x40))
        if pid in self.pids:
            return units
        feed.packets += 1
        if len(self.pids) < _MAX_PIDS - 1 and any(map(crc_is_good, units)):
            self.pids.add(pid)
            return units
        if feed.packets > _TRIAL_PACKETS:
            del self._feeds[pid]
        return []


def _starts_like_t2mi(packet: bytes) -> bool:
    """Whether a unit starts in this packet, and is not likely to be PES or a section."""
    if not packet[1] & 0x40 or packet[3] >> 6 or not (payload := payload_of(packet)):
        return False
    header = payload[1 + payload[0] :]
    if len(header) < 3 or header[0] not in _PACKET_TYPES:
        return False
    is_pes = payload.startswith(b"\0\0\x01") and header[2] >= 0xBC
    is_section = header[0] <= 2 and header[1] & 0xFC == 0xB0
    return not is_pes and not is_section
