import numpy as np
import pytest

from measurements.frequency import Centre, offset_reading
from measurements.results import Limit, judge
from measurements.timebase import Timebase
from measurements.tone import find_tone
from measurements.trace import Trace


def result(offset_hz, timebase, nominal_hz=600e6):
    centre = Centre(nominal_hz + offset_hz, 1.0, "test")
    return judge(offset_reading(centre, nominal_hz, timebase), Limit(-500, 500))


@pytest.mark.parametrize(
    ("offset_hz", "timebase", "verdict"),
    [
        (0, Timebase(0.01), "pass"),
        (495, Timebase(0.01), "inconclusive"),
        (0, Timebase(1), "inconclusive"),
        (1200, Timebase(1), "fail"),
        (0, Timebase(), "inconclusive"),
        (9000, Timebase(), "inconclusive"),
        (0, Timebase(0, doubt="unlocked"), "inconclusive"),
        (-1200, Timebase(0.01, error_ppm=2), "pass"),
        (0, Timebase(0.01, error_ppm=2), "fail"),
    ],
)
def test_the_reference_counts(offset_hz, timebase, verdict):
    assert result(offset_hz, timebase).verdict == verdict


def test_ppm_mean_nothing_without_a_frequency():
    assert "--center" in result(20, Timebase(0.1), nominal_hz=0).reason
    assert result(20, Timebase(0), nominal_hz=0).verdict == "pass"


def with_tones(*tones_hz):
    frequency_hz = np.linspace(-2500, 2500, 601)
    power = np.random.default_rng(0).exponential(1e-5, 601)
    for tone_hz in tones_hz:
        power += 0.5 ** ((2 * (frequency_hz - tone_hz) / 100) ** 2)
    return Trace(500e6 + frequency_hz, 10 * np.log10(power), rbw_hz=100)


def test_a_tone_is_placed_between_points():
    tone = find_tone(with_tones(1003.7))
    assert tone.frequency_hz == pytest.approx(500e6 + 1003.7, abs=0.5)
    assert tone.uncertainty_hz < 10


@pytest.mark.parametrize("tones_hz", [(), (-900, 900), (2500,)])
def test_noise_two_tones_or_half_a_tone_are_no_tone(tones_hz):
    assert find_tone(with_tones(*tones_hz)) is None
