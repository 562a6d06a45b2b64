"""Reads rows straight from an SQLite file's pages, as "Database File Format" lays them out.

SQLite reaches a row through its tree, so one bad page near the root hides years of good ones.
This reads each page by itself. What it yields may be nonsense: the chain's hashes decide.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

_PAGE_BYTES = 4096  # SQLite's default, which the log keeps. The header may be what is damaged.
_INDEX_BRANCH, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_MAX_ROW_BYTES = 64_000_000
_WAL_HEADER, _FRAME_HEADER = 32, 24

# A row's own number, which only a row of a table with row ids has, and its columns.
Row = tuple[int | None, list[Any]]


class Pages:
    """The file as its last commit left it, with the write-ahead log laid over it."""

    def __init__(self, file: BinaryIO, wal: BinaryIO | None) -> None:
        self._file, self._wal = file, wal
        self._frames = _committed_frames(wal) if wal else {}
        self.count = max([os.fstat(file.fileno()).st_size // _PAGE_BYTES, *self._frames])

    def rows(self, number: int) -> Iterator[Row]:
        page = self._page(number)
        if len(page) < _PAGE_BYTES or page[0] not in (_INDEX_BRANCH, _INDEX_LEAF, _TABLE_LEAF):
            return
        pointers = 12 if page[0] == _INDEX_BRANCH else 8
        cells = min(int.from_bytes(page[3:5]), (_PAGE_BYTES - pointers) // 2)
        for start in struct.unpack_from(f">{cells}H", page, pointers):
            with suppress(ValueError, IndexError, struct.error):
                yield self._cell(page, start + 4 * (page[0] == _INDEX_BRANCH))

    def _cell(self, page: bytes, at: int) -> Row:
        size, at = _varint(page, at)
        row_id = None
        most = (_PAGE_BYTES - 12) * 64 // 255 - 23
        if page[0] == _TABLE_LEAF:
            (row_id, at), most = _varint(page, at), _PAGE_BYTES - 35
        if size > _MAX_ROW_BYTES or (row_id or 0) >= 2**62:
            raise ValueError("no such row was written")
        if size <= most:
            return row_id, _columns(page[at : at + size])
        least = (_PAGE_BYTES - 12) * 32 // 255 - 23
        here = least + (size - least) % (_PAGE_BYTES - 4)
        here = here if here <= most else least
        payload, rest = bytearray(page[at : at + here]), page[at + here :]
        while len(payload) < size:
            rest = self._page(int.from_bytes(rest[:4]))
            if len(rest) < _PAGE_BYTES:
                raise ValueError("the row's end is missing")
            payload += rest[4:]
        return row_id, _columns(bytes(payload[:size]))

    def _page(self, number: int) -> bytes:
        """One page, or no bytes after a read error."""
        with suppress(OSError):
            if self._wal and number in self._frames:
                return os.pread(self._wal.fileno(), _PAGE_BYTES, self._frames[number])
            return os.pread(self._file.fileno(), _PAGE_BYTES, (number - 1) * _PAGE_BYTES)
        return b""


def wal_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def _columns(payload: bytes) -> list[Any]:
    body, at = _varint(payload, 0)
    header_end, columns = body, list[Any]()
    while at < header_end:
        kind, at = _varint(payload, at)
        if kind in _CONSTANTS:
            columns.append(_CONSTANTS[kind])
            continue
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 8)
        raw, body = payload[body : body + size], body + size
        if kind >= 12:
            columns.append(raw.decode() if kind % 2 else raw)
        elif kind == 7:
            columns.append(struct.unpack(">d", raw)[0])
        else:
            columns.append(int.from_bytes(raw, signed=True))
    if body != len(payload):
        raise ValueError("the columns do not fill the row")
    return columns


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9


def _committed_frames(wal: BinaryIO) -> dict[int, int]:
    """Where the newest committed copy of each page lies."""
    committed: dict[int, int] = {}
    with suppress(OSError, struct.error):
        header = wal.read(_WAL_HEADER)
        order = ">" if int.from_bytes(header[:4]) & 1 else "<"
        sums, pending = _checksum(header[:24], (0, 0), order), {}
        while len(frame := wal.read(_FRAME_HEADER + _PAGE_BYTES)) > _FRAME_HEADER:
            sums = _checksum(frame[:8] + frame[_FRAME_HEADER:], sums, order)
            if frame[8:16] != header[16:24] or sums != struct.unpack(">2I", frame[16:24]):
                break
            number, commit = struct.unpack(">2I", frame[:8])
            pending[number] = wal.tell() - _PAGE_BYTES
            if commit:
                committed |= pending
                pending = {}
    return committed


def _checksum(data: bytes, sums: tuple[int, int], order: str) -> tuple[int, int]:
    first, second = sums
    for left, right in struct.iter_unpack(f"{order}2I", data):
        first = (first + left + second) & 0xFFFFFFFF
        second = (second + right + first) & 0xFFFFFFFF
    return first, second
