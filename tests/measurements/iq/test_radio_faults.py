"""The estimators of a radio's faults, on GNU Radio's signals and on arithmetic."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import fft

from measurements.channel import Channel
from measurements.iq.image import image_of, without_image
from measurements.iq.passband import fit_passband, passband_shifts_hz
from measurements.iq.phase_noise import most_phase_noise
from measurements.iq.stitching import stitch, tunings_for
from measurements.iq.synthesiser import tuning_error
from measurements.iq.welch import power_spectrum
from measurements.spectrum.readings import trace_readings
from tests.signals import capture_of, reference_signal

CHANNEL = Channel(522e6)


def degrees(*arguments):
    capture = reference_signal("--center-hz=522e6", "--frames=1", *arguments).capture()
    return math.degrees(math.sqrt(most_phase_noise(capture, CHANNEL)))


@pytest.mark.parametrize("mode", ["dvbt-8k", pytest.param("vv003-cr23", marks=pytest.mark.long)])
def test_phase_noise_is_bounded_from_above(mode):
    assert 1 <= degrees(f"--mode={mode}", "--mer-db=32", "--rx-phase-noise-deg=1") < 1.25


def test_a_poor_mer_is_not_phase_noise():
    assert degrees("--mode=dvbt-8k", "--mer-db=28", "--offset-hz=317", "--clock-ppm=9") < 0.5


def test_noise_has_no_phase_noise():
    noise = np.random.default_rng(0).standard_normal(1_000_000, np.float32).view(np.complex64)
    assert most_phase_noise(capture_of(noise, 10e6, 522e6), CHANNEL) is None


@pytest.fixture(scope="module")
def wide():
    """GNU Radio's signal with an echo and 38 dB shoulders, at twice the radio's rate."""
    arguments = "--sample-rate=20e6", "--shoulder-db=38,44", "--echo=1.1:-14"
    return reference_signal("--mode=dvbt-8k", "--center-hz=522e6", "--frames=1", *arguments)


@cache
def radio_gains(count):
    return (1 / np.hypot(1, (fft.fftfreq(count, 1 / 20e6) / 3.6e6) ** 6)).astype(np.float32)


def through_radio(signal, shift_hz):
    """At 10 MS/s, 3 dB down at 3.6 MHz, with aliases and an image at −30 dB."""
    x = signal.samples()[: 1 << 20]
    turns = -2j * np.pi * shift_hz / 20e6 * np.arange(1024)
    x = x * np.outer(np.exp(1024 * turns), np.exp(turns)).astype(np.complex64).ravel()[: len(x)]
    x = fft.ifft(fft.fft(x) * radio_gains(len(x)))[::2]
    return capture_of((x + 0.0316j * x.conj()).astype(np.complex64), 10e6, 522e6 + shift_hz)


def test_retuning_reads_the_shoulders_behind_a_filter_and_an_image(wide):
    def spectrum(shift_hz):
        return power_spectrum(through_radio(wide, shift_hz))

    passband = fit_passband(
        CHANNEL, [(at, spectrum(at)) for at in passband_shifts_hz(CHANNEL, 4e6)]
    )
    assert 10 * np.log10(passband.gain(np.array([-3.6e6, 1e6, 3.6e6]))) == pytest.approx(
        [-3, 0, -3], abs=0.2
    )
    tunings = tunings_for(CHANNEL, spectrum(0), 0)
    trace = stitch(CHANNEL, tunings, {at: spectrum(at) for at in tunings.shifts_hz}, passband).trace
    _, bandwidth, lower, upper = trace_readings(trace, CHANNEL)
    assert lower.value == pytest.approx(wide.truth["shoulder_lower_db"], abs=0.3)
    assert upper.value == pytest.approx(wide.truth["shoulder_upper_db"], abs=0.3)
    assert bandwidth.value == pytest.approx(wide.truth["obw_hz"], abs=5e3)


def test_the_radios_image_is_found_off_centre_and_taken_out(wide):
    capture = through_radio(wide, 101_300)
    image = image_of(capture)
    assert image.leak == pytest.approx(0.0316j, abs=0.002)
    assert image_of(without_image(capture, image)).power < 1e-5


def test_the_transmitters_image_is_not_the_radios(wide):
    x = wide.samples()[: 1 << 20]
    x = (x + 0.03 * x.conj()) * np.exp(-2j * np.pi * 101_300 / 20e6 * np.arange(len(x)))
    assert abs(image_of(capture_of(x.astype(np.complex64), 20e6)).leak) < 0.003


@pytest.mark.parametrize("rounding", [round, math.floor, math.ceil])
def test_the_tuning_interval_holds_the_truth_however_the_synthesiser_rounds(rounding):
    covered = []
    for step_hz in (3, 23.84, 28.61, 47.68, 95.37, 190.73):
        for center_hz in np.arange(474e6, 700e6, 8e6):

            def read_hz(shift_hz, step_hz=step_hz, center_hz=center_hz):
                return center_hz + shift_hz - step_hz * rounding((center_hz + shift_hz) / step_hz)

            found = tuning_error(read_hz)
            covered.append(abs(read_hz(0) - found.error_hz) <= found.uncertainty_hz + 1)
            assert found.uncertainty_hz < 0.7 * step_hz
    assert np.mean(covered) >= 0.95
