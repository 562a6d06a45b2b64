"""A DVB adapter's device files, with a deadline on each system call."""

import fcntl
import os
import select
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
DEADLINE_S = 10.0  # Some tuners load their firmware when they are opened.
_READ_BYTES = 188 * 2048


class Node(Protocol):
    """A DVB device file. Each call raises `OSError` as the kernel does, or `TimeoutError`."""

    def ioctl(self, request: int, argument: Any) -> None:
        """The argument is a number, or a ctypes object that the kernel may write to."""

    def read(self, wait_s: float) -> bytes:
        """What has arrived, or nothing if nothing comes in that time."""

    def close(self) -> None: ...


class DeviceNode:
    def __init__(self, path: str, deadline_s: float = DEADLINE_S) -> None:
        self._deadline_s = deadline_s
        # A file object, so that an open which returns after its deadline is closed again.
        self._file = within(
            deadline_s, lambda: os.fdopen(os.open(path, os.O_RDWR | os.O_NONBLOCK), "r+b", 0)
        )

    def ioctl(self, request: int, argument: Any) -> None:
        within(self._deadline_s, lambda: fcntl.ioctl(self._file, request, argument))

    def read(self, wait_s: float) -> bytes:
        if not select.select([self._file], [], [], wait_s)[0]:
            return b""
        return self._file.read(_READ_BYTES) or b""

    def close(self) -> None:
        with suppress(OSError):
            within(self._deadline_s, self._file.close)


def within(deadline_s: float, call: Callable[[], T]) -> T:
    """Runs a call with a deadline, in a thread, since a stuck driver cannot be interrupted."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(deadline_s)
