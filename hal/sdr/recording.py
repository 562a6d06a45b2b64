"""Takes an unbroken run of samples from a radio into a scratch file, so it costs no memory."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import IO, Protocol

import numpy as np

from hal.errors import DeviceError, DeviceReplyError, UnsupportedError
from hal.protocols import Device, ReferenceState
from measurements.capture import Capture, Samples

ATTEMPTS = 3
MAX_DURATION_S = 600.0
# A signed converter's highest code is a step short of 1: 127/128 on an 8-bit radio.
USUAL_FULL_SCALE = 127 / 128
# I and Q are stored in 16 bits each, which is more than these radios' converters give.
_FULL_SCALE = 32767
SAMPLE_BYTES = 4
_SPARE_BYTES = 100_000_000
_IN_MEMORY_BYTES = 2_000_000  # Short captures are many, and each file on the card would wear it.

# Puts bytes at a position in a scratch file.
Write = Callable[[bytes, int], None]


class GapError(DeviceError):
    """Samples were lost, so those on either side do not belong together."""


class Stream(Protocol):
    def read(self, most: int) -> Samples:
        """The next samples, with I and Q within ±1. They last until the next call."""


class Radio(Device, Protocol):
    @property
    def sample_rate_hz(self) -> float:
        """What the radio really set."""

    @property
    def full_scale(self) -> float:
        """The value of I or Q at which its converter clips."""

    def tune(self, center_hz: float) -> float:
        """Returns what the radio says that it set. Its synthesiser may be half a step away."""

    def stream(self) -> AbstractContextManager[Stream]: ...

    def reference(self) -> ReferenceState: ...


def record(radio: Radio, count: int, write: Write) -> None:
    """Writes `count` samples. A gap discards them all, and it starts again."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with radio.stream() as stream:
                _copy(stream, count, write)
            return
        except GapError as gap:
            if attempt == ATTEMPTS:
                raise GapError(
                    f"the SDR lost samples in {ATTEMPTS} captures in a row ({gap}): "
                    "give it a USB port of its own, stop other busy programs, or lower "
                    "sdr.sample_rate_hz"
                ) from gap


def _copy(stream: Stream, count: int, write: Write) -> None:
    done = 0
    while done < count:
        parts = stream.read(count - done).view(np.float32)
        if not np.isfinite(parts).all():
            raise DeviceReplyError("the SDR sent samples that are not numbers: replug it")
        data = np.rint(np.clip(parts, -1, 1) * np.float32(_FULL_SCALE)).astype(np.int16)
        write(data.tobytes(), done * SAMPLE_BYTES)
        done += len(parts) // 2


def file_writer(descriptor: int, count: int) -> Write:
    """Writes straight to the scratch file of a capture of `count` samples."""

    def write(data: bytes, position: int) -> None:
        try:
            written = os.pwrite(descriptor, data, position)
        except OSError as error:
            raise UnsupportedError(_no_room(count)) from error
        if written < len(data):
            raise UnsupportedError(_no_room(count))

    return write


def sample_count(duration_s: float, sample_rate_hz: float) -> int:
    if not 0 < duration_s <= MAX_DURATION_S:
        raise UnsupportedError(f"a capture can last up to {MAX_DURATION_S:g} s: ask for less")
    return max(round(duration_s * sample_rate_hz), 1)


def scratch_capture(
    count: int, sample_rate_hz: float, center_hz: float, full_scale: float
) -> tuple[Capture, IO[bytes]]:
    """A capture, and the nameless file to `record` it into, which goes when the capture does."""
    file: IO[bytes]
    if count * SAMPLE_BYTES <= _IN_MEMORY_BYTES and hasattr(os, "memfd_create"):
        file = os.fdopen(os.memfd_create("capture"), "r+b", buffering=0)
    elif shutil.disk_usage(tempfile.gettempdir()).free < count * SAMPLE_BYTES + _SPARE_BYTES:
        raise UnsupportedError(_no_room(count))
    else:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def read(start: int, wanted: int) -> Samples:
        size = max(min(wanted, count - start), 0) * SAMPLE_BYTES
        data = os.pread(file.fileno(), size, start * SAMPLE_BYTES)
        return (np.frombuffer(data, np.int16) / np.float32(_FULL_SCALE)).view(np.complex64)

    weakref.finalize(read, file.close)
    # The highest code must still reach full scale after it was rounded to 16 bits.
    stored_full_scale = math.floor(full_scale * _FULL_SCALE) / _FULL_SCALE
    return Capture(read, count, sample_rate_hz, center_hz, stored_full_scale), file


def _no_room(count: int) -> str:
    return (
        f"{tempfile.gettempdir()} has no room for a capture of {count * SAMPLE_BYTES / 1e6:.0f} "
        "MB: free some, or point TMPDIR at a larger disk"
    )


class Recorder:
    """An `IqSource` for a radio that cannot hang, and so needs no process of its own."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self.identity = radio.identity

    def capture(self, center_hz: float, duration_s: float) -> Capture:
        rate_hz = self._radio.sample_rate_hz
        count = sample_count(duration_s, rate_hz)
        tuned_hz = self._radio.tune(center_hz)
        capture, file = scratch_capture(count, rate_hz, tuned_hz, self._radio.full_scale)
        record(self._radio, count, file_writer(file.fileno(), count))
        return capture

    def reference(self) -> ReferenceState:
        return self._radio.reference()

    def close(self) -> None:
        self._radio.close()
