"""Sections and T2-MI packets, put together again from the payloads of one PID."""

import zlib
from collections.abc import Callable

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_LONGEST_HEADER = 6


def crc_is_good(unit: bytes) -> bool:
    """Checks MPEG's CRC-32, which is zlib's with the bits of each byte reversed."""
    return zlib.crc32(unit.translate(_REVERSED)) == 0xFFFFFFFF


def section_bytes(header: bytes) -> int:
    return 3 + (int.from_bytes(header[1:3]) & 0xFFF)


class Assembler:
    """Joins payloads into units. `length` gives a unit's size in bytes from its header."""

    def __init__(self, length: Callable[[bytes], int] = section_bytes) -> None:
        self._length = length
        self._held: bytes | None = None  # None until the start of a unit is seen.
        self._needed = 0  # The size of the unit that is held, once its header is whole.

    def add(self, payload: bytes, starts_unit: bool) -> list[bytes]:
        if not payload:
            return []
        if not starts_unit:
            return self._extend(payload)
        start = 1 + payload[0]
        ended = self._extend(payload[1:start])
        self._held, self._needed = b"", 0
        return ended + self._extend(payload[start:])

    def _extend(self, data: bytes) -> list[bytes]:
        if self._held is None:
            return []
        held = self._held + data
        if len(held) < self._needed:
            self._held = held
            return []
        self._needed, units = 0, []
        while len(held) >= _LONGEST_HEADER and held[0] != 0xFF:
            size = self._length(held)
            if size > len(held):
                self._needed = size
                break
            units.append(held[:size])
            held = held[size:]
        self._held = held if held and held[0] != 0xFF else None
        return units
