"""Puts a simulated analyzer on a loopback socket or a pseudo-terminal, with its link's faults."""

import os
import select
import socket
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from hal.simulated.world import World

Answer = Callable[[str], bytes | None]

_TRACE_BYTES = 300  # Every other reply is shorter.
_PIECES = 5
_PAUSE_S = 0.002
_DRIP_S = 0.02


class _Line:
    """The instrument's end of the cable. A reply held back outlives the connection."""

    def __init__(self, world: World, answer: Answer, end: bytes, stop: int) -> None:
        self._world, self._answer, self._end, self._stop = world, answer, end, stop
        self._held = b""

    def wait(self, reading: int | None, writing: int | None = None) -> None:
        readers = [self._stop] if reading is None else [self._stop, reading]
        if self._stop in select.select(readers, [] if writing is None else [writing], [])[0]:
            raise EOFError

    def serve(self, descriptor: int) -> None:
        """Answers commands until the client has gone or the instrument is unplugged."""
        os.set_blocking(descriptor, False)
        pending = b""
        with suppress(OSError):
            while True:
                self.wait(descriptor)
                received = os.read(descriptor, 4096)
                if not received or "unplugged" in self._world.faults:
                    return
                *commands, pending = (pending + received).split(self._end)
                for command in commands:
                    if "hang" not in self._world.faults:
                        self._reply(descriptor, self._answer(command.decode("latin-1")) or b"")

    def _reply(self, descriptor: int, reply: bytes) -> None:
        faults = self._world.faults
        held, self._held = self._held, b""
        self._send(descriptor, held)
        if len(reply) > _TRACE_BYTES:
            if "late" in faults:
                self._held, reply = reply, b""
            elif "rubbish" in faults:
                reply = self._world.analyzer_noise.bytes(len(reply)) + reply[-1:]
            elif "short" in faults:
                reply = reply[: len(reply) // 2] + reply[-5:]
            elif "drip" in faults:
                while not select.select([descriptor, self._stop], [], [], _DRIP_S)[0]:
                    self._send(descriptor, b"1")
                return
        if "fragmented" in faults and reply:
            size = len(reply) // _PIECES + 1
            for start in range(0, len(reply), size):
                self._send(descriptor, reply[start : start + size])
                time.sleep(_PAUSE_S)
        else:
            self._send(descriptor, reply)

    def _send(self, descriptor: int, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                self.wait(None, descriptor)


@contextmanager
def _running(work: Callable[[int], None]) -> Iterator[None]:
    """Runs `work` in a thread, giving it a descriptor that turns readable when it must end."""
    stop, stopper = os.pipe()

    def run() -> None:
        with suppress(EOFError):
            work(stop)

    thread = threading.Thread(target=run, name="simulated analyzer", daemon=True)
    thread.start()
    try:
        yield
    finally:
        os.write(stopper, b"x")
        thread.join(5)
        os.close(stop)
        os.close(stopper)


@contextmanager
def on_socket(world: World, answer: Answer) -> Iterator[str]:
    """Serves one connection at a time, like most instruments. Gives the VISA address."""

    def work(stop: int) -> None:
        line = _Line(world, answer, b"\n", stop)
        while True:
            line.wait(listener.fileno())
            with listener.accept()[0] as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                line.serve(connection.fileno())

    with socket.create_server(("127.0.0.1", 0)) as listener, _running(work):
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


@contextmanager
def on_terminal(world: World, answer: Answer, greeting: bytes = b"") -> Iterator[str]:
    """Serves on a pseudo-terminal, and gives its path. Unplugging removes that path."""
    master, slave = os.openpty()
    tty.setraw(slave)
    path = os.ttyname(slave)
    os.write(master, greeting)

    def work(stop: int) -> None:
        try:
            _Line(world, answer, b"\r", stop).serve(master)
        finally:
            os.close(master)

    with ExitStack() as cleanup:
        cleanup.callback(os.close, slave)
        cleanup.enter_context(_running(work))
        yield path
