import math
from dataclasses import replace

import numpy as np
import pytest

from measurements.coordinates import destination
from measurements.coverage.model import ErrorCount, Sample
from measurements.coverage.places import judge_place
from measurements.coverage.sampling import (
    antenna_factor_db,
    channel_type,
    sample_above_noise,
    sample_from_trace,
)
from measurements.errors import InputError
from measurements.trace import Trace
from tests.drive import CRITERIA, STATION
from tests.surveys import place

SOUTH = destination(STATION.position, 180, 10e3)
FREQUENCIES = np.linspace(645e6, 655e6, 1001)
FLAT = Trace(FREQUENCIES, np.full(1001, -80.0), rbw_hz=30e3, detector="rms")


def judged(**changes):
    return judge_place(place(SOUTH, **changes), STATION, CRITERIA)


def test_the_threshold_is_the_rayleigh_column_of_table_4():
    assert CRITERIA.e_med_dbuv_m == pytest.approx(56.9, abs=0.05)


def test_field_strength_through_the_antenna_factor():
    table = Trace(np.array([600e6, 700e6]), np.array([16.0, 18.0]))
    sample = sample_from_trace(FLAT, CRITERIA, antenna_factor_db(table, 650e6))
    assert sample.field_dbuv_m == pytest.approx(-80 + 24.13 + 107 + 17, abs=0.02)
    with pytest.raises(InputError, match="not at 710 MHz"):
        antenna_factor_db(table, 710e6)


def test_sigma_is_of_decibels_within_3_8_mhz():
    ripple = 2 * math.sqrt(2) * np.sin(FREQUENCIES / 60e3) - 40 * (
        abs(FREQUENCIES - 650e6) > 3.81e6
    )
    sample = sample_from_trace(replace(FLAT, level_db=ripple - 80), CRITERIA, 0)
    assert sample.sigma_db == pytest.approx(2, abs=0.02)
    assert [channel_type(each) for each in (1, 1.01, 3, 3.01)] == [
        *("gaussian", "ricean", "ricean", "rayleigh")
    ]


def test_fine_bins_do_not_turn_noise_into_multipath():
    power = np.random.default_rng(1).gamma(4, 1 / 4, 10_001)
    trace = Trace(np.linspace(645e6, 655e6, 10_001), 10 * np.log10(power), rbw_hz=1e3)
    assert sample_from_trace(trace, CRITERIA, 0).sigma_db < 0.5


@pytest.mark.parametrize(
    "change",
    [
        *({"overloaded": True}, {"unit": "dB"}, {"detector": "peak"}, {"rbw_hz": 300e3}),
        *({"rbw_hz": None}, {"frequency_hz": FREQUENCIES + 2e6}),
    ],
)
def test_a_trace_that_could_mislead_is_refused(change):
    with pytest.raises(InputError):
        sample_from_trace(replace(FLAT, **change), CRITERIA, 17)


def received(field_dbuv_m, noise_dbuv_m):
    """Both are over the signal's bandwidth, through an antenna factor of 0 dB."""
    inside = np.abs(FREQUENCIES - 650e6) <= CRITERIA.signal_bandwidth_hz / 2
    power = 10 ** (field_dbuv_m / 10) * inside + 10 ** (noise_dbuv_m / 10)
    level_db = 10 * np.log10(power * 30e3 / CRITERIA.signal_bandwidth_hz)
    return sample_above_noise(replace(FLAT, level_db=level_db, unit="dBuV"), CRITERIA, 0)


def test_a_noisy_receiver_reads_only_a_strong_signal():
    noise_dbuv_m = CRITERIA.e_med_dbuv_m - 5
    assert received(90, noise_dbuv_m).field_dbuv_m == pytest.approx(90, abs=0.02)
    with pytest.raises(InputError, match=r"8\.0 dB too high"):
        received(CRITERIA.e_med_dbuv_m, noise_dbuv_m)


def test_noise_is_neither_field_nor_a_gaussian_channel():
    weak, nothing = received(33, 30), received(-50, 30)
    assert weak.field_dbuv_m == pytest.approx(33, abs=0.05)
    assert weak.sigma_db is None
    assert weak.normalised_dbuv_m == pytest.approx(33 - 3.3 / 2 * 2.57, abs=0.05)
    assert nothing.normalised_dbuv_m < nothing.field_dbuv_m < 20


def test_each_reading_is_normalised_and_then_the_median_is_taken():
    result = judged(samples=(Sample(60, 1),) * 14 + (Sample(62, 5),) * 15 + (Sample(99, 5),))
    assert (result.field_dbuv_m, result.channel_type) == (62, "rayleigh")
    assert result.normalised_dbuv_m == pytest.approx(((62 - 3.3) + (60 + 3.3)) / 2)


@pytest.mark.parametrize(
    ("changes", "served"),
    [
        ({"margin_db": 0.01}, True),
        ({"margin_db": -0.01}, False),
        ({"errors": ErrorCount(1e-7, 60)}, True),
        ({"errors": ErrorCount(1.1e-7, 5)}, False),
        ({"errors": ErrorCount(0, 60, lost_lock=True)}, False),
        ({"errors": None, "pictures_clean": (True,) * 3}, True),
        ({"pictures_clean": (True, True, False)}, False),
        ({"errors": ErrorCount(1e-3, 60), "pictures_clean": (True,) * 3}, False),
        ({"bearing_deg": None, "interference": None, "vouched": True}, True),
        ({"samples": (Sample(80, 2),), "errors": ErrorCount(0), "imported": True}, True),
    ],
)
def test_served_or_not(changes, served):
    assert judged(**changes).served is served


@pytest.mark.parametrize(
    "changes",
    [
        {"samples": ()},
        {"samples": (Sample(80, 2),)},
        {"samples": (Sample(80, 2),) * 29, "imported": True},
        {"samples": (Sample(80, None),) * 30},
        {"samples": (Sample(math.inf, 2),) * 30},
        {"samples": (Sample(80, math.nan),) * 30},
        {"errors": None},
        {"errors": ErrorCount(None, 60)},
        {"errors": ErrorCount(math.nan, 60)},
        {"errors": ErrorCount(0)},
        {"errors": ErrorCount(0, 59)},
        {"errors": ErrorCount(0, 60, bits=10**7)},
        {"errors": ErrorCount(0, 60, bits=0)},
        {"errors": None, "pictures_clean": (True, True)},
        {"bearing_deg": None},
        {"bearing_deg": math.nan},
        {"interference": None},
    ],
)
def test_missing_evidence_is_never_served(changes):
    result = judged(**changes)
    assert result.served is None
    assert result.reasons


@pytest.mark.parametrize(("bearing_deg", "odd"), [(345, 0), (15, 0), (344, 1), (16, 1), (180, 1)])
def test_the_bearing_across_north(bearing_deg, odd):
    assert bool(judged(bearing_deg=bearing_deg).anomaly) == odd
