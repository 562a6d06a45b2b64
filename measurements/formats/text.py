"""Text files as people save them."""

from pathlib import Path

from measurements.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, whatever its encoding, with every line ending in a bare newline."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes} bytes")
    return decode_text(data)


def decode_text(data: bytes) -> str:
    return data.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
