"""A GPS receiver that sends NMEA on a serial port."""

import termios
from contextlib import suppress

import serial

from hal.clock import Clock
from hal.errors import DeviceMissingError
from hal.gps.listening import DEADLINE_S, QUIET_S, next_fix
from hal.protocols import Identity
from hal.serial_ports import is_debug_connector
from measurements.fix import Fix

_BACKLOG_S = 0.25
_PORT_ERRORS = (OSError, termios.error, ValueError)


class SerialGps:
    def __init__(self, port: str, baud: int, clock: Clock, deadline_s: float = DEADLINE_S) -> None:
        self.identity = Identity("NMEA receiver")
        self._clock, self._deadline_s = clock, deadline_s
        self._advice = "check its cable and gps.baud"
        if is_debug_connector(port):
            self._advice = (
                f"{port} is the Pi 5's debug connector, so remove gps.device for the header"
            )
        try:
            self._port = serial.Serial(port, baud, timeout=QUIET_S, exclusive=True)
        except _PORT_ERRORS as error:
            raise DeviceMissingError(
                f"the GPS cannot be opened ({error}): join the group dialout, "
                "and set gps.gpsd if gpsd has the port"
            ) from error

    def fix(self) -> Fix | None:
        try:
            # Once a full buffer has room, the old sentences that waited behind it come too.
            self._port.read(self._port.in_waiting)
            self._clock.sleep(_BACKLOG_S)
            self._port.reset_input_buffer()
            return next_fix(self._read, self._clock, self._deadline_s, self._advice)
        except _PORT_ERRORS as error:
            raise DeviceMissingError("the GPS was unplugged: plug it in") from error

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _read(self) -> bytes:
        data = self._port.read(1)
        return data + self._port.read(self._port.in_waiting)
