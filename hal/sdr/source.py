"""A SoapySDR radio with a deadline on every call.

Its library runs in a process of its own, because a call that hangs in C cannot be interrupted, and
a module that crashes would take the service with it.
"""

import json
import socket
import subprocess
from dataclasses import asdict
from typing import Any, cast

from hal.child_process import ChildProcess, module_command
from hal.errors import (
    DeviceError,
    DeviceMissingError,
    DeviceReplyError,
    DeviceTimeoutError,
    UnsupportedError,
    closing_on_error,
)
from hal.protocols import Identity, ReferenceState
from hal.sdr.module_log import ModuleLog
from hal.sdr.recording import ATTEMPTS, SAMPLE_BYTES, GapError, sample_count, scratch_capture
from hal.sdr.soapy import RadioSettings
from hal.sdr.spool import MOST_BYTES
from hal.sdr.worker import MAX_MESSAGE_BYTES
from measurements.capture import Capture

_WORKER = module_command("hal.sdr.worker")
_OPEN_DEADLINE_S = 60.0  # A USRP loads its FPGA first.
_CLOSE_DEADLINE_S = 2.0
_SLOWEST_DISK_BYTES_S = 2e6
_ERRORS = DeviceMissingError, DeviceReplyError, DeviceTimeoutError, GapError, UnsupportedError


class SoapySource:
    """An `IqSource`. `deadline_s` is what a call may take beyond the time that its samples last."""

    def __init__(self, settings: RadioSettings, deadline_s: float = 15.0) -> None:
        self._deadline_s = deadline_s
        self._log = ModuleLog()
        self._link, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with far_end:
            # Modules print banners and progress marks, which would spoil our own output.
            self._process = ChildProcess(
                _WORKER, far_end.fileno(), stdout=subprocess.DEVNULL, stderr=self._log.file
            )
        with closing_on_error(self.close):
            opened = self._ask("open", asdict(settings), _OPEN_DEADLINE_S)
        identity, self._rate_hz, self._full_scale = opened
        self.identity = Identity(**identity)

    def capture(self, center_hz: float, duration_s: float) -> Capture:
        count = sample_count(duration_s, self._rate_hz)
        tuned_hz = self._ask("tune", center_hz, self._deadline_s)
        capture, file = scratch_capture(count, self._rate_hz, tuned_hz, self._full_scale)
        saving_s = min(count * SAMPLE_BYTES, MOST_BYTES) / _SLOWEST_DISK_BYTES_S
        deadline_s = self._deadline_s + ATTEMPTS * duration_s + saving_s
        self._ask("record", count, deadline_s, file.fileno())
        return capture

    def reference(self) -> ReferenceState:
        return cast(ReferenceState, self._ask("reference", None, self._deadline_s))

    def close(self) -> None:
        self._link.close()
        self._process.stop(_CLOSE_DEADLINE_S)
        self._log.close()

    def _ask(self, command: str, argument: Any, deadline_s: float, *descriptors: int) -> Any:
        self._log.clear()
        try:
            self._link.settimeout(deadline_s)
            socket.send_fds(self._link, [json.dumps([command, argument]).encode()], descriptors)
            reply = json.loads(self._link.recv(MAX_MESSAGE_BYTES))
        except TimeoutError as error:
            self._process.kill()
            message = f"the SDR did not answer within {deadline_s:.0f} s: replug it"
            message = self._log.explained(message)
            self.close()
            raise DeviceTimeoutError(message) from error
        except (OSError, ValueError) as error:
            message = self._log.explained(
                "the SDR's SoapySDR module stopped: replug the radio, and try SoapySDRUtil --probe"
            )
            self.close()
            raise DeviceError(message) from error
        if "error" in reply:
            kind = next((each for each in _ERRORS if each.__name__ == reply["error"]), DeviceError)
            raise kind(self._log.explained(reply["message"]))
        return reply["value"]
