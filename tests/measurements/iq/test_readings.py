import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import signal as scipy_signal

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.errors import InputError
from measurements.iq.readings import (
    crest_factor_reading,
    frequency_reading,
    recording_of,
    require_undamaged,
    spectrum_readings,
)
from measurements.iq.welch import power_spectrum
from measurements.results import Limit, judge
from measurements.rules.ruleset import Station, load_rules
from measurements.spectrum.masks import Mask
from measurements.timebase import Timebase
from tests.measurements.iq.impairments import CENTER_HZ, noise, recorded, resampled, shifted
from tests.signals import ALL_MODES, reference_signal, standard_signal

CHANNEL = Channel(CENTER_HZ)
HEALTHY = "vv009-4kfft"


def results_of(capture, channel=CHANNEL):
    recording = recording_of(capture, channel)
    readings = spectrum_readings(recording)
    readings += [frequency_reading(recording, Timebase(0)), crest_factor_reading(recording)]
    limits = load_rules("default").limits(Station(channel))
    return {each.check: judge(each, limits.get(each.check)) for each in readings}


def crest_of(capture):
    return crest_factor_reading(recording_of(capture, CHANNEL))


def assert_true_to(signal, channel):
    results, truth = results_of(signal.capture(), channel), signal.truth
    assert results["signal"].verdict == "pass"
    assert results["frequency_offset"].value == pytest.approx(truth["offset_hz"], abs=2)
    assert results["occupied_bandwidth"].value == pytest.approx(truth["obw_hz"], abs=10e3)
    assert results["shoulder_lower"].value == pytest.approx(truth["shoulder_lower_db"], abs=0.3)
    assert results["shoulder_upper"].value == pytest.approx(truth["shoulder_upper_db"], abs=0.3)
    assert results["crest_factor"].value == pytest.approx(truth["crest_db"], abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("mode", ALL_MODES)
def test_every_mode(mode):
    assert_true_to(standard_signal(mode), CHANNEL)


def test_seven_megahertz_with_an_echo():
    signal = reference_signal(
        "--mode=dvbt-2k", "--bandwidth=7", "--offset-hz=-412.5", "--clock-ppm=20", "--mer-db=36",
        "--shoulder-db=43,46", "--echo=20:-10",
    )  # fmt: skip
    assert_true_to(signal, Channel(CENTER_HZ, 7e6))


def test_the_spectrum_agrees_with_scipy_and_leaves_out_dc():
    samples = standard_signal("dvbt-2k").samples()
    trace = power_spectrum(recorded(samples + 1))
    _, density = scipy_signal.welch(
        samples, 10e6, "blackmanharris", 16384, return_onesided=False, detrend=False
    )
    theirs = np.fft.fftshift(density).reshape(-1, 4).mean(axis=1) * trace.noise_bandwidth_hz
    apart_db = np.abs(trace.level_db - 10 * np.log10(theirs))
    assert np.quantile(apart_db, 0.99) < 0.01
    assert apart_db.max() < 2


def test_the_spectrum_states_its_scatter():
    trace = power_spectrum(recorded(noise(np.random.default_rng(0), 500_000)))
    seen = trace.power.mean() ** 2 / trace.power.var()
    assert 0.9 * trace.averages < seen < 1.5 * trace.averages


def test_memory_does_not_grow_with_length():
    block = noise(np.random.default_rng(0), 1 << 18)

    def peak_bytes(length):
        capture = Capture(lambda start, count: block[: min(count, length - start)], length, 10e6)
        tracemalloc.start()
        crest_of(capture)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(4_000_000) < 1.1 * peak_bytes(400_000)


@pytest.mark.parametrize(("steps", "verdict"), [(10, "inconclusive"), (32, "pass")])
def test_the_rounding_of_eight_bits_is_taken_off_as_far_as_it_can_be(steps, verdict):
    signal = standard_signal(HEALTHY)
    samples = signal.samples()
    results = results_of(recorded(np.round(samples / samples.std() * steps)))
    for side in ("lower", "upper"):
        low, high = results[f"shoulder_{side}"].details["interval"]
        assert low < signal.truth[f"shoulder_{side}_db"] < (high or math.inf)
        assert results[f"shoulder_{side}"].verdict == verdict
    assert results["frequency_offset"].verdict == "pass"


def test_eight_bits_measure_a_shoulder_at_their_floor():
    signal = standard_signal("dvbt-2k")
    samples = signal.samples()
    results = results_of(recorded(np.round(samples / samples.std() * 30)))
    check = min(("shoulder_lower", "shoulder_upper"), key=lambda each: signal.truth[f"{each}_db"])
    assert results[check].value == pytest.approx(signal.truth[f"{check}_db"], abs=0.3)


@pytest.mark.parametrize("full_scale", [1.0, 16.0, None])
def test_clipping_is_seen_wherever_the_rails_are(full_scale):
    samples = standard_signal(HEALTHY).samples()
    clipped = np.clip((samples / samples.std() * 0.5).view(np.float32), -1, 1).view(np.complex64)
    results = results_of(recorded(clipped, full_scale=full_scale))
    for check in ("shoulder_lower", "shoulder_upper", "occupied_bandwidth", "crest_factor"):
        assert results[check].verdict == "inconclusive"
    assert "overloaded" in results["shoulder_lower"].reason
    assert "clipped" in results["crest_factor"].reason


def test_a_looped_signal_is_not_taken_for_clipped():
    looped = recorded(np.tile(noise(np.random.default_rng(1), 5000), 50))
    assert not recording_of(looped, CHANNEL).clipped


def test_a_bare_carrier_fails_and_is_not_taken_for_clipped():
    tone = recorded(shifted(np.ones(200_000), 125e3))
    assert results_of(tone)["signal"].verdict == "fail"


@pytest.mark.parametrize("rate_hz", [8e6, 8.6e6])
def test_a_narrow_sample_rate_passes_no_shoulder(rate_hz):
    results = results_of(recorded(resampled(standard_signal(HEALTHY).samples(), rate_hz), rate_hz))
    assert results["shoulder_lower"].verdict == results["shoulder_upper"].verdict == "inconclusive"


def test_a_receivers_filter_cannot_narrow_a_signal_into_its_limit():
    samples = scipy_signal.resample_poly(standard_signal(HEALTHY).samples(), 4, 5)
    bandwidth = results_of(recorded(samples, 8e6))["occupied_bandwidth"]
    assert bandwidth.value < standard_signal(HEALTHY).truth["obw_hz"] - 10e3
    assert (bandwidth.verdict, bandwidth.details["interval"][1]) == ("inconclusive", None)


@pytest.mark.parametrize(("end_mhz", "verdict"), [(4.6, "pass"), (4.9, "inconclusive")])
def test_a_mask_that_reaches_into_the_receivers_filter_cannot_pass(end_mhz, verdict):
    mask = Mask("m", "in-band", ((-end_mhz, -35), (-4.2, -35), (4.2, -35), (end_mhz, -35)))
    recording = recording_of(standard_signal(HEALTHY).capture(), CHANNEL)
    assert judge(spectrum_readings(recording, mask)[-1], Limit(0)).verdict == verdict


@pytest.mark.parametrize(
    ("capture", "message"),
    [
        (recorded(np.ones(99_999), 2e6), "outside the recording"),
        (recorded(np.ones(99_999), center_hz=CENTER_HZ + 2e6), "outside the recording"),
        (recorded(np.ones(999)), "only 999 samples"),
        (recorded(np.full(99_999, np.nan)), "not numbers"),
    ],
)
def test_a_capture_that_cannot_be_used(capture, message):
    with pytest.raises(InputError, match=message):
        recording_of(capture, CHANNEL)


@pytest.mark.parametrize("strays", [[30], [1e12], [1e3, 1e6j, -1e4]])
def test_stray_samples_are_damage(strays):
    samples = noise(np.random.default_rng(1), 150_000)
    place = 140_000 + int(np.argmax(np.abs(strays)))
    samples[140_000 : 140_000 + len(strays)] = np.multiply(strays, samples.std())
    with pytest.raises(InputError, match=f"a.cf32: sample {place} .* damaged"):
        require_undamaged(recording_of(recorded(samples), CHANNEL), Path("a.cf32"))


def test_a_filtered_pulse_and_a_silent_converters_step_are_no_damage():
    pulse = noise(np.random.default_rng(1), 20_000)
    pulse += 1e3 * pulse.std() * np.sinc(0.8 * np.arange(-10_000, 10_000))
    step = np.zeros(20_000)
    step[5000] = 1 / 128
    for capture in (recorded(pulse), recorded(step, full_scale=1)):
        require_undamaged(recording_of(capture, CHANNEL), Path("a.cf32"))


def test_two_equal_tones_peak_three_decibels_above_their_mean():
    ones = np.ones(200_000)
    reading = crest_of(recorded(shifted(ones, 1e6) + shifted(ones, -0.5e6)))
    assert reading.value == pytest.approx(3.01, abs=0.01)
    assert reading.details == {"record_s": 0.02, "samples": 200_000}


def test_the_ccdf_of_noise_is_exponential():
    (ccdf,) = crest_of(recorded(noise(np.random.default_rng(3), 1_000_000))).evidence
    often = ccdf.y > 2e-3
    assert ccdf.y[often] == pytest.approx(np.exp(-(10 ** (ccdf.x[often] / 10))), rel=0.1)
    assert ccdf.y[-1] == pytest.approx(1e-6)


def test_a_peak_between_two_samples_is_within_the_interval():
    samples = shifted(np.ones(200_000), 1e5) * 0.01
    samples += np.sinc(0.76 * (np.arange(200_000) - 131_071.5)) * 1j
    true_db = -10 * math.log10(np.mean(np.abs(samples) ** 2))
    reading = crest_of(recorded(samples))
    assert reading.value < true_db - 1
    assert true_db < reading.high < true_db + 0.3


def test_another_channel_spoils_the_crest_factor():
    samples = resampled(standard_signal("dvbt-2k").samples(), 25e6)
    both = recorded(samples + shifted(samples[::-1], 8e6, 25e6), 25e6)
    assert "other channels" in crest_of(both).doubt
