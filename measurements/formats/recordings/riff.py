"""Finds the chunks of a WAV or RF64 file, also where the recorder left a size unset or wrong."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from measurements.errors import InputError
from measurements.formats.recordings.samples import Span
from measurements.formats.text import open_file

_ID = re.compile(rb"[A-Za-z0-9_][ -~]{3}")
_AFTER_DATA = re.compile(rb"LIST|auxi|id3 |ID3 |JUNK|cue |bext|iXML|PEAK")
_MAX_CHUNKS = 1000
_TAIL_BYTES = 65536
_WRAP = 1 << 32
# What programs write until they know the size. The last two are those of SoX and of arecord.
_UNSET = (0, _WRAP - 1, 2**64 - 1, 2**31 - 1, 0x7FFFF000, 2**31)


@dataclass
class Chunks:
    """The first chunk of each name. `open_ended` says that the header gave no size for `data`."""

    spans: dict[bytes, Span] = field(default_factory=dict)
    open_ended: bool = False
    notes: list[str] = field(default_factory=list)


def read_chunks(path: Path) -> Chunks:
    with open_file(path) as file:
        end = file.seek(0, 2)
        found = _walk(path, file, 12, end)
        if not found or found[-1][0] != b"data":
            raise InputError(f"{path}: the WAV file is truncated or damaged: it has no data chunk")
        chunks, data = Chunks(dict(reversed(found))), found[-1][1]
        size = data.size
        if (sizes := chunks.spans.get(b"ds64")) and sizes.size >= 16:
            file.seek(sizes.offset + 8)
            size = int.from_bytes(file.read(8), "little") or size
        size = _true_size(file, Span(path, data.offset, size), end, chunks)
        after = _walk(path, file, _next(file, data.offset, size), end)
    if any(name == b"data" for name, _ in after):
        raise InputError(f"{path}: the WAV file has several data chunks: save only one")
    chunks.spans = dict(reversed(after)) | chunks.spans | {b"data": Span(path, data.offset, size)}
    return chunks


def _walk(path: Path, file: BinaryIO, offset: int, end: int) -> list[tuple[bytes, Span]]:
    """The whole chunks from `offset` on. It stops at `data`, whose size cannot be trusted."""
    found: list[tuple[bytes, Span]] = []
    while offset + 8 <= end and len(found) < _MAX_CHUNKS:
        file.seek(offset)
        name, size = file.read(4), int.from_bytes(file.read(4), "little")
        if not _ID.fullmatch(name) or (name != b"data" and offset + 8 + size > end):
            break
        found.append((name, Span(path, offset + 8, size)))
        if name == b"data":
            break
        offset = _next(file, offset + 8, size)
    return found


def _next(file: BinaryIO, offset: int, size: int) -> int:
    """Where the next chunk starts. One of odd size is padded, though not by every program."""
    if size % 2 == 0:
        return offset + size
    file.seek(offset + size)
    return offset + size + (not _ID.fullmatch(file.read(4)))


def _true_size(file: BinaryIO, data: Span, end: int, chunks: Chunks) -> int:
    """The size of `data`: it is right if only whole chunks follow."""

    def fits(size: int) -> bool:
        offset = _next(file, data.offset, size)
        if after := _walk(data.path, file, offset, end):
            offset = after[-1][1].offset + after[-1][1].size
        return end - offset <= 1

    room = end - data.offset
    if data.size <= room and fits(data.size):
        return data.size
    if data.size in _UNSET:
        chunks.open_ended = True
        chunks.notes.append("the header gives no length, so the samples are read to their end")
        file.seek(start := max(data.offset, end - _TAIL_BYTES))
        marks = [each.start() for each in _AFTER_DATA.finditer(file.read(end - start))][:20]
        return next(filter(fits, (start + each - data.offset for each in marks)), room)
    if data.size > room:
        raise InputError(
            f"{data.path}: truncated: it holds {room} bytes of samples, "
            f"and its header says {data.size}"
        )
    if fits(unwrapped := room - (room - data.size) % _WRAP):
        chunks.notes.append("the header cannot count past 4 GB, so the file's length is used")
        return unwrapped
    chunks.notes.append(f"{room - data.size} bytes after the stated samples are left out")
    return data.size
