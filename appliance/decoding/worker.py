"""The decoding process. It answers `appliance.decoding.process` until that hangs up."""

import math
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from appliance.decoding.job import Fetch, Findings, Job
from measurements.capture import Capture, Samples
from measurements.dvbt2.readings import reception_readings
from measurements.dvbt2.receiver import receive
from measurements.errors import MastwatchError


def serve(link: Connection) -> None:
    turn = threading.Lock()

    def read(start: int, count: int) -> Samples:
        with turn:
            link.send(Fetch(start, count))
            return np.frombuffer(link.recv_bytes(), np.complex64)

    while True:
        job, description, deadline_s = link.recv()
        signal.alarm(math.ceil(deadline_s) + 1)  # In case the service is no longer there to kill.
        try:
            link.send(decode(job, Capture(read, *description)))
        except MastwatchError as error:
            link.send(MastwatchError(str(error)))
        signal.alarm(0)


def decode(job: Job, capture: Capture) -> Findings:
    reception = receive(capture, job.channel, job.plp, job.monitor.feed if job.monitor else None)
    readings = reception_readings(reception, job.timebase)
    return Findings(replace(reception, sums=None), readings, job.monitor)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
