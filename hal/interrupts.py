"""Makes Ctrl-C and SIGTERM end a program quietly, also while it starts."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_INTERRUPTED = 130
_AGAIN_S = 0.01
# A terminal and a parent process may both signal. The second must not interrupt the cleaning up.
_SAME_STOP_S = 1.0


def block_interrupts() -> None:
    """Makes the signals wait for `run_interruptible`, which may be in a program started later."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """For starting a child: Python prints a traceback if it is interrupted while it starts."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run_interruptible(work: Callable[[], int], sigterm: bool) -> int:
    """Runs a program's work, and returns its exit status: 130 if Ctrl-C cut it short.

    With `sigterm`, that signal unwinds the work too, and then ends the process as it would have.
    """
    interrupts = _Interrupts()
    try:
        try:
            interrupts.take(sigterm)
            status = work()
        finally:
            interrupts.release()
    except BaseException:
        if not interrupts.received:  # Or else a library has made another error of it.
            raise
        status = _INTERRUPTED
    if status == _INTERRUPTED and interrupts.received:
        _end_now(interrupts.received)
    return status


def _end_now(number: int) -> None:
    """Ends by SIGTERM, which systemd takes as a clean stop, or leaves threads that would block."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if number == signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    if sum(not each.daemon for each in threading.enumerate()) > 1:
        os._exit(_INTERRUPTED)


class _Interrupts:
    """Raises `KeyboardInterrupt` for a signal, but never inside an import.

    There, libraries print it, swallow it or turn it into another error.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._raised_s = -_SAME_STOP_S
        self._released = False
        self._main_thread = _thread.get_ident()

    def take(self, sigterm: bool) -> None:
        """Handles Ctrl-C, and SIGTERM if asked. A signal that is ignored stays so."""
        sys.unraisablehook = self._hook(sys.unraisablehook)
        for number in _SIGNALS if sigterm else _SIGNALS[:1]:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)

    def release(self) -> None:
        """The work is over. While Python exits, a new signal ends it at once."""
        self._released = True
        for number in () if self.received else _SIGNALS:
            if signal.getsignal(number) == self._on_signal:
                signal.signal(number, signal.SIG_DFL)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        if self._released or time.monotonic() - self._raised_s < _SAME_STOP_S:
            return
        if _is_importing(frame):
            _thread.start_new_thread(self._send_again, (number,))
        else:
            self._raised_s = time.monotonic()
            raise KeyboardInterrupt

    def _send_again(self, number: int) -> None:
        time.sleep(_AGAIN_S)
        signal.pthread_kill(self._main_thread, number)

    def _hook(self, before: Callable[[Any], object]) -> Callable[[Any], None]:
        """Python prints and drops what a finaliser raises, so the signal is sent again."""

        def hook(unraisable: Any) -> None:
            if unraisable.exc_type is KeyboardInterrupt and self.received:
                self._raised_s = -_SAME_STOP_S
                _thread.start_new_thread(self._send_again, (self.received,))
            elif self._raised_s < 0:  # After an interrupt, an object may be half made.
                before(unraisable)

        return hook


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
