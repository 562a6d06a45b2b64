import numpy as np
import pytest

from measurements.channel import Channel
from measurements.iq.readings import frequency_reading, recording_of
from measurements.standards import DAB_BLOCK_HZ
from measurements.timebase import Timebase
from tests.measurements.iq.impairments import (
    CENTER_HZ,
    RATE_HZ,
    noise,
    recorded,
    resampled,
    shifted,
    through_path,
)
from tests.signals import standard_signal

CHANNEL = Channel(CENTER_HZ)


def offset_of(capture, channel=CHANNEL):
    return frequency_reading(recording_of(capture, channel), Timebase(0))


def cut(mode, count=600_000):
    signal = standard_signal(mode)
    return signal.samples()[:count], signal.truth["offset_hz"]


@pytest.mark.parametrize("mode", ["dvbt-2k", "vv009-4kfft", "vv017-paprtr"])
def test_names_the_mode_and_finds_the_offset(mode):
    signal = standard_signal(mode)
    reading = offset_of(signal.capture())
    assert abs(reading.value - signal.truth["offset_hz"]) < reading.uncertainty < 1
    assert reading.method == "guard-correlation"
    assert reading.details["fft"] == signal.truth["mode"]["fft"]
    assert reading.details["guard"] == signal.truth["mode"]["guard"]
    assert reading.details["extended"] == signal.truth["mode"].get("extended", False)


@pytest.mark.parametrize("carriers", [-717, -2, 1, 3000])
def test_whole_carriers_are_counted(carriers):
    samples, truth_hz = cut("vv017-paprtr")
    wanted_hz = carriers * 64e6 / 7 / 32768
    reading = offset_of(recorded(shifted(samples, wanted_hz - truth_hz)))
    assert reading.value == pytest.approx(wanted_hz, abs=2)


@pytest.mark.parametrize("kept_hz", [(-3.85e6, 3.85e6), (-3.8847e6, 3.86e6), (-5e6, 3.7e6)])
def test_filtered_edges_never_give_a_wrong_carrier(kept_hz):
    samples, truth_hz = cut("vv017-paprtr")
    wanted_hz = 4 * 64e6 / 7 / 32768
    spectrum = np.fft.fft(shifted(samples, wanted_hz - truth_hz))
    frequency_hz = np.fft.fftfreq(len(samples), 1 / RATE_HZ)
    spectrum[(frequency_hz < kept_hz[0]) | (frequency_hz > kept_hz[1])] = 0
    reading = offset_of(recorded(np.fft.ifft(spectrum)))
    assert reading.value is None or abs(reading.value - wanted_hz) < reading.uncertainty


def test_a_channel_off_centre_beside_a_stronger_neighbour():
    samples, truth_hz = cut("vv009-4kfft", 380_000)
    ours, theirs = resampled(samples, 20e6), resampled(cut("dvbt-2k")[0], 20e6)
    both = shifted(ours, 4.3e6, 20e6) + 3 * shifted(np.resize(theirs, len(ours)), -3.7e6, 20e6)
    reading = offset_of(recorded(both + 0.3, 20e6, CENTER_HZ - 4.3e6))
    assert reading.value == pytest.approx(truth_hz, abs=2)


@pytest.mark.parametrize("rate_hz", [8e6, 9.14e6, 12.34e6])
def test_any_sample_rate(rate_hz):
    samples, truth_hz = cut("vv009-4kfft")
    reading = offset_of(recorded(resampled(samples, rate_hz), rate_hz))
    assert reading.value == pytest.approx(truth_hz, abs=2)


@pytest.mark.parametrize("scale", [6 / 8, 7 / 8, 1 + 100e-6])
def test_narrower_channels_and_a_wrong_clock(scale):
    samples, truth_hz = cut("vv017-paprtr")
    channel = Channel(CENTER_HZ, round(8 * scale) * 1e6)
    reading = offset_of(recorded(samples, RATE_HZ * scale), channel)
    assert reading.value == pytest.approx(truth_hz * scale, abs=2)


@pytest.mark.parametrize("size", [256, 2048])
def test_t_dab(size):
    rng = np.random.default_rng(size)
    carriers = np.r_[-size * 3 // 8 : 0, 1 : size * 3 // 8 + 1]
    cells = np.zeros((300_000 // size, size), complex)
    cells[:, carriers] = 1j ** rng.integers(0, 4, (len(cells), len(carriers)))
    useful = np.fft.ifft(cells, norm="ortho")
    samples = np.hstack([useful[:, -size * 63 // 256 :], useful]).ravel()
    samples = shifted(samples, -31_234.5, 2.048e6) + 0.03 * noise(rng, len(samples))
    reading = offset_of(recorded(samples, 2.048e6), Channel(CENTER_HZ, DAB_BLOCK_HZ, "t-dab"))
    assert reading.value == pytest.approx(-31_234.5, abs=2)


def test_a_band_of_noise_has_only_its_edges():
    spectrum = noise(np.random.default_rng(1), 1 << 19)
    spectrum[np.abs(np.fft.fftfreq(len(spectrum), 1 / RATE_HZ)) > 3.805e6] *= 0.01
    reading = offset_of(recorded(np.fft.ifft(spectrum)))
    assert reading.method == "band-edges"
    assert abs(reading.value) < reading.uncertainty > 500
    assert "no 8 MHz DVB symbols" in reading.advice


def test_a_jump_in_frequency_is_not_averaged_into_a_pass():
    samples, truth_hz = cut("vv017-paprtr", 1_400_000)
    first, second = np.split(shifted(samples, -truth_hz), 2)
    reading = offset_of(recorded(np.concatenate([shifted(first, -900), shifted(second, 900)])))
    assert reading.value is None or abs(reading.value) + reading.uncertainty > 500


@pytest.mark.long
def test_the_uncertainty_covers_the_truth():
    rng = np.random.default_rng(2)
    modes = ["vv011-1kfft", "dvbt-2k", "vv009-4kfft", "vv015-8kfft", "vv017-paprtr"]
    sources = [cut(mode, 1_400_000) for mode in modes]
    covered = []
    for run in range(100):
        samples, truth_hz = sources[run % len(sources)]
        start, wanted_hz = rng.integers(len(samples) - 360_000), rng.uniform(-200e3, 200e3)
        samples = shifted(samples[start : start + 360_000], wanted_hz - truth_hz)
        echo = rng.uniform(0, 0.7) * np.exp(2j * np.pi * rng.random())
        samples = through_path(samples, rng.uniform(0, 14e-6), echo, rng.uniform(-4, 4))
        samples += noise(rng, len(samples)) * 10 ** -rng.uniform(0.8, 2.5)
        reading = offset_of(recorded(samples))
        # A notch can sink an edge into the noise, and 36 ms are few symbols of 32K.
        if reading.method == "guard-correlation" and reading.value is not None:
            assert abs(reading.value - wanted_hz) < 15
            covered.append(abs(reading.value - wanted_hz) <= reading.uncertainty)
    assert len(covered) >= 90
    assert np.mean(covered) >= 0.95
