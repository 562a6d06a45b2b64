"""The decoding process. It answers `appliance.measuring.decoding.process` until that hangs up."""

import math
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from appliance.measuring.decoding.job import EchoJob, Fetch, Findings, Job
from appliance.measuring.decoding.receivers import Reception, receive, reception_readings
from measurements.capture import Capture, Samples
from measurements.errors import MastwatchError
from measurements.iq.passband import Passband
from measurements.ofdm.arrivals import Arrivals
from measurements.ofdm.carriers import elementary_rate_hz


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
            capture = Capture(read, *description)
            link.send(_echoes(job, capture) if isinstance(job, EchoJob) else decode(job, capture))
        except MastwatchError as error:
            link.send(MastwatchError(str(error)))
        signal.alarm(0)


def decode(job: Job, capture: Capture) -> Findings:
    feed = job.monitor.feed if job.monitor else None
    reception, found = receive(capture, job.channel, job.plp, feed)
    if job.passband:
        reception = _without_passband(reception, job.passband, capture)
    readings = reception_readings(reception, job.timebase, job.residual_mer_db)
    return Findings(replace(reception, sums=None), readings, job.monitor, found)


def _echoes(job: EchoJob, capture: Capture) -> Arrivals:
    from measurements.echoes import read_arrivals

    return read_arrivals(capture, job.channel)


def _without_passband(reception: Reception, passband: Passband, capture: Capture) -> Reception:
    frame, sums, channel = reception.frame, reception.sums, reception.channel
    if frame is None or sums is None:
        return reception
    spacing_hz = elementary_rate_hz(channel) / frame.fft_size
    carriers_hz = (np.arange(len(sums.response)) - len(sums.response) // 2) * spacing_hz
    center_hz = channel.center_hz + (reception.offset_hz or 0)
    sense = -1 if reception.inverted else 1
    gain = passband.gain(sense * carriers_hz + center_hz - (capture.center_hz or center_hz))
    return replace(reception, sums=replace(sums, response=sums.response / np.sqrt(gain)))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
