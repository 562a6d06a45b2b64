"""Sample types, and the reader that turns a file's bytes into samples a block at a time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.errors import InputError
from measurements.formats.text import open_file

_LARGEST_SAMPLE = 1e15  # Past this, power overflows single precision.
_NAME = re.compile(r"c(f32|f64|i32|i24|i16|i8|u32|u16|u8)(_le|_be)?")
_OTHER_NAMES = {"cfile": "cf32", "fc32": "cf32", "cs16": "ci16", "sc16": "ci16", "cs8": "ci8"}


@dataclass(frozen=True)
class Span:
    """The place of some bytes: a whole file, a chunk of it, or a member of an archive."""

    path: Path
    offset: int
    size: int


@dataclass(frozen=True)
class SampleType:
    """How I and Q are stored. `kind` is f, i or u, and `bits` is the size of each."""

    kind: str
    bits: int
    big_endian: bool = False

    @property
    def name(self) -> str:
        """As SigMF writes it."""
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{self.bits}{order}"

    @property
    def size(self) -> int:
        """The bytes of one sample."""
        return self.bits // 4

    @property
    def unit(self) -> float:
        """The stored value that stands for 1, unless the file gives another."""
        return 1.0 if self.kind == "f" else 2.0 ** (self.bits - 1)


def sample_type(name: str) -> SampleType | None:
    """The type of that name, such as ci16_le. Without a byte order it is little-endian."""
    name = name.strip().lower()
    match = _NAME.fullmatch(_OTHER_NAMES.get(name, name))
    if not match:
        return None
    bits = int(match[1][1:])
    return SampleType(match[1][0], bits, bits > 8 and match[2] == "_be")


def whole_file(path: Path) -> Span:
    with open_file(path) as file:
        return Span(path, 0, file.seek(0, 2))


def read_span(span: Span) -> bytes:
    with open_file(span.path) as file:
        file.seek(span.offset)
        return file.read(span.size)


def sample_count(span: Span, stored: SampleType) -> int:
    """How many samples the bytes hold. They must hold some, and only whole ones."""
    if span.size <= 0:
        raise InputError(f"{span.path}: the recording is empty")
    if span.size % stored.size:
        raise InputError(
            f"{span.path}: ends in the middle of a sample: it is truncated, or not {stored.name}"
        )
    return span.size // stored.size


def block_reader(
    span: Span, stored: SampleType, scale: float, polar: bool = False
) -> Callable[[int, int], Samples]:
    """A `Capture.read` that multiplies the stored values by `scale`.

    It reads the file directly, since a memory map's pages would count as the process's memory.
    """
    path, length = span.path.absolute(), span.size // stored.size

    def read(start: int, count: int) -> Samples:
        count = max(0, min(count, length - start))
        with open_file(path) as file:
            file.seek(span.offset + stored.size * start)
            data = np.fromfile(file, np.uint8, stored.size * count)
        if len(data) < stored.size * count:
            raise InputError(f"{path}: the recording was truncated while it was being read")
        numbers = _numbers(data, stored)
        if stored.kind == "f":
            _require_finite(path, numbers, start, _LARGEST_SAMPLE / max(1, scale), stored)
        values = numbers.astype(np.float32, copy=False)
        if stored.kind == "u":
            values -= stored.unit - 0.5
        samples = values.view(np.complex64)
        if polar:
            samples[:] = values[0::2] * np.exp(1j * values[1::2])
        if scale != 1:
            values *= scale
        return samples

    return read


def _numbers(data: NDArray[np.uint8], stored: SampleType) -> NDArray[Any]:
    order = ">" if stored.big_endian else "<"
    if stored.bits != 24:
        return data.view(f"{order}{stored.kind}{stored.bits // 8}")
    # Each value is read with one byte below it, which the shift then drops.
    parts = (data, np.zeros(1, np.uint8))
    padded = np.concatenate(parts if stored.big_endian else parts[::-1])
    words: NDArray[np.int32] = np.ndarray(len(data) // 3, f"{order}i4", padded, strides=3)
    return words >> 8


def _require_finite(
    path: Path, numbers: NDArray[Any], start: int, largest: float, stored: SampleType
) -> None:
    with np.errstate(invalid="ignore"):
        if not len(numbers) or -largest < numbers.min() <= numbers.max() < largest:
            return
        index = start + int(np.argmin(np.abs(numbers) < largest)) // 2
    raise InputError(
        f"{path}: sample {index} is not a finite number of a usable size: "
        f"the recording is damaged, or not {stored.name}"
    )
