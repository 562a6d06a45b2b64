"""The transport streams inside a T2-MI feed (ETSI TS 102 773, and EN 302 755, 5.1)."""

from collections.abc import Iterator

import numpy as np

from measurements.dvbt2.coding.baseband import HEADER, StreamAssembler
from measurements.stream.sections import crc_is_good

_BASEBAND_FRAME = 0x00
_BEFORE_FRAME, _CRC_BYTES = 9, 4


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
