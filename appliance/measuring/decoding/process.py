"""Starts the decoding process, feeds it samples and holds it to a deadline."""

import subprocess
import time
from collections.abc import Callable
from multiprocessing import Pipe
from typing import Self

import numpy as np

from appliance.measuring.decoding.job import EchoJob, Fetch, Findings, Job
from hal.child_process import ChildProcess, module_command
from measurements.capture import Capture
from measurements.errors import MastwatchError
from measurements.ofdm.arrivals import Arrivals

_WORKER = module_command("appliance.measuring.decoding.worker")
# The first start after an installation compiles the kernels.
_START_S = 240.0
_PER_SIGNAL_S = 60.0
_HEARTBEAT_S = 2.0


class DecoderError(MastwatchError):
    """The decoding process hung or died."""


class Decoder:
    """One process for all the captures of a `with` block. It calls `alive` while it works."""

    def __init__(self, alive: Callable[[], object] = lambda: None) -> None:
        self._alive = alive
        self._link, far_end = Pipe()
        with far_end:
            self._process = ChildProcess(
                _WORKER, far_end.fileno(), own_group=True, stdout=subprocess.DEVNULL
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.stop()
        self._link.close()

    @property
    def pid(self) -> int:
        return self._process.pid

    def decode(self, capture: Capture, job: Job, deadline_s: float | None = None) -> Findings:
        findings = self._run(capture, job, deadline_s)
        assert isinstance(findings, Findings)
        return findings

    def read_echoes(self, capture: Capture, job: EchoJob) -> Arrivals:
        arrivals = self._run(capture, job, None)
        assert isinstance(arrivals, Arrivals)
        return arrivals

    def _run(self, capture: Capture, job: Job | EchoJob, deadline_s: float | None) -> object:
        deadline_s = deadline_s or _START_S + _PER_SIGNAL_S * capture.duration_s
        description = capture.length, capture.sample_rate_hz, capture.center_hz, capture.full_scale
        began_s = time.monotonic()
        try:
            with self._process.deadline(deadline_s):
                self._link.send((job, description, deadline_s))
                return self._serve(capture)
        except (EOFError, OSError) as error:
            if time.monotonic() - began_s >= deadline_s:
                reason = f"did not finish in {deadline_s:.0f} s: check the computer's load"
            else:
                reason = "stopped: check the free memory, and the system's log for the cause"
            raise DecoderError(f"the decoder {reason}") from error

    def _serve(self, capture: Capture) -> object:
        beat_s = -_HEARTBEAT_S
        while True:
            if time.monotonic() - beat_s >= _HEARTBEAT_S:
                beat_s = time.monotonic()
                self._alive()
            if not self._link.poll(_HEARTBEAT_S):
                continue
            message = self._link.recv()
            if isinstance(message, MastwatchError):
                raise message
            if not isinstance(message, Fetch):
                return message
            samples = np.ascontiguousarray(capture.read(message.start, message.count), np.complex64)
            self._link.send_bytes(samples.view(np.uint8).data)
