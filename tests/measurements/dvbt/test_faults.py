"""A bad capture supports no verdict, and a bad transmitter never passes."""

import numpy as np
import pytest

from tests.measurements.dvbt.recordings import (
    FRAME,
    SYMBOL,
    frames,
    mode_arguments,
    quick_signal,
    received,
    sent,
    with_cells,
)
from tests.measurements.dvbt2.recordings import ELEMENTARY_HZ, at, noise
from tests.signals import reference_signal, standard_signal

pytestmark = pytest.mark.long

END_OF_BLOCK = at(512 * SYMBOL)


@pytest.fixture(scope="module")
def long_signal():
    return sent(frames(11), 38)


@pytest.fixture
def healthy(long_signal):
    return long_signal[: at(4 * FRAME)].copy()


def assert_no_verdict(found, words):
    assert found.verdicts == {"inconclusive"}
    assert words in found.results["mer"].reason
    assert words in found.results["vber"].reason


@pytest.mark.parametrize(
    "samples",
    [
        noise(400_000),
        np.zeros(0, np.complex64),
        np.full(300_000, np.nan, np.complex64),
        np.exp(0.3j * np.arange(300_000)).astype(np.complex64),
    ],
    ids=["noise", "empty", "nan", "tone"],
)
def test_what_is_not_dvb_t(samples):
    found = received(samples)
    assert_no_verdict(found, "no DVB-T symbols")
    assert found.stream == b""


@pytest.mark.parametrize(("symbols", "words"), [(0.01, "record"), (7, "record"), (30, "its TPS")])
def test_a_cut_recording(healthy, symbols, words):
    assert_no_verdict(received(healthy[: at(symbols * SYMBOL)]), words)


@pytest.mark.parametrize("count", [1, at(SYMBOL), at(4 * SYMBOL), 131072])
@pytest.mark.parametrize("place", [70_000, 330_000])
def test_dropped_samples_neither_pass_nor_fail(healthy, place, count):
    found = received(np.delete(healthy, slice(place, place + count)))
    assert_no_verdict(found, "samples were probably dropped")


def test_a_whole_dropped_frame_shows_in_the_frame_numbers(healthy):
    found = received(np.delete(healthy, slice(330_000, 330_000 + at(FRAME))))
    assert_no_verdict(found, "samples were probably dropped")


@pytest.mark.parametrize(("place", "words"), [(-4.5, "only at one end"), (-7.5, "sync bytes")])
def test_symbols_dropped_too_near_the_end_for_tps_do_not_fail(place, words):
    samples = frames(3, 0.6)
    start = int(2 * FRAME + place * SYMBOL)
    cut = np.delete(samples, slice(start, start + 4 * SYMBOL))[: 2 * FRAME]
    assert_no_verdict(received(cut, ELEMENTARY_HZ), words)


def test_a_burst_at_the_end_does_not_excuse_another():
    samples = frames(2)
    for place in (FRAME, 2 * FRAME - 5 * SYMBOL):
        samples[place : place + SYMBOL] += noise(SYMBOL, 5)
    assert received(samples, ELEMENTARY_HZ).results["vber"].verdict == "fail"


def test_decoding_goes_on_after_samples_dropped_at_the_end_of_a_block(long_signal):
    found = received(np.delete(long_signal, slice(END_OF_BLOCK, END_OF_BLOCK + 1000)))
    assert_no_verdict(found, "samples were probably dropped")
    assert found.reception.counts.packets > 1790
    assert found.reception.counts.errors == 0


@pytest.mark.parametrize(("count", "filler"), [(1000, 0), (60_000, np.nan)])
def test_samples_that_were_filled_in(healthy, count, filler):
    healthy[400_000 : 400_000 + count] = filler
    assert_no_verdict(received(healthy), "replaced by zeros")


@pytest.mark.parametrize(
    ("start", "stop"), [(80_000, 90_000), (400_000, 420_000), (400_000, None), (-25_000, -15_000)]
)
def test_a_transmitter_that_goes_off_the_air_fails(healthy, start, stop):
    healthy[start:stop] = noise(len(healthy[start:stop]), 1e-5)
    results = received(healthy).results
    assert results["vber"].verdict == "fail"
    assert results["mer"].verdict != "pass"


def test_a_signal_that_turns_into_noise_fails(healthy):
    healthy[300_000:] = sent(noise(4 * FRAME))[300_000:]
    assert "signal was lost" in received(healthy).results["vber"].reason


@pytest.mark.parametrize("place", [300_000, END_OF_BLOCK - 5000])
def test_a_burst_of_noise_fails_and_its_packets_are_flagged(long_signal, place):
    samples = long_signal.copy()
    samples[place : place + 8000] += sent(noise(8000, 5))[:8000]
    found = received(samples)
    assert found.results["vber"].verdict == found.results["uncorrectable_packets"].verdict == "fail"
    packets = np.frombuffer(found.stream, np.uint8).reshape(-1, 188)
    flagged = packets[:, 1] >= 0x80
    assert 10 < flagged.sum() == found.value("uncorrectable_packets") < 30
    assert (packets[:, 0] == 0x47).all()
    # The others are right, and in their places.
    stream = quick_signal()[1]
    first = stream.index(packets[0].tobytes())
    expected = np.resize(np.roll(np.frombuffer(stream, np.uint8), -first), packets.shape)
    assert (packets[~flagged] == expected[~flagged]).all()


def test_other_symbols_after_lock_are_a_change_of_mode(healthy):
    other = reference_signal(*mode_arguments("2k", "QPSK", "1/2", "1/4"), "--raw").samples()
    result = received(np.r_[healthy, sent(other, 38)]).results["vber"]
    assert result.verdict == "fail"
    assert "mode changed" in result.reason


def test_a_signal_that_comes_late_does_not_pass(healthy):
    found = received(np.r_[noise(500_000, 1e-5), healthy])
    assert_no_verdict(found, "no frame could be received before")
    assert found.reception.counts.packets > 640


@pytest.mark.parametrize("power", [1e-5, 0.3, 10])
def test_the_sdr_may_settle_for_5_ms(healthy, power):
    healthy[:40_000] = healthy[:40_000] * (power == 0.3) + noise(40_000, power)
    found = received(healthy)
    assert found.verdicts == {"pass"}
    assert found.carries(quick_signal()[1])


def test_clipping_is_the_instruments_fault(healthy):
    clipped = np.clip(healthy.view(np.float32), -2, 2).view(np.complex64)
    assert_no_verdict(received(clipped, full_scale=2), "clipped")


def test_the_instruments_noise_floor_does_not_fail_the_transmitter(healthy):
    assert received(healthy + noise(len(healthy), 1e-3)).results["mer"].verdict == "inconclusive"
    assert_no_verdict(received(healthy + noise(len(healthy), 0.2)), "noise floor")


def test_the_sdrs_dc_offset_is_removed_unless_it_could_be_the_residual_carrier(healthy):
    found = received(sent(frames(4), 38, offset_hz=3000) + np.float32(0.05))
    assert found.value("mer") == pytest.approx(38, abs=0.2)
    turning = sent(frames(4), 38, offset_hz=15) + np.float32(0.05)
    assert received(turning).results["mer"].verdict == "inconclusive"


def test_a_dc_offset_on_the_centre_pilot_of_8k_does_not_lower_the_mer():
    signal = standard_signal("dvbt-8k")
    samples, truth = signal.samples(), signal.truth
    turns = (9 - truth["offset_hz"]) / 10e6 * np.arange(len(samples))
    samples = samples * np.exp(2j * np.pi * turns) + 0.5 * samples.std()
    found = received(samples.astype(np.complex64))
    assert found.value("mer") == pytest.approx(truth["mer_db"], abs=0.1)


@pytest.mark.parametrize("dc", [0, 0.05])
def test_a_pilots_spectral_line_at_0_hz_is_not_removed_as_dc(dc):
    # The lines lie at multiples of the symbol rate. This one is beside the continual pilot 873.
    samples = sent(frames(4), 38, offset_hz=-24 * ELEMENTARY_HZ / SYMBOL)
    assert abs(samples.mean()) > 0.01
    assert received(samples + np.float32(dc)).value("mer") == pytest.approx(38, abs=0.2)


def test_the_centre_pilot_is_no_dc_offset_that_excuses_a_poor_transmitter():
    found = received(sent(frames(16), 33.6))
    assert found.reception.floor_share < 0.01
    assert found.results["mer"].verdict == "fail"


def test_symbols_without_data_are_not_a_stream_of_zeros():
    def blank(cells):
        is_real = np.abs(cells.imag) < 1e-3 * np.abs(cells.real)
        cells[100:140] *= is_real[100:140]

    found = received(with_cells(frames(4, 0), blank), ELEMENTARY_HZ)
    assert found.value("uncorrectable_packets") > 95
