from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from measurements.channel import Channel
from measurements.edges import centre_of_trace
from measurements.errors import InputError
from measurements.formats.traces import read_trace
from measurements.spectrum.readings import trace_readings
from measurements.trace import Trace
from tests.appliance.spectrum_site import covers
from tests.measurements.spectrum.spectra import BAND_DBM, CHANNEL, emission, judged, sweep, verdicts
from tests.signals import standard_signal

SHOULDERS = ("shoulder_lower", "shoulder_upper")


def test_a_clean_signal_passes_with_its_true_figures():
    results = judged(sweep(lambda hz: emission(hz, (48, 53))))
    assert set(verdicts(results).values()) == {"pass"}
    assert results["occupied_bandwidth"].value == pytest.approx(0.99 * 7.61e6, abs=10e3)
    assert results["shoulder_lower"].value == pytest.approx(48, abs=0.3)
    assert results["shoulder_upper"].value == pytest.approx(53, abs=0.3)


def test_each_shoulder_has_its_own_verdict():
    results = judged(sweep(lambda hz: emission(hz, (38, 40.2))))
    assert [results[each].verdict for each in SHOULDERS] == ["fail", "inconclusive"]


@pytest.mark.parametrize("mode", ["germany-g1", "dvbt-2k", "vv011-1kfft"])
def test_gnu_radio_signals_read_true(mode):
    recording = standard_signal(mode)
    samples, truth = recording.samples(), recording.truth
    offset_hz, power = signal.welch(
        samples, 10e6, "hann", 8192, return_onesided=False, detrend=False
    )
    order = np.argsort(offset_hz)
    level_db = 10 * np.log10(power[order].astype(float))
    results = judged(Trace(650e6 + offset_hz[order], level_db, "dB", 1758, detector="rms"))
    assert results["occupied_bandwidth"].value == pytest.approx(truth["obw_hz"], abs=10e3)
    for check in SHOULDERS:
        assert results[check].value == pytest.approx(truth[f"{check}_db"], abs=0.3)
    assert results["mask"].verdict != "pass"


@pytest.mark.parametrize("floor_db", [None, BAND_DBM - 33])
def test_a_shoulder_at_the_floor_is_only_a_bound(floor_db):
    results = judged(sweep(lambda hz: emission(hz, (60, 60)), floor_db=-33), floor_db=floor_db)
    for check in (*SHOULDERS, "mask"):
        assert results[check].verdict == "inconclusive"
        assert "own noise" in results[check].reason
    assert results["shoulder_lower"].details["interval"][1] is None


def test_a_floor_below_the_limit_still_passes_a_shoulder():
    assert judged(sweep(floor_db=-45))["shoulder_lower"].verdict == "pass"


def test_a_measured_floor_is_taken_off():
    result = judged(sweep(floor_db=-53), floor_db=BAND_DBM - 53)["shoulder_upper"]
    assert result.value == pytest.approx(50, abs=0.5)


def test_a_floor_that_is_stated_too_high_passes_no_bad_shoulder():
    results = judged(sweep(lambda hz: emission(hz, (38, 38))), floor_db=BAND_DBM - 37)
    assert results["shoulder_lower"].verdict != "pass"


def test_the_receivers_own_distortion_fails_nobody():
    trace = sweep(lambda hz: emission(hz, (38, 38)))
    assert judged(trace, distortion_db=-39)["shoulder_lower"].verdict == "inconclusive"
    assert judged(trace, distortion_db=-55)["shoulder_lower"].verdict == "fail"


@pytest.mark.parametrize("width_hz", [7.71e6, 7.77e6])
def test_extended_carriers_fail_and_are_named(width_hz):
    trace = sweep(lambda hz: emission(hz, width_hz=width_hz), step_hz=4e3, rbw_hz=4e3)
    result = judged(trace)["occupied_bandwidth"]
    assert result.verdict == "fail"
    assert "extended carriers" in result.reason


def test_a_signal_that_is_wide_for_another_reason_is_not_excused():
    result = judged(sweep(lambda hz: emission(hz, width_hz=8e6)))["occupied_bandwidth"]
    assert result.verdict == "fail"
    assert "extended" not in result.reason


def tilted_noise(offset_hz):
    """As a receiver's own filter shapes it."""
    return 1 / (1 + (offset_hz / 5e6) ** 16)


@pytest.mark.parametrize(
    "trace",
    [
        sweep(np.ones_like),
        sweep(np.ones_like, looks=1),
        sweep(np.ones_like, tones=[(0, 60)]),
        sweep(tilted_noise),
        sweep(lambda hz: emission(hz - 4e6), floor_db=-55),
    ],
    ids=["noise", "one sweep of noise", "a carrier", "filtered noise", "half a signal"],
)
def test_what_is_no_signal_fails_and_is_not_judged(trace):
    found = verdicts(judged(trace))
    assert found.pop("signal") == "fail"
    assert set(found.values()) == {"inconclusive"}


def test_the_skirt_of_the_next_channel_is_no_signal():
    assert "pass" not in verdicts(judged(sweep(lambda hz: emission(hz - 8e6)))).values()


def test_an_overloaded_trace_decides_nothing():
    results = judged(replace(sweep(lambda hz: emission(hz, (30, 50))), overloaded=True))
    assert all("overloaded" in each.reason for each in results.values())
    assert set(verdicts(results).values()) == {"inconclusive"}


@pytest.mark.parametrize(
    ("settings", "check", "words"),
    [
        ({"detector": "peak"}, "shoulder_lower", "peak detector"),
        ({"step_hz": 500e3, "rbw_hz": 300e3}, "shoulder_lower", "coarse"),
        ({"step_hz": 200e3, "rbw_hz": 100e3}, "occupied_bandwidth", "coarse"),
        ({"step_hz": 4e6}, "signal", "coarse"),
        ({"span_hz": 8.2e6}, "shoulder_upper", "widen the span"),
        ({"span_hz": 7.5e6}, "signal", "edges"),
    ],
)
def test_the_reason_names_the_setting_that_limits_a_verdict(settings, check, words):
    result = judged(sweep(lambda hz: emission(hz, (41.2, 41.2)), **settings))[check]
    assert result.verdict == "inconclusive"
    assert words in result.reason


def test_an_unknown_wide_rbw_is_seen_in_the_edges_and_fails_nobody():
    results = judged(replace(sweep(rbw_hz=300e3), rbw_hz=None, detector=None))
    assert "fail" not in verdicts(results).values()
    assert "RBW is unknown" in results["occupied_bandwidth"].reason


@pytest.mark.parametrize("center_hz", [522e6, 660e6, 0])
def test_a_channel_outside_the_trace_is_refused(center_hz):
    with pytest.raises(InputError, match=r"outside the trace, which covers 637\.95 to 662\.05 MHz"):
        judged(sweep(), channel=Channel(center_hz))


def test_a_dense_trace_is_thinned_without_changing_a_figure():
    trace = sweep(step_hz=1e3, rbw_hz=1e3, looks=30, floor_db=-56)
    results = judged(trace, floor_db=BAND_DBM - 56)
    assert results["shoulder_lower"].value == pytest.approx(50, abs=0.4)
    assert results["occupied_bandwidth"].value == pytest.approx(7.534e6, abs=10e3)


def test_a_real_multiplex_between_two_others_is_on_the_air_and_not_failed(samples):
    trace = read_trace(samples / "traces/rfexplorer_dvbt_850mhz.rfe")
    results = judged(trace, channel=Channel(850e6))
    assert results["signal"].verdict == "pass"
    assert "fail" not in verdicts(results).values()
    assert "842 MHz" in results["shoulder_lower"].reason
    assert covers(results["occupied_bandwidth"], 7.53e6)


@pytest.mark.parametrize("center_hz", [514e6, 562e6])
def test_real_multiplexes_in_megahertz_bins_get_no_verdict_on_their_emissions(samples, center_hz):
    trace = read_trace(samples / "traces/rtl_power_80-1000mhz_dvbt.csv")
    found = verdicts(judged(trace, channel=Channel(center_hz)))
    assert found.pop("signal") != "fail"
    assert set(found.values()) == {"inconclusive"}


def test_a_real_empty_band_is_off_the_air(samples):
    trace = read_trace(samples / "traces/tti_psa2702_470-530mhz.csv")
    assert judged(trace, channel=Channel(498e6))["signal"].verdict == "fail"


@pytest.mark.filterwarnings("error")
@given(
    points=st.lists(
        st.tuples(st.integers(-15_000_000, 15_000_000), st.floats(-1e4, 1e4)),
        min_size=1,
        max_size=12,
        unique_by=lambda point: point[0],
    ),
    count=st.sampled_from([0, 9, 40, 500]),
    rbw_hz=st.sampled_from([None, 1.0, 1e4, 1e6, 1e9]),
    plateau=st.booleans(),
)
def test_any_trace_gives_readings_or_one_error(points, count, rbw_hz, plateau):
    offset_hz, level_db = np.array(sorted(points), dtype=float).T
    if count:
        even_hz = np.linspace(-12e6, 12e6, count)
        offset_hz, level_db = even_hz, np.interp(even_hz, offset_hz, level_db)
    if plateau:
        level_db = np.where(np.abs(offset_hz) < 3.8e6, 0, -np.abs(level_db))
    try:
        results = judged(Trace(CHANNEL.center_hz + offset_hz, level_db, rbw_hz=rbw_hz))
    except InputError as error:
        assert "outside the trace" in str(error)
    else:
        assert len(results) == 5


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"looks": 1},
        {"looks": 10, "step_hz": 20e3, "rbw_hz": 30e3},
        {"step_hz": 50e3, "rbw_hz": 100e3},
        {"floor_db": -45},
        {"span_hz": 10e6, "floor_db": -35},
    ],
    ids=str,
)
def test_the_interval_covers_the_truth_95_times_in_100(settings):
    hits = []
    for seed in range(25):
        shoulder_db = 36 + seed * 0.7
        trace = sweep(lambda hz, db=shoulder_db: emission(hz, (db, db)), seed=seed, **settings)
        results = judged(trace)
        truths = dict.fromkeys(SHOULDERS, shoulder_db) | {"occupied_bandwidth": 7.535e6}
        # The skirt falls by 6 dB a megahertz, so it is closest to the mask at 6 MHz.
        truths["mask"] = shoulder_db + 10.8 - 52.2
        hits += [covers(results[check], truth) for check, truth in truths.items()]
    assert np.mean(hits) >= 0.95


def test_a_seven_megahertz_signal_is_not_passed_as_eight():
    found = judged(sweep(lambda hz: emission(hz, width_hz=6.66e6)))["signal"]
    assert found.verdict == "inconclusive"
    assert "6.7 MHz wide" in found.reason


def test_a_trace_that_ends_inside_the_signal_is_not_said_to_hold_noise():
    assert "edges" in judged(sweep(span_hz=7.5e6))["occupied_bandwidth"].reason


@pytest.mark.long
def test_a_barely_averaged_fft_of_unknown_rbw_keeps_its_coverage():
    recording = standard_signal("vv009-4kfft")
    samples, window = recording.samples(), signal.get_window("blackmanharris", 1000)
    frequency_hz = CHANNEL.center_hz + np.fft.fftshift(np.fft.fftfreq(1000, 1e-7))
    shoulders, offsets = [], []
    for start in range(0, 750_000, 5000):
        spectrum = np.fft.fftshift(np.fft.fft(samples[start : start + 1000] * window))
        trace = Trace(frequency_hz, 20 * np.log10(np.abs(spectrum)))
        for each in trace_readings(trace, CHANNEL)[2:]:
            shoulders.append(each.low <= recording.truth[f"{each.check}_db"] <= each.high)
        if not isinstance(centre := centre_of_trace(trace, CHANNEL), str):
            error_hz = centre.frequency_hz - CHANNEL.center_hz - recording.truth["offset_hz"]
            offsets.append(abs(error_hz) <= centre.uncertainty_hz)
    assert np.mean(shoulders) >= 0.95
    assert np.mean(offsets) >= 0.95
