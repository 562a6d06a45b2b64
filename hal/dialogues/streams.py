"""Records the bytes of a serial port (a tinySA, a Pico or a GPS), and of gpsd's socket."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self
from unittest.mock import patch

import serial

from hal.dialogues.dialogue import Dialogue


@contextmanager
def recording_serial_ports(dialogue: Dialogue) -> Iterator[None]:
    """Each port that is opened meanwhile is recorded until it closes."""

    class RecordedSerial(serial.Serial):
        def open(self) -> None:
            dialogue.transport = dialogue.transport or "serial"
            dialogue.exchange("open", super().open, lambda _: [self.port, self.baudrate])

        def write(self, data: Any) -> int | None:
            return dialogue.send(bytes(data).decode("latin-1"), partial(super().write, data))

        def reset_input_buffer(self) -> None:
            dialogue.send("flush", super().reset_input_buffer)

        def read(self, size: int = 1) -> bytes:
            with dialogue.listening():
                data = super().read(size)
            if size:
                dialogue.hear(data)
            return data

        @property
        def in_waiting(self) -> int:
            with dialogue.listening():
                return super().in_waiting

    with patch.object(serial, "Serial", RecordedSerial):
        yield


class RecordedSocket:
    def __init__(self, link: socket.socket, dialogue: Dialogue) -> None:
        self._link, self._dialogue = link, dialogue
        self.settimeout = link.settimeout

    def sendall(self, data: bytes) -> None:
        self._dialogue.send(data.decode("latin-1"), lambda: self._link.sendall(data))

    def recv(self, size: int) -> bytes:
        with self._dialogue.listening(), suppress(TimeoutError):
            if not (data := self._link.recv(size)):
                raise ConnectionError("it closed the connection")
            self._dialogue.hear(data)
            return data
        self._dialogue.hear(b"")
        raise TimeoutError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()
