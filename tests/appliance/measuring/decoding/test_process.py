import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from appliance.measuring.decoding.job import Job
from appliance.measuring.decoding.process import Decoder, DecoderError
from measurements.channel import Channel
from tests.signals import capture_of

JOB = Job(Channel(522e6))
SILENCE = capture_of(np.zeros(300_000, np.complex64), 10e6, 522e6)


def test_one_process_serves_several_captures_and_is_then_gone():
    beats = []
    with Decoder(lambda: beats.append(1)) as decoder:
        for _ in range(2):
            assert "no DVB-T2 frame" in decoder.decode(SILENCE, JOB).reception.problem
    assert len(beats) >= 2
    with pytest.raises(ProcessLookupError):
        os.kill(decoder.pid, 0)


def test_a_hung_process_is_killed_at_its_deadline():
    with Decoder() as decoder:
        os.kill(decoder.pid, signal.SIGSTOP)
        with pytest.raises(DecoderError, match="did not finish"):
            decoder.decode(SILENCE, JOB, deadline_s=0.2)


def test_a_dead_process_is_reported():
    with Decoder() as decoder:
        os.kill(decoder.pid, signal.SIGKILL)
        with pytest.raises(DecoderError, match="stopped"):
            decoder.decode(SILENCE, JOB)


def test_the_service_itself_loads_no_numba():
    code = (
        "import sys, appliance.measuring.procedures.receiver, hal.simulated.iq; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "numba" not in done.stdout.split()
