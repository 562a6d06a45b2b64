"""A GPS receiver that gpsd owns.

It asks for NMEA, which gpsd passes on, or makes for a binary receiver. So a fix is held to the same
tests as one from a serial port.
"""

import socket
from collections.abc import Callable

from hal.clock import Clock
from hal.errors import DeviceMissingError
from hal.gps.listening import DEADLINE_S, QUIET_S, next_fix
from hal.protocols import Identity
from measurements.fix import Fix

_WATCH = b'?WATCH={"enable":true,"nmea":true}\n'


class GpsdGps:
    """A `Gps` that reconnects for each fix, so that no old data is waiting."""

    identity = Identity("gpsd")

    def __init__(
        self,
        host: str,
        port: int,
        clock: Clock,
        deadline_s: float = DEADLINE_S,
        connect: Callable[[tuple[str, int], float], socket.socket] = socket.create_connection,
    ) -> None:
        self._connect = connect
        self._address, self._clock, self._deadline_s = (host, port), clock, deadline_s

    def fix(self) -> Fix | None:
        advice = "check with gpspipe -r that gpsd has a receiver"
        try:
            with self._connect(self._address, self._deadline_s) as link:
                link.sendall(_WATCH)
                link.settimeout(QUIET_S)
                return next_fix(lambda: _read(link), self._clock, self._deadline_s, advice)
        except (OSError, UnicodeError) as error:
            host, port = self._address
            raise DeviceMissingError(
                f"gpsd does not answer at {host}:{port} ({error}): start it, or correct gps.gpsd"
            ) from error

    def close(self) -> None:
        pass


def _read(link: socket.socket) -> bytes:
    try:
        data = link.recv(65536)
    except TimeoutError:
        return b""
    if not data:
        raise ConnectionError("it closed the connection")
    return data
