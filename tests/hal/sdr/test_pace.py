import numpy as np
import pytest

from hal.sdr.pace import Pace

TRANSFER_S = 65536 / 10e6


def paces(lost_s=0.0, busy_s=0.0, at=100, count=300, ppm=0.0):
    """After each transfer. At transfer `at`, samples are lost or the computer stalls."""
    rng, pace, now_s = np.random.default_rng(1), Pace(), 0.0
    for index in range(count):
        sent_s = 1000 + (index * TRANSFER_S + lost_s * (index >= at)) * (1 + ppm * 1e-6)
        now_s = max(now_s + 0.002, sent_s + rng.exponential(0.001)) + busy_s * (index == at)
        pace.add(TRANSFER_S, now_s)
        yield pace


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_long_stream_on_its_own_clock_loses_nothing(ppm):
    assert not any(pace.lost for pace in paces(count=20_000, ppm=ppm))


def test_a_busy_computer_catches_up():
    states = [(pace.on_time, pace.lost) for pace in paces(busy_s=0.1)]
    assert states[105] == (False, False)
    assert (True, False) in states[-5:]


@pytest.mark.parametrize("busy_s", [0, 0.1])
def test_no_block_is_on_time_after_one_transfer_is_lost(busy_s):
    states = [(pace.on_time, pace.lost) for pace in paces(TRANSFER_S, busy_s)]
    assert not any(on_time for on_time, _ in states[100:])
    assert states[-1] == (False, True)


def test_a_backlog_at_the_start_is_not_taken_for_the_usual_delay():
    first_steady = [pace.steady for pace in paces(busy_s=0.1, at=0)].index(True)
    assert 0.1 / (TRANSFER_S - 0.002) < first_steady < 30
