"""Lines of text to and from an instrument over pyvisa-py, each within a deadline.

pyvisa-py's timeouts restart with every byte and do not cover name look-ups or writes. So all
its calls are made by one thread, which the caller stops waiting for and which then ends by itself.
"""

import queue
import re
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from hal.errors import DeviceError, DeviceMissingError, DeviceReplyError, DeviceTimeoutError

T = TypeVar("T")

MAX_LINE_BYTES = 1_000_000
_CHUNK_BYTES = 20480
_SLICE_S = 0.2
_CLOSE_S = 1.0
_VXI11 = re.compile(r"TCPIP\d*::([^:,]+)(,\d+)?(::inst\d+)?(::INSTR)?", re.IGNORECASE)


class VisaLink:
    """A SCPI `Link`. `address` gives the VISA address, and is called within the deadline."""

    def __init__(self, address: Callable[[], str], timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._name = "the analyzer"
        self._resource: Any = None
        self._advice = ""
        self._socket: socket.socket | None = None
        self._received = bytearray()
        self._closed = False
        self._fault = ""
        self._unsent: list[str] = []
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._worker = threading.Thread(target=self._work, name="analyzer link", daemon=True)
        self._worker.start()
        self._call(lambda: self._open(address()), timeout_s, "the connection")

    def write(self, command: str) -> None:
        """Queues a command. It is sent before the next query, or when the link closes."""
        self._unsent.append(command)

    def ask(self, query: str, timeout_s: float | None = None) -> str:
        return self.ask_until(query, bool, timeout_s or self.timeout_s)

    def ask_until(self, query: str, fits: Callable[[str], bool], timeout_s: float) -> str:
        """Returns the first line that fits, skipping replies left by an earlier failure."""
        deadline = time.monotonic() + timeout_s
        commands, self._unsent = [*self._unsent, query], []

        def exchange() -> str:
            self._send(commands)
            while not fits(line := self._line(deadline)):
                pass
            return line

        return self._call(exchange, timeout_s, query)

    def close(self) -> None:
        commands, self._unsent = self._unsent, []
        if commands:
            with suppress(DeviceError):
                self._call(lambda: self._send(commands), _CLOSE_S, commands[-1])
        if self._closed:
            return
        self._closed = True
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
        self._jobs.put(None)
        self._worker.join(_CLOSE_S)

    def _call(self, job: Callable[[], T], timeout_s: float, what: str) -> T:
        """Runs a job. A failure closes the link, so a late reply cannot answer the next query."""
        if self._closed:
            raise DeviceError(self._fault or f"{self._name} has been closed")
        future: Future[T] = Future()
        self._jobs.put((job, future))
        try:
            return future.result(timeout_s)
        except Exception as error:
            self.close()
            fault = self._explained(error, timeout_s, what)
            self._fault = str(fault)
            raise fault from error

    def _explained(self, error: Exception, timeout_s: float, what: str) -> DeviceError:
        if isinstance(error, DeviceError):
            return type(error)(str(error))
        if _timed_out(error):
            return DeviceTimeoutError(
                f"{self._name} did not answer {what} within {timeout_s:.3g} s: "
                f"check its cable, or switch it off and on{self._advice}"
            )
        cause = " ".join(str(error).split())[:120]
        return DeviceMissingError(
            f"{self._name} cannot be reached ({cause}): "
            f"check its power, its cable and analyzer.address{self._advice}"
        )

    def _work(self) -> None:
        while item := self._jobs.get():
            job, future = item
            try:
                future.set_result(job())
            except Exception as error:  # pyvisa-py raises bare Exception, among others.
                future.set_exception(error)
        if self._resource is not None:
            _discard(self._resource)

    def _open(self, address: str) -> None:
        import pyvisa

        self._name = f"the analyzer at {address}"
        if "::hislip" in address.lower():
            _silence_hislip()
        elif vxi11 := _VXI11.fullmatch(address):
            self._advice = f'; an R&S FPC may need "TCPIP::{vxi11[1]}::hislip0::INSTR"'
        timeout_ms = round(self.timeout_s * 1000)
        resource: Any = pyvisa.ResourceManager("@py").open_resource(
            address, open_timeout=timeout_ms
        )
        self._resource, self._advice = resource, ""
        if address.upper().endswith("::SOCKET"):
            # Only a socket has no end-of-message mark. Its reads may return any part of a line.
            resource.read_termination = "\n"
            resource.set_visa_attribute(pyvisa.constants.VI_ATTR_SUPPRESS_END_EN, False)
            resource.timeout = _SLICE_S * 1000
            self._socket = resource.visalib.sessions[resource.session].interface
            assert self._socket is not None
            # pyvisa-py's own attribute for this cannot be set.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, commands: list[str]) -> None:
        if not self._socket:
            self._resource.timeout = self.timeout_s * 1000
        for command in commands:
            self._resource.write_raw(command.encode("ascii") + b"\n")

    def _line(self, deadline: float) -> str:
        while (end := self._received.find(b"\n")) < 0:
            remaining_s = deadline - time.monotonic()
            if remaining_s <= 0 or self._closed:
                raise TimeoutError
            if len(self._received) > MAX_LINE_BYTES:
                raise DeviceReplyError(f"{self._name} sends an endless reply: switch it off and on")
            self._received += self._socket_bytes() if self._socket else self._message(remaining_s)
        line = self._received[:end].decode("latin-1").strip("\0\r\t ")
        del self._received[: end + 1]
        return line

    def _read(self) -> tuple[bytes, bool]:
        """Some bytes, and whether the message ended with them."""
        from pyvisa.constants import StatusCode

        resource, more = self._resource, StatusCode.success_max_count_read
        with resource.ignore_warning(more):
            data, status = resource.visalib.read(resource.session, _CHUNK_BYTES)
        return bytes(data), status != more and len(data) < _CHUNK_BYTES

    def _message(self, timeout_s: float) -> bytes:
        self._resource.timeout = max(timeout_s * 1000, 1)
        data, ended = self._read()
        return data + b"\n" if ended and not data.endswith(b"\n") else data

    def _socket_bytes(self) -> bytes:
        try:
            return self._read()[0]
        except Exception as error:
            if not _timed_out(error):
                raise
        # pyvisa-py takes a closed connection for silence.
        assert self._socket is not None
        with suppress(BlockingIOError):
            if not self._socket.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT):
                raise ConnectionResetError("it closed the connection")
        return b""


def _silence_hislip() -> None:
    """Stops pyvisa-py from printing a remark about overlapped mode, which would break --json."""
    vars(import_module("pyvisa_py.protocols.hislip"))["print"] = lambda *_: None


def _discard(resource: Any) -> None:
    """Closes a session and removes it from pyvisa's tables, which would grow for years."""
    with suppress(Exception):
        library, session = resource.visalib, resource.session
        with suppress(Exception):
            resource.close()
        for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
            getattr(library, table).pop(session, None)


def _timed_out(error: Exception) -> bool:
    return isinstance(error, TimeoutError) or getattr(error, "abbreviation", "") == "VI_ERROR_TMO"
