"""ZIP archives, opened under a limit on their unpacked size."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from measurements.errors import InputError

_MAX_MEMBERS = 5000
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, OverflowError),
    *(RuntimeError, ValueError),  # A password, an unknown method, a bad name or offset.
)


@contextmanager
def open_zip(data: bytes, source: str, max_unpacked_bytes: int) -> Iterator[zipfile.ZipFile]:
    """Opens an archive. Read a member with `read_member`, which holds it to its stated size."""
    if data.count(b"PK\x01\x02") > _MAX_MEMBERS:
        raise InputError(f"{source}: the archive holds more than {_MAX_MEMBERS:,} files")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > max_unpacked_bytes:
                raise InputError(
                    f"{source}: unpacked, it is larger than the limit of "
                    f"{max_unpacked_bytes / 1e6:.3g} MB"
                )
            if any(each.compress_type not in (0, 8) for each in archive.infolist()):
                raise InputError(f"{source}: the archive is packed by an unusual method")
            yield archive
    except _DAMAGE as error:
        raise InputError(f"{source}: the archive is truncated, damaged or encrypted") from error


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)
