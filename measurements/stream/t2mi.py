"""The transport streams inside a T2-MI feed (ETSI TS 102 773, and EN 302 755, 5.1)."""

from collections.abc import Iterator

from measurements.stream.packets import PACKET_BYTES, SYNC
from measurements.stream.sections import crc_is_good

_BASEBAND_FRAME = 0x00
_HEADER_BYTES = 10
_NO_START = 0xFFFF
_BODY_BYTES = PACKET_BYTES - 1


def t2mi_bytes(header: bytes) -> int:
    return 6 + (int.from_bytes(header[4:6]) + 7) // 8 + 4


class Unpacker:
    """Deleted null packets are not put back, as they say nothing about the services."""

    def __init__(self) -> None:
        self._held: dict[int, bytes] = {}

    def packets(self, unit: bytes) -> Iterator[tuple[int, bytes]]:
        """The PLP and the whole packets that one T2-MI packet completes."""
        header = unit[9 : 9 + _HEADER_BYTES]
        if unit[0] != _BASEBAND_FRAME or len(unit) < 23 or not crc_is_good(unit):
            return
        if header[0] >> 6 != 0b11:  # A generic stream.
            return
        plp, field = unit[7], unit[9 + _HEADER_BYTES : -4][: int.from_bytes(header[4:6]) // 8]
        size, body = _layout(header)
        first_bit, held = int.from_bytes(header[7:9]), self._held.pop(plp, None)
        if first_bit == _NO_START and held is None:
            return
        start = first_bit // 8
        if held is not None and (first_bit == _NO_START or (len(held) + start) % size == 0):
            data = held + field
        else:
            data = field[start:]
        whole = len(data) - len(data) % size
        self._held[plp] = data[whole:]
        bodies = (data[at + body : at + body + _BODY_BYTES] for at in range(0, whole, size))
        yield plp, b"".join(bytes([SYNC]) + each for each in bodies)


def _layout(header: bytes) -> tuple[int, int]:
    """The size of a packet as it is sent, and where its 187 bytes begin."""
    has_null_count = bool(header[0] & 0x04)
    high_efficiency = _crc8(header[:9]) != header[9]
    if high_efficiency:
        return _BODY_BYTES + has_null_count, 0
    return max(int.from_bytes(header[2:4]) // 8, PACKET_BYTES), 1


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0xD5 if crc & 0x80 else 0)) & 0xFF
    return crc
