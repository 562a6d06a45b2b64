"""Finds the files inside a tar archive, so that they can be read in place."""

import tarfile
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from measurements.errors import InputError
from measurements.formats.recordings.samples import Span
from measurements.formats.text import open_file

_MAX_HEADER_BYTES, _MAX_ALL_HEADERS_BYTES = 16_384, 1_000_000


class _Headers:
    """The archive as `tarfile` reads it, which would otherwise trust the size of each header."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._left = file, _MAX_ALL_HEADERS_BYTES
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int) -> bytes:
        self._left -= size
        if not 0 <= size <= _MAX_HEADER_BYTES or self._left < 0:
            raise tarfile.ReadError("its list of files is too long")
        return self._file.read(size)


def archive_members(path: Path) -> dict[str, Span]:
    """Each plain file by its name. The hidden copies that macOS adds are left out."""
    try:
        with open_file(path) as file:
            headers: Any = _Headers(file)
            with tarfile.open(fileobj=headers, mode="r:") as archive:
                members = [each for each in archive if each.isfile()]
            size = file.seek(0, 2)
    except (tarfile.TarError, ValueError, LookupError, OverflowError, OSError, RecursionError) as e:
        raise InputError(
            f"{path}: the archive is truncated, damaged or compressed ({e}): "
            "copy it again, or decompress it"
        ) from e
    if any(each.issparse() or not 0 <= each.size <= size - each.offset_data for each in members):
        raise InputError(f"{path}: the archive's files cannot be read in place: pack it again")
    return {
        each.name: Span(path, each.offset_data, each.size)
        for each in members
        if not PurePosixPath(each.name).name.startswith("._")
    }
