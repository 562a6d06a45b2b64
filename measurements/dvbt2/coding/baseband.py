"""Baseband frames to transport-stream packets, and back (clause 5.1).

In normal mode a packet travels as the CRC-8 of the one before, its own 187 bytes, and then ISSY
if that is used. In high-efficiency mode it is the 187 bytes alone. With null-packet deletion a
last byte, DNP, counts the null packets that stood before it.
"""

import struct
from functools import cache

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.tables import Octets

PACKET, SYNC = 188, 0x47
NULL_PACKET = bytes([SYNC, 0x1F, 0xFF, 0x10]) + b"\xff" * 184

# MATYPE-1, MATYPE-2, UPL, DFL, SYNC and SYNCD. Their CRC-8 follows, plus 1 in high-efficiency mode.
_FIELDS = struct.Struct(">BBHHBH")
HEADER = _FIELDS.size + 1
_TRANSPORT_STREAM, _SINGLE_AND_CONSTANT, _NPD = 0xC0, 0x30, 0x04
_NO_START = 0xFFFF


def crc8(rows: Octets) -> Octets:
    crc = np.zeros(len(rows), np.uint8)
    for column in rows.T:
        crc = _crc8_table().take(crc ^ column)
    return crc


def has_valid_header(frames: Octets) -> NDArray[np.bool_]:
    return _modes(frames) <= 1


def _modes(frames: Octets) -> Octets:
    """0 in normal mode and 1 in high-efficiency mode. Anything else is a broken header."""
    return crc8(frames[:, : HEADER - 1]) ^ frames[:, HEADER - 1]


class StreamAssembler:
    """Joins one PLP's baseband frames, given in order. A packet with a part missing is dropped."""

    def __init__(self) -> None:
        self._started: bytes | None = None  # The packet so far, or None until one starts.

    def interrupt(self) -> None:
        """Says that frames were lost."""
        self._started = None

    def feed(self, frames: Octets, good: NDArray[np.bool_]) -> bytes:
        """The packets that these frames complete. Other payloads than a stream give none."""
        packets = []
        for frame, is_good, mode in zip(frames, good, _modes(frames), strict=True):
            if is_good:
                packets.append(self._packets(frame.tobytes(), is_normal_mode=mode == 0))
            else:
                self.interrupt()
        return b"".join(packets)

    def _packets(self, frame: bytes, is_normal_mode: bool) -> bytes:
        matype, _, unit_bits, data_bits, _, start_bits = _FIELDS.unpack_from(frame)
        has_dnp = bool(matype & _NPD)
        unit = unit_bits // 8 if is_normal_mode else PACKET - 1 + has_dnp
        issy = unit - (PACKET - 1 + is_normal_mode + has_dnp)
        data = frame[HEADER : HEADER + data_bits // 8]
        is_stream = matype & _TRANSPORT_STREAM == _TRANSPORT_STREAM
        if not is_stream or issy not in (0, 2, 3) or 8 * len(data) != data_bits:
            self.interrupt()
            return b""
        if start_bits != _NO_START:
            start = start_bits // 8
            if self._started is None or len(self._started) + start not in (0, unit):
                self._started, data = b"", data[start:]
        if self._started is None:
            return b""
        data = self._started + data
        whole = len(data) // unit * unit
        self._started = data[whole:]
        units = np.frombuffer(data, np.uint8, whole).reshape(-1, unit)
        packets = np.full((len(units), PACKET), SYNC, np.uint8)
        packets[:, 1:] = units[:, int(is_normal_mode) :][:, : PACKET - 1]
        if not has_dnp:
            return packets.tobytes()
        pairs = zip(units[:, -1].tolist(), packets, strict=True)
        return b"".join(NULL_PACKET * deleted + packet.tobytes() for deleted, packet in pairs)


def baseband_frames(stream: bytes, count: int, size: int, high_efficiency: bool) -> Octets:
    """`count` frames of `size` bytes from the start of a stream, padded once it runs out."""
    room, unit = size - HEADER, PACKET - high_efficiency
    packets = np.frombuffer(stream, np.uint8).reshape(-1, PACKET)[: count * room // unit + 1].copy()
    if not high_efficiency:
        packets[0, 0], packets[1:, 0] = 0, crc8(packets[:-1, 1:])
    data = packets[:, -unit:].ravel()
    frames = np.zeros((count, size), np.uint8)
    matype = _TRANSPORT_STREAM | _SINGLE_AND_CONSTANT
    unit_bits, sync = (0, 0) if high_efficiency else (8 * PACKET, SYNC)
    for number, frame in enumerate(frames):
        part, start = data[number * room :][:room], -number * room % unit
        start_bits = 8 * start if start < len(part) else _NO_START
        header = _FIELDS.pack(matype, 0, unit_bits, 8 * len(part), sync, start_bits)
        frame[: HEADER - 1], frame[HEADER : HEADER + len(part)] = list(header), part
    frames[:, HEADER - 1] = crc8(frames[:, : HEADER - 1]) ^ high_efficiency
    return frames


@cache
def _crc8_table() -> Octets:
    table = np.arange(256, dtype=np.uint8)
    for _ in range(8):
        table = (table << 1 ^ (table >> 7) * 0xD5).astype(np.uint8)
    return table
