"""A bad capture supports no verdict, and a bad transmitter never passes."""

import numpy as np
import pytest

from measurements.channel import Channel
from tests.measurements.dvbt2.recordings import (
    CENTER_HZ,
    FEC_FRAMES,
    FRAME,
    SYMBOL,
    at,
    noise,
    quick_signal,
    received,
    through,
    two_frames,
)
from tests.signals import standard_signal

FIRST_P1, SECOND_P1 = at(FRAME // 2), at(FRAME // 2 + FRAME)


@pytest.fixture(scope="module")
def healthy():
    samples = through(two_frames(), 38)
    samples.flags.writeable = False
    return samples


def assert_no_verdict(found, words):
    assert found.verdicts == {"inconclusive"}
    assert words in found.results["mer"].reason
    assert words in found.results["lber"].reason


@pytest.mark.parametrize(
    "samples",
    [
        lambda: noise(1_000_000),
        lambda: np.zeros(0, np.complex64),
        lambda: np.zeros(300_000, np.complex64),
        lambda: np.full(300_000, np.nan, np.complex64),
        lambda: np.exp(0.3j * np.arange(300_000)).astype(np.complex64),
        lambda: standard_signal("dvbt-2k").samples(),
    ],
    ids=["noise", "empty", "zeros", "nan", "tone", "dvb-t"],
)
def test_what_is_not_dvb_t2(samples):
    found = received(samples())
    assert_no_verdict(found, "no DVB-T2 frame")
    assert found.stream == b""


@pytest.mark.parametrize(
    ("start", "stop", "words"),
    [
        (0, 10, "record at least"),
        (0, FIRST_P1 - 5000, "record at least"),
        (0, FIRST_P1 + 3000, "L1 signalling"),
        (FIRST_P1 - 9000, FIRST_P1 + at(20 * SYMBOL), "no whole interleaving block"),
    ],
)
def test_a_cut_recording(healthy, start, stop, words):
    assert_no_verdict(received(healthy[start:stop]), words)


def test_a_recording_too_short_to_decode_still_shows_its_mer(healthy):
    found = received(healthy[FIRST_P1 - 9000 : FIRST_P1 + at(20 * SYMBOL)])
    assert found.value("mer") == pytest.approx(38, abs=0.6)


@pytest.mark.parametrize("count", [1, 100, at(SYMBOL), at(4 * SYMBOL), 131072])
@pytest.mark.parametrize(
    "place", [187_575, FIRST_P1 + 1000, FIRST_P1 + 9000, 500_000, SECOND_P1 - 2000, 800_000]
)
@pytest.mark.long
def test_dropped_samples_neither_pass_nor_fail(healthy, place, count):
    assert received(np.delete(healthy, slice(place, place + count))).verdicts == {"inconclusive"}


def test_decoding_goes_on_after_dropped_samples():
    sent = quick_signal()
    found = received(np.delete(through(sent.samples(), 38), slice(700_000, 701_000)))
    assert_no_verdict(found, "samples were probably dropped")
    assert found.reception.counts.frames > 3 * FEC_FRAMES
    assert found.reception.counts.failed_frames == 0
    assert all(found.stream[i : i + 188] in sent.stream for i in range(0, len(found.stream), 1880))


@pytest.mark.parametrize("count", [1000, 60_000])
@pytest.mark.parametrize("filler", [0, np.nan])
@pytest.mark.long
def test_samples_that_were_filled_in(healthy, count, filler):
    samples = healthy.copy()
    samples[400_000 : 400_000 + count] = filler
    assert_no_verdict(received(samples), "replaced by zeros")


@pytest.mark.parametrize(
    ("start", "stop"), [(400_000, 420_000), (400_000, None), (700_000, 800_000), (930_000, 945_000)]
)
def test_a_transmitter_that_goes_off_the_air_fails(healthy, start, stop):
    samples = healthy.copy()
    samples[start:stop] = noise(len(samples[start:stop]), 1e-5)
    results = received(samples).results
    assert results["lber"].verdict == "fail"
    assert results["mer"].verdict != "pass"


@pytest.mark.long
def test_a_signal_that_turns_into_noise_fails():
    samples = through(quick_signal().samples(), 38)
    samples[600_000:] = through(noise(4 * FRAME))[600_000:]
    assert received(samples).results["lber"].verdict == "fail"


def test_a_signal_that_comes_late_does_not_pass(healthy):
    found = received(np.concatenate([noise(1_000_000, 1e-5), healthy]))
    assert_no_verdict(found, "no frame could be received before")


def test_clipping_is_the_instruments_fault(healthy):
    clipped = np.clip(healthy.view(np.float32), -2, 2).view(np.complex64)
    assert_no_verdict(received(clipped, full_scale=2), "clipped")


def test_the_instruments_noise_floor_does_not_fail_the_transmitter(healthy):
    result = received(healthy + noise(len(healthy), 1e-3)).results["mer"]
    assert result.value < 31
    assert result.verdict == "inconclusive"
    assert_no_verdict(received(healthy + noise(len(healthy), 0.1)), "noise floor")


def test_a_low_floor_does_not_excuse_a_poor_transmitter():
    samples = through(two_frames(), 33)
    assert received(samples + noise(len(samples), 1e-5)).results["mer"].verdict == "fail"


def test_the_sdrs_dc_offset_is_removed_unless_it_could_be_the_residual_carrier(healthy):
    found = received(through(two_frames(), 38, offset_hz=300) + np.float32(0.05))
    assert found.value("mer") == pytest.approx(38, abs=0.2)
    assert received(healthy + np.float32(0.05)).results["mer"].verdict == "inconclusive"


def test_the_transmitters_residual_carrier_counts_against_it():
    samples = through(two_frames() + np.float32(0.05), 38, offset_hz=300)
    assert received(samples).results["mer"].verdict == "fail"


def test_a_capture_that_does_not_hold_the_channel(healthy):
    assert_no_verdict(received(healthy, 2.048e6), "MS/s")
    assert_no_verdict(received(healthy, channel=Channel(CENTER_HZ + 8e6)), "MS/s")
