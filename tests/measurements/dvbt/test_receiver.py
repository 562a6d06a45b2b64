"""What the receiver locks to, decodes and counts."""

import pickle

import numpy as np
import pytest
from scipy import fft
from scipy.special import erfc

from measurements.channel import Channel
from measurements.dvbt import inner, tables
from measurements.dvbt.detection import is_dvbt
from measurements.dvbt.receiver import receive
from tests.measurements.dvbt.recordings import (
    CENTER_HZ,
    PACKETS_A_FRAME,
    RATE_HZ,
    frames,
    mode_arguments,
    quick_signal,
    received,
    sent,
    with_cells,
)
from tests.measurements.dvbt2.recordings import ELEMENTARY_HZ, echoes, noise, through, two_frames
from tests.signals import capture_of, reference_signal

pytestmark = pytest.mark.long


def assert_clean(found, mer_db):
    assert found.carries(quick_signal()[1])
    assert found.verdicts == {"pass"}
    assert found.value("mer") == pytest.approx(mer_db, abs=0.2)
    assert found.value("vber") == 0


def test_each_packet_and_each_cell_of_several_blocks_counts_once(monkeypatch):
    monkeypatch.delattr(inner, "viterbi")  # A clean signal does not need it.
    found = received(frames(19), ELEMENTARY_HZ)
    counts = found.reception.counts
    assert found.carries(quick_signal()[1])
    # The interleaver holds 11 packets, and two symbols at each end hold 10.
    assert 0 < 19 * PACKETS_A_FRAME - counts.packets <= 22
    assert len(found.stream) == 188 * counts.packets
    assert counts.channel_bits == (19 * 68 - 2 - 2 * 6) * 1512 * 4
    assert counts.errors == counts.channel_errors == 0
    assert found.reception.decoded_s == pytest.approx(counts.packets * 1504 / 14.745e6, rel=1e-3)


@pytest.mark.parametrize("start", np.arange(0.013, 2, 0.125))
def test_two_frames_that_start_anywhere_give_the_cell_id(start):
    found = received(frames(2, start), ELEMENTARY_HZ)
    assert found.carries(quick_signal()[1])
    assert found.reception.cell_id == 0x1A2B


@pytest.mark.parametrize("start", [0.1, 0.7, 1.9])
def test_one_frame_decodes_without_a_whole_tps_word(start):
    found = received(sent(frames(1, start), 38))
    assert_clean(found, 38)
    assert "cell_id" not in found.reception.mode


@pytest.mark.parametrize(
    ("offset_hz", "ppm", "inverted", "rate_hz"),
    [(200e3, 50, False, 10e6), (-200e3, -50, True, 12.5e6), (0, 0, True, 7.7e6)],
)
def test_frequency_clock_and_inversion_are_recovered(offset_hz, ppm, inverted, rate_hz):
    samples = sent(frames(2), 42, rate_hz=rate_hz, offset_hz=offset_hz)
    found = received(samples.conj() if inverted else samples, rate_hz * (1 + ppm * 1e-6))
    assert_clean(found, 42)
    assert found.reception.inverted == inverted
    assert found.value("clock_error") == pytest.approx(ppm, abs=0.01)
    seen_hz = offset_hz * (1 + ppm * 1e-6) * (-1 if inverted else 1)
    assert found.reception.offset_hz == pytest.approx(seen_hz, abs=0.1)


def test_an_off_centre_channel_between_stronger_neighbours():
    samples = sent(frames(2), 45, rate_hz=30e6, offset_hz=3e6)
    for offset_hz, start in ((-5e6, 1.77), (11e6, 0.3)):
        samples += 10 * sent(frames(2, start), 30, rate_hz=30e6, offset_hz=offset_hz)
    assert_clean(received(samples, 30e6, Channel(CENTER_HZ + 3e6)), 45)


# The guard interval is 28 µs.
@pytest.mark.parametrize("paths", [[(26, -3)], [(-26, -6)], [(13, -10), (-12, -10)], [(0.1, -1)]])
def test_echoes_inside_the_guard_interval_are_equalised(paths):
    found = received(sent(frames(2), response=echoes(*paths)))
    assert found.carries(quick_signal()[1])
    assert found.value("mer") > 50
    assert found.value("echoes_outside_guard") == 0


def test_the_notches_of_a_0_db_echo_are_weighted_down():
    # Without weights, the errors on the carriers in the notches would defeat the code.
    samples = sent(frames(3), response=echoes((25, 0)))
    found = received(samples + sent(noise(len(frames(3)), 0.025)))
    assert found.carries(quick_signal()[1])
    assert found.value("ber_before_viterbi") > 0.01


def test_a_0_db_echo_late_in_the_longest_guard_is_not_taken_for_an_early_one():
    raw = reference_signal(*mode_arguments("2k", "QPSK", "1/2", "1/4"), "--raw").samples()
    samples = sent(raw, response=echoes((45, 0))) + sent(noise(len(raw), 0.01))
    # From this start, the first timing falls between the two paths.
    assert received(samples[10_000:]).results["vber"].verdict == "pass"


def test_a_spur_on_a_continual_pilot_is_not_taken_for_echoes():
    samples = frames(2)
    spur = np.exp(2j * np.pi * (87 - 852) / 2048 * np.arange(len(samples)))
    found = received(sent(samples + (0.3 * spur).astype(np.complex64), 40))
    assert found.carries(quick_signal()[1])
    assert found.value("vber") == 0
    assert found.readings["echoes_outside_guard"].value == 0


def test_common_phase_error_is_removed():
    def turn(cells):
        cells *= np.exp(0.2j * np.random.default_rng(1).standard_normal((len(cells), 1)))

    assert_clean(received(sent(with_cells(frames(2, 0), turn), 40)), 40)


def test_the_error_ratios_near_the_limit():
    # Chester 1997, table A1.1 has 11.1 dB, and the pilots take 0.33 dB of a C/N.
    above, below = (received(sent(frames(8), cn_db - 0.33)) for cn_db in (12.1, 10.8))
    assert above.results["vber"].verdict == "pass"
    assert below.results["vber"].verdict == "fail"
    assert below.readings["mer_peak"].high == np.inf
    for found, mer_db in ((above, 11.77), (below, 10.47)):
        assert found.carries(quick_signal()[1])
        assert found.value("mer") == pytest.approx(mer_db, abs=0.1)
        step = np.sqrt(10 ** (mer_db / 10) / 10)
        expected = (3 * erfc(step) + 2 * erfc(3 * step)) / 8
        assert found.value("ber_before_viterbi") == pytest.approx(expected, rel=0.04)


def test_far_below_the_limit_the_mer_is_that_of_the_pilots():
    found = received(sent(frames(3), 5))
    assert found.results["vber"].verdict == "fail"
    assert found.value("uncorrectable_packets") == found.reception.counts.packets > 400
    assert found.value("mer") == pytest.approx(5, abs=0.2)


def test_the_scale_of_the_samples_does_not_matter():
    assert_clean(received(sent(frames(2), 42) * np.float32(1e-25)), 42)


def test_dvb_h_in_4k_is_named():
    grid = np.resize(tables.pilot_grid(4096), (40, 3409))
    cells = np.where(grid, grid, noise(grid.size).reshape(grid.shape))
    useful = fft.ifft(fft.ifftshift(np.pad(cells, ((0, 0), (344, 343))), axes=1))
    found = received(np.hstack([useful[:, -512:], useful]).ravel(), ELEMENTARY_HZ)
    assert found.verdicts == {"unavailable"}
    assert "DVB-H in 4K" in found.results["vber"].reason


def test_dvb_t2_is_not_taken_for_dvb_t():
    samples = through(two_frames(), 36)
    assert not is_dvbt(capture_of(samples, RATE_HZ), Channel(CENTER_HZ))
    assert "no DVB-T symbols" in received(samples).results["vber"].reason


def test_progress_rises_to_the_end_and_the_result_can_be_pickled():
    shares, capture = [], capture_of(frames(2), ELEMENTARY_HZ)
    reception = receive(capture, Channel(CENTER_HZ), progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
    assert pickle.loads(pickle.dumps(reception)).mode == reception.mode
