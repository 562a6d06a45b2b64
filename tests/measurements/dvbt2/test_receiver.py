"""What the receiver locks to and decodes."""

import pickle

import numpy as np
import pytest

from measurements.channel import Channel
from measurements.dvbt2.frame.p1 import p1_symbol
from measurements.dvbt2.receiver import receive
from tests.measurements.dvbt2.recordings import (
    CENTER_HZ,
    ELEMENTARY_HZ,
    FEC_FRAMES,
    FRAME,
    RATE_HZ,
    echoes,
    noise,
    quick_signal,
    received,
    through,
    two_frames,
)
from tests.signals import capture_of


def assert_clean(found, mer_db):
    assert found.carries(quick_signal().stream)
    assert found.verdicts == {"pass"}
    assert found.value("mer") == pytest.approx(mer_db, abs=0.2)


def test_every_frame_of_the_modulators_own_samples_is_decoded():
    signal = quick_signal()
    found = received(signal.samples(), ELEMENTARY_HZ)
    assert found.reception.counts.frames == 4 * FEC_FRAMES
    assert found.reception.decoded_s == pytest.approx(4 * signal.truth["frame_s"])
    assert found.stream == signal.stream[: len(found.stream)]
    assert len(found.stream) > 4 * FEC_FRAMES * 5300


def test_the_signalled_mode_and_ids_are_reported():
    details = received(through(two_frames())).results["mer"].details
    expected = {
        "fft": "4K",
        "extended": False,
        "guard": "1/32",
        "pilot_pattern": "PP7",
        "modulation": "64QAM",
        "code_rate": "2/3",
        "rotated": True,
        "cell_id": 0,
        "network_id": 0x3085,
        "t2_system_id": 0x8001,
        "preambles": ["T2 SISO"],
    }
    assert {key: details[key] for key in expected} == expected


@pytest.mark.parametrize("rate_hz", [7.7e6, 8e6, 12.5e6, 30.72e6])
@pytest.mark.long
def test_any_sample_rate_that_holds_the_signal(rate_hz):
    assert_clean(received(through(two_frames(), 42, rate_hz=rate_hz), rate_hz), 42)


@pytest.mark.parametrize("width_mhz", [6, 7])
@pytest.mark.long
def test_narrower_channels(width_mhz):
    samples, scale = through(two_frames(), 42, offset_hz=260e3), width_mhz / 8
    found = received(samples, RATE_HZ * scale, Channel(CENTER_HZ, width_mhz * 1e6))
    assert_clean(found, 42)
    assert found.reception.offset_hz == pytest.approx(260e3 * scale, abs=0.1)


@pytest.mark.parametrize(
    ("offset_hz", "ppm", "inverted"), [(200e3, 50, False), (-200e3, -50, False), (77e3, -50, True)]
)
def test_frequency_clock_and_inversion_are_recovered(offset_hz, ppm, inverted):
    samples = through(two_frames(), 42, offset_hz=offset_hz)
    found = received(samples.conj() if inverted else samples, RATE_HZ * (1 + ppm * 1e-6))
    assert_clean(found, 42)
    assert found.reception.inverted == inverted
    assert found.value("clock_error") == pytest.approx(ppm, abs=0.01)
    seen_hz = offset_hz * (1 + ppm * 1e-6) * (-1 if inverted else 1)
    assert found.reception.offset_hz == pytest.approx(seen_hz, abs=0.1)


@pytest.mark.long
def test_an_off_centre_channel_between_stronger_neighbours_of_the_same_mode():
    raw, rate_hz = two_frames(), 30e6
    samples = through(raw, 45, rate_hz=rate_hz, offset_hz=3e6)
    for offset_hz, shift in ((-5e6, 70_000), (11e6, 0)):
        samples += 10 * through(np.roll(raw, shift), 30, rate_hz=rate_hz, offset_hz=offset_hz)
    assert_clean(received(samples, rate_hz, Channel(CENTER_HZ + 3e6)), 45)


@pytest.mark.long
def test_a_neighbour_is_not_taken_for_an_empty_channel():
    samples = through(two_frames(), 45, rate_hz=20e6, offset_hz=-4e6)
    found = received(samples + noise(len(samples), 1e-6), 20e6, Channel(CENTER_HZ + 4e6))
    assert found.reception.preambles == ()


@pytest.mark.parametrize("paths", [[(10, -3)], [(-12, -6)], [(3, -10), (-6, -10)], [(0.1, -1)]])
@pytest.mark.long
def test_echoes_inside_the_guard_interval_are_equalised(paths):
    found = received(through(two_frames(), 36, echoes(*paths)))
    assert found.carries(quick_signal().stream)
    # The noise has no guard interval, so a little of it spills into the echo's notches.
    assert found.value("mer") == pytest.approx(35.9, abs=0.2)
    assert found.value("echoes_outside_guard") == 0


def test_an_echo_as_strong_as_the_signal_still_decodes():
    assert received(through(two_frames(), 36, echoes((5, 0)))).carries(quick_signal().stream)


@pytest.mark.parametrize("start", [0.15, 0.5, 0.85])
def test_one_frame_that_starts_anywhere_gives_two_of_its_three_blocks(start):
    found = received(through(quick_signal().samples()[int(start * FRAME) :][:FRAME], 38))
    assert found.carries(quick_signal().stream)
    assert found.reception.counts.frames >= 20
    assert found.value("mer") == pytest.approx(38, abs=0.2)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
@pytest.mark.long
def test_the_scale_of_the_samples_does_not_matter(scale):
    assert_clean(received(through(two_frames(), 42) * np.float32(scale)), 42)


@pytest.mark.parametrize(("s1", "name"), [(1, "T2 MISO"), (3, "T2-Lite SISO"), (4, "T2-Lite MISO")])
def test_other_kinds_of_frame_are_named(s1, name):
    raw = two_frames().copy()
    for start in (FRAME // 2, FRAME // 2 + FRAME):
        raw[start : start + 2048] = p1_symbol(s1, 4)
    found = received(through(raw, 30))
    assert found.verdicts == {"unavailable"}
    assert name in found.results["lber"].reason


def test_progress_rises_to_the_end_and_the_result_can_be_pickled():
    shares = []
    capture = capture_of(through(two_frames()), RATE_HZ)
    reception = receive(capture, Channel(CENTER_HZ), progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
    assert pickle.loads(pickle.dumps(reception)).counts == reception.counts
