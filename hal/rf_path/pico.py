"""The pins of a Raspberry Pi Pico that runs `firmware/main.py`, over USB."""

import termios
import threading
from collections.abc import Sequence
from contextlib import suppress

import serial

from hal.errors import (
    DeviceError,
    DeviceMissingError,
    DeviceReplyError,
    DeviceTimeoutError,
    closing_on_error,
)
from hal.protocols import Identity
from hal.rf_path.firmware.main import PROTOCOL
from hal.rf_path.parts import Step, steps_as_text

_HEARTBEAT_S = 0.5
_PORT_ERRORS = (OSError, termios.error)
_INSTALL = "install Mastwatch's firmware on it, and replug it"


class PicoPins:
    """A Pico's `Pins`. After one failure every call fails: they may have gone back to `safe`."""

    def __init__(self, port: str, safe: Sequence[Step], deadline_s: float = 5.0) -> None:
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._failure: DeviceError | None = None
        try:
            self._port = serial.Serial(
                port, 115200, timeout=deadline_s, write_timeout=deadline_s, exclusive=True
            )
        except _PORT_ERRORS as error:
            raise DeviceMissingError(
                f"the Pico cannot be opened ({error}): plug it in, and join the group dialout"
            ) from error
        with closing_on_error(self.close):
            self.identity = Identity("Pico", self._handshake(), PROTOCOL)
            self._command(steps_as_text(safe, "safe"))
        threading.Thread(target=self._send_heartbeats, daemon=True).start()

    def drive(self, steps: Sequence[Step]) -> None:
        self._command(steps_as_text(steps))

    def close(self) -> None:
        self._closing.set()
        with self._lock, suppress(*_PORT_ERRORS):
            self._failure = DeviceError("the Pico is closed")
            self._port.close()

    def _handshake(self) -> str:
        """Returns the serial number. The first newline ends any half line that was left before."""
        reply = self._exchange("\nid")
        for _ in range(2):
            if reply == "ok" or reply.startswith("error "):
                reply = self._exchange(None)
        if not reply.startswith(f"ok {PROTOCOL} "):
            raise DeviceReplyError(f"the Pico answers {reply[:40]!r}: {_INSTALL}")
        return reply.split()[-1]

    def _command(self, line: str) -> None:
        with self._lock:
            if self._failure:
                raise self._failure
            try:
                if (reply := self._exchange(line)) != "ok":
                    raise DeviceReplyError(
                        f"the Pico answers {reply[:60]!r}: check its USB cable and the Pi's load"
                    )
            except DeviceError as error:
                self._failure = error
                raise

    def _exchange(self, line: str | None) -> str:
        try:
            if line is not None:
                self._port.write(f"{line}\n".encode())
            reply = self._port.read_until(b"\n", 200)
        except _PORT_ERRORS as error:
            raise DeviceMissingError("the Pico was unplugged: plug it in") from error
        if not reply.endswith(b"\n"):
            raise DeviceTimeoutError(f"the Pico does not answer: {_INSTALL}")
        return reply.decode(errors="replace").strip()

    def _send_heartbeats(self) -> None:
        with suppress(DeviceError):
            while not self._closing.wait(_HEARTBEAT_S):
                self.drive([])
