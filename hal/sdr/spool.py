"""Holds samples in memory while the disk is slow, so that reading the radio never waits for it.

An SD card can stall for seconds, and SoapyAirspy holds 52 ms.
"""

import tempfile
import threading
from collections import deque
from pathlib import Path
from typing import Self

from hal.errors import UnsupportedError
from hal.sdr.recording import Write

MOST_BYTES = 200_000_000  # More than the longest capture of any check at 10 MS/s.
_SHARE_OF_MEMORY = 1 / 3


def spare_memory_bytes() -> int:
    available_kb = int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    return min(round(available_kb * 1024 * _SHARE_OF_MEMORY), MOST_BYTES)


class Spool:
    """Passes writes on from a thread. All have been made when its `with` block ends well."""

    def __init__(self, write: Write, most_bytes: int) -> None:
        self._write, self._most_bytes = write, most_bytes
        self._waiting: deque[tuple[bytes, int]] = deque()
        self._waiting_bytes = 0
        self._ended = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._pass_on, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._changed:
            if failure:
                self._discard()
            self._ended = True
            self._changed.notify()
        self._thread.join()
        if self._error and not failure:
            raise self._error

    def write(self, data: bytes, position: int) -> None:
        """Queues a write without waiting. Position 0 restarts the capture and the queue."""
        with self._changed:
            if self._error:
                raise self._error
            if position == 0:
                self._discard()
            if self._waiting_bytes + len(data) > self._most_bytes:
                raise UnsupportedError(
                    f"{tempfile.gettempdir()} is too slow for this capture, and fell "
                    f"{self._most_bytes / 1e6:.0f} MB behind: point TMPDIR at an SSD, or ask for "
                    "a shorter capture"
                )
            self._waiting.append((data, position))
            self._waiting_bytes += len(data)
            self._changed.notify()

    def _discard(self) -> None:
        self._waiting.clear()
        self._waiting_bytes = 0

    def _pass_on(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._ended)
                if not self._waiting:
                    return
                data, position = self._waiting.popleft()
                self._waiting_bytes -= len(data)
            try:
                self._write(data, position)
            except Exception as error:  # It is raised again in the thread that reads the radio.
                self._error = error
                return
