"""The tinySA's command shell on a serial port, with a deadline on every exchange."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

from hal.errors import DeviceError, DeviceMissingError, DeviceReplyError, DeviceTimeoutError

_PROMPT = b"ch> "
_MAX_TEXT_BYTES = 4096
_SLICE_S = 0.05
_HANDSHAKE_TRIES = 3
_READING = np.dtype([("mark", "u1"), ("value", "<i2")])


class Shell:
    def __init__(self, port: str, timeout_s: float) -> None:
        import serial

        self._port, self.timeout_s = port, timeout_s
        self._fault = ""
        self._serial = serial.Serial(
            None, 115200, timeout=_SLICE_S, write_timeout=timeout_s, exclusive=True
        )
        self._serial.port = port
        with self._exchange("the handshake"):
            self._serial.open()
            self._handshake()

    def run(self, command: str) -> list[str]:
        """The lines that the command prints."""
        with self._exchange(command):
            reply = self._send(command, lambda got: got.endswith(_PROMPT), _MAX_TEXT_BYTES, 0)
            return reply.removesuffix(_PROMPT).decode("latin-1").splitlines()

    def scan(self, start_hz: int, step_hz: int, count: int, allow_s: float) -> NDArray[np.int16]:
        """The raw readings. The scan may take `allow_s`, but may not fall silent meanwhile."""
        command = f"scanraw {start_hz} {start_hz + step_hz * count} {count}"
        end = 1 + count * _READING.itemsize
        size = end + 1 + len(_PROMPT)
        checked = 1

        def complete(got: bytearray) -> bool:
            # A reading's bytes can be anything, so only every third byte marks the frame.
            nonlocal checked
            marks = got[checked : end : _READING.itemsize]
            checked += len(marks) * _READING.itemsize
            if got[:1].strip(b"{") or marks.strip(b"x"):
                raise ValueError("a scan that is broken or cut short, as by a touch on its screen")
            return len(got) >= size

        with self._exchange("a scan"):
            reply = self._send(command, complete, size, allow_s)
            if reply[end:] != b"}" + _PROMPT:
                raise ValueError("a scan of the wrong length")
        return np.frombuffer(reply[1:end], _READING)["value"]

    def close(self) -> None:
        # Closing would otherwise wait for a hung device to take what is still unsent.
        with suppress(Exception):
            self._serial.reset_output_buffer()
        with suppress(Exception):
            self._serial.close()

    @contextmanager
    def _exchange(self, what: str) -> Iterator[None]:
        """Closes the port on any failure, so that a late reply cannot answer the next command."""
        import termios

        if self._fault:
            raise DeviceError(self._fault)
        name = f"the tinySA at {self._port}"
        fault: DeviceError
        try:
            yield
        except (OSError, ValueError, termios.error) as error:
            if isinstance(error, TimeoutError):
                fault = DeviceTimeoutError(
                    f"{name} did not answer {what} in time: switch it off and on"
                )
            elif isinstance(error, ValueError):
                fault = DeviceReplyError(f"{name} sent {error}: if it recurs, switch it off and on")
            else:
                fault = DeviceMissingError(
                    f"{name} cannot be reached ({error}): plug it in, switch it on, "
                    "and check that this user may open it and no other program has"
                )
            self._fault = str(fault)
            self.close()
            raise fault from error

    def _handshake(self) -> None:
        """Skips a banner or an old scan, up to the error reply to a new random word.

        A scan that is still running swallows the first command, so there are several tries.
        """
        for _ in range(_HANDSHAKE_TRIES):
            word = f"hello{secrets.token_hex(4)}".encode()
            refusal, tail = word + b"?\r\n" + _PROMPT, b""
            deadline = time.monotonic() + self.timeout_s / _HANDSHAKE_TRIES
            self._serial.write(b"\r" + word + b"\r")
            while time.monotonic() < deadline:
                tail = (tail + self._read())[-len(refusal) :]
                if tail == refusal:
                    return
        raise TimeoutError

    def _send(
        self, command: str, complete: Callable[[bytearray], bool], max_bytes: int, allow_s: float
    ) -> bytes:
        """What follows the command's echo."""
        echo = command.encode("ascii") + b"\r\n"
        received_s = time.monotonic()
        deadline = received_s + allow_s + self.timeout_s
        self._serial.write(echo[:-1])
        reply = bytearray()
        while echo or not complete(reply):
            if len(reply) > max_bytes:
                raise ValueError("more than was asked for")
            if data := self._read():
                received_s = time.monotonic()
            if time.monotonic() > min(deadline, received_s + self.timeout_s):
                raise TimeoutError
            if data[: len(echo)] != echo[: len(data)]:
                raise ValueError("something other than the command's echo")
            reply += data[len(echo) :]
            echo = echo[len(data) :]
        return bytes(reply)

    def _read(self) -> bytes:
        return self._serial.read(self._serial.in_waiting or 1)
