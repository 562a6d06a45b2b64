"""A pseudo-terminal with a simulated device at its far end."""

import fcntl
import os
import select
import struct
import termios
import threading
import tty
from collections.abc import Callable
from contextlib import suppress

WAKE_S = 0.25


class Terminal:
    """A driver opens `path`. `answer` gets what it writes, or no bytes when time has passed, and
    `on_flush` is called when it empties its input. Each returns what to send, or None to hang up.
    """

    def __init__(
        self,
        answer: Callable[[bytes], bytes | None] = lambda data: b"",
        on_flush: Callable[[], bytes | None] = lambda: b"",
    ) -> None:
        self._answer, self._on_flush = answer, on_flush
        self._far, self._near = os.openpty()
        self._stop_reader, self._stop_writer = os.pipe()
        tty.setraw(self._near)
        fcntl.ioctl(self._far, termios.TIOCPKT, struct.pack("i", 1))  # Reports each flush.
        os.set_blocking(self._far, False)
        self.path = os.ttyname(self._near)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.close(self._stop_writer)
        self._thread.join()
        os.close(self._stop_reader)
        os.close(self._near)

    def _serve(self) -> None:
        try:
            while (reply := self._next_reply()) is not None:
                with suppress(BlockingIOError):  # As on a wire, what nobody reads is lost.
                    os.write(self._far, reply)
        finally:
            os.close(self._far)

    def _next_reply(self) -> bytes | None:
        ready = select.select([self._far, self._stop_reader], [], [], WAKE_S)[0]
        if self._stop_reader in ready:
            return None
        packet = os.read(self._far, 4096) if ready else b"\0"
        if packet[0] & termios.TIOCPKT_FLUSHREAD:
            return self._on_flush()
        return self._answer(packet[1:])
