"""Each measurement, against an impairment of known size."""

import json

import numpy as np
import pytest
from scipy import signal

from measurements.dvbt2.readings import reception_readings
from measurements.evidence import decode_evidence, encode_evidence
from measurements.results import Limit, judge
from measurements.timebase import Timebase
from tests.measurements.dvbt2.recordings import (
    ELEMENTARY_HZ,
    FRAME,
    RATE_HZ,
    SYMBOL,
    echoes,
    noise,
    received,
    through,
    two_frames,
)


def curve(found, check, name):
    return next(each for each in found.readings[check].evidence if each.name == name)


@pytest.mark.parametrize("mer_db", [15, 25, 35, 45])
def test_mer_is_true_even_where_decisions_fail(mer_db):
    result = received(through(two_frames(), mer_db)).results["mer"]
    assert result.method == "decoded-cells"
    assert abs(result.value - mer_db) < result.uncertainty < 0.2
    assert result.verdict == ("pass" if mer_db > 34 else "fail")


def test_the_radios_residual_is_taken_off_for_a_fail_and_never_for_a_pass():
    reception = received(through(two_frames(), 33)).reception

    def judged(check, residual_db, least_db):
        readings = reception_readings(reception, residual_mer_db=residual_db)
        return judge(next(each for each in readings if each.check == check), Limit(min=least_db))

    plain, doubtful = judged("mer", None, 34), judged("mer", 36, 34)
    assert (plain.verdict, doubtful.verdict) == ("fail", "inconclusive")
    assert doubtful.value == plain.value
    assert doubtful.details["interval"] == pytest.approx([32.9, 36.2], abs=0.15)
    assert doubtful.details["residual_mer_db"] == 36
    assert "radio" in doubtful.reason
    assert judged("mer", 45, 34).verdict == "fail"
    assert judged("mer", 30, 32).verdict == "pass"
    assert judged("mer", 30, 60).verdict == "inconclusive"
    peaks = [judged("mer_peak", each, 26).verdict for each in (None, 36, 55)]
    assert peaks == ["fail", "inconclusive", "fail"]


@pytest.mark.long
def test_errors_that_the_radio_can_have_caused_fail_no_lber():
    reception = received(through(two_frames(), 11)).reception

    def verdict(residual_db):
        readings = reception_readings(reception, residual_mer_db=residual_db)
        return judge(
            next(each for each in readings if each.check == "lber"), Limit(max=1e-7)
        ).verdict

    assert [verdict(each) for each in (None, 30, 11.5)] == ["fail", "fail", "inconclusive"]


def test_the_ceiling_is_far_above_any_transmitter():
    assert received(through(two_frames(), offset_hz=12345)).value("mer") > 65


@pytest.mark.parametrize("mer_db", [11, 2])
@pytest.mark.long
def test_the_pilots_give_the_mer_of_a_signal_that_does_not_decode(mer_db):
    found = received(through(two_frames(), mer_db))
    assert found.results["mer"].method == "pilots"
    assert found.value("mer") == pytest.approx(mer_db, abs=0.2)
    assert found.results["lber"].verdict == found.results["failed_frames"].verdict == "fail"
    assert found.results["mer_peak"].verdict == "inconclusive"


def test_ber_before_ldpc_is_that_of_64_qam_in_gaussian_noise():
    found = received(through(two_frames(), 20))
    assert found.value("ber_before_ldpc") == pytest.approx(8.5e-3, rel=0.1)
    assert found.value("lber") == 0


def test_a_tone_shows_at_its_carrier_and_in_the_peak():
    raw, carrier = two_frames(), 500
    cell = np.sqrt(25 / 27 / 3409)
    tone = 0.1 * cell * np.exp(2j * np.pi * carrier / 4096 * np.arange(len(raw)))
    found = received(through((raw + tone).astype(np.complex64), 50))
    assert found.value("mer_peak") == pytest.approx(20, abs=1)
    by_carrier = curve(found, "mer", "mer-by-carrier")
    assert by_carrier.x[np.argmin(by_carrier.y)] == pytest.approx(1704 + carrier, abs=5)
    assert np.median(by_carrier.y) == pytest.approx(50, abs=0.3)


def test_a_burst_of_noise_is_not_averaged_away():
    raw = two_frames().copy()
    first = FRAME // 2 + 2048 + 20 * SYMBOL
    raw[first : first + SYMBOL] += noise(SYMBOL, 0.3)
    assert received(through(raw, 45)).results["mer"].verdict == "fail"


def test_slow_phase_noise_is_followed():
    samples = through(two_frames(), 40)
    wander = 0.3 * np.sin(2 * np.pi * 3 / RATE_HZ * np.arange(len(samples)))
    found = received((samples * np.exp(1j * wander)).astype(np.complex64))
    assert found.value("mer") == pytest.approx(40, abs=0.2)


def test_the_responses_of_an_echo():
    found = received(through(two_frames(), 40, echoes((1, -20))))
    truth = {
        "amplitude_response": 20 * np.log10(1.1 / 0.9),
        "phase_response": 2 * np.degrees(np.arcsin(0.1)),
        "group_delay": 1000 * (0.1 / 1.1 + 0.1 / 0.9),
    }
    # The best constant delay tilts a ripple of so few cycles by a little.
    for check, tolerance in zip(truth, (0.02, 0.06, 0.1), strict=True):
        assert found.value(check) == pytest.approx(truth[check], rel=tolerance)


@pytest.mark.long
def test_a_mask_filter_shows_in_the_group_delay_and_not_in_the_mer():
    poles = signal.cheby1(8, 0.2, 3.9e6, analog=True, output="zpk")
    found = received(through(two_frames(), 45, lambda hz: signal.freqs_zpk(*poles, hz)[1]))
    assert found.value("mer") == pytest.approx(45, abs=0.1)
    assert found.value("amplitude_response") == pytest.approx(0.2, abs=0.02)
    delay = curve(found, "group_delay", "group-delay")
    offset_hz = delay.x - 522e6
    phase = np.unwrap(np.angle(signal.freqs_zpk(*poles, offset_hz)[1]))
    truth_ns = -np.gradient(phase, offset_hz) / (2 * np.pi) * 1e9
    assert np.abs(delay.y - (truth_ns - truth_ns.mean())).max() < 5


def test_a_flat_channel_is_flat_within_the_uncertainty():
    found = received(through(two_frames(), 36))
    for check in ("amplitude_response", "phase_response", "group_delay"):
        assert found.value(check) < 1.2 * found.results[check].uncertainty
    assert found.value("amplitude_response") < 0.03
    assert found.value("group_delay") < 10


@pytest.mark.parametrize(("delay_us", "level_db"), [(16, -15), (60, -20), (-30, -30), (150, -25)])
@pytest.mark.long
def test_an_echo_outside_the_guard_interval_is_flagged(delay_us, level_db):
    found = received(through(two_frames(), 36, echoes((delay_us, level_db))))
    result = found.results["echoes_outside_guard"]
    assert result.value == 1
    assert result.details["echoes"] == [
        {
            "delay_us": pytest.approx(delay_us, abs=0.05),
            "level_db": pytest.approx(level_db, abs=0.6),
            "outside_guard": True,
        }
    ]
    pattern = curve(found, "echoes_outside_guard", "echo-pattern")
    assert pattern.y[np.abs(pattern.x - delay_us) < 0.5].max() > level_db - 4


@pytest.mark.parametrize(("percent", "degrees"), [(2, 0), (0, 1), (-0.3, -0.2)])
def test_the_modulators_iq_errors(percent, degrees):
    raw = two_frames()
    skewed = (1 + percent / 100) * raw.real + np.exp(1j * np.radians(90 + degrees)) * raw.imag
    found = received(through(skewed.astype(np.complex64), 38, echoes((1, -15)), offset_hz=4321))
    assert found.value("iq_imbalance") == pytest.approx(percent, abs=0.04)
    assert found.value("quadrature_error") == pytest.approx(degrees, abs=0.03)


def test_the_clock_error_has_an_uncertainty_only_with_a_known_reference():
    reception = received(two_frames(), ELEMENTARY_HZ * (1 + 3e-6)).reception

    def clock(timebase):
        readings = reception_readings(reception, timebase)
        return next(each for each in readings if each.check == "clock_error")

    assert clock(None).uncertainty is None
    assert clock(Timebase(0.1, doubt="unlocked")).uncertainty is None
    assert clock(Timebase(0.1, -1)).value == pytest.approx(2, abs=0.001)
    assert clock(Timebase(0.1, -1)).uncertainty == pytest.approx(0.1, abs=0.001)


def test_the_constellation_is_the_rotated_one():
    points = curve(received(through(two_frames(), 45)), "mer", "constellation")
    upright = (points.x + 1j * points.y) * np.exp(-1j * np.radians(8.6)) * np.sqrt(42)
    assert set(np.rint(upright.real)) == set(np.rint(upright.imag)) == set(range(-7, 8, 2))


def test_results_and_evidence_can_be_stored():
    found = received(through(two_frames(), 30, echoes((40, -25))))
    json.dumps([result.as_json() for result in found.results.values()], allow_nan=False)
    evidence = [each for reading in found.readings.values() for each in reading.evidence]
    assert len({each.name for each in evidence}) == len(evidence) == 6
    assert all(len(decode_evidence(encode_evidence(each)).x) <= 2048 for each in evidence)
