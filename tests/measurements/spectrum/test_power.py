import numpy as np
import pytest

from measurements.errors import InputError
from measurements.spectrum.losses import read_loss
from measurements.spectrum.power import Power, channel_power, match_readings
from measurements.trace import Trace
from tests.measurements.spectrum.spectra import BAND_DBM, CHANNEL, sweep

# What each detector makes of the complex samples behind a point.
DETECTORS = {
    "rms": lambda power: power.mean(axis=1),
    "sample": lambda power: power[:, 0],
    "voltage-average": lambda power: np.sqrt(power).mean(axis=1) ** 2,
    "log-average": lambda power: np.exp(np.log(power).mean(axis=1)),
    "peak": lambda power: power.max(axis=1),
    "minimum": lambda power: power.min(axis=1),
}


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("rbw_hz", [3e3, 30e3, 300e3, 1e6])
@pytest.mark.parametrize("looks", [3, 40])
def test_power_is_within_0_2_db_for_every_detector_and_rbw(detector, rbw_hz, looks):
    mean = sweep(span_hz=12e6, step_hz=1e3, rbw_hz=rbw_hz, looks=1e9)
    samples = np.random.default_rng(looks).normal(size=(len(mean.power), looks, 2))
    read = mean.power * DETECTORS[detector]((samples**2).mean(axis=2))
    trace = Trace(
        mean.frequency_hz, 10 * np.log10(read), rbw_hz=rbw_hz, detector=detector, averages=looks
    )
    truth_dbm = BAND_DBM + 10 * np.log10(7.61e6 / (1.0645 * rbw_hz))
    assert 10 * np.log10(channel_power(trace, CHANNEL).mw) == pytest.approx(truth_dbm, abs=0.2)


def test_ratels_worked_example():
    """−100 dBm/Hz across an 8 MHz channel is −31.2 dBm."""
    trace = sweep(noise_bandwidth_hz=10 ** ((BAND_DBM + 100) / 10), averages=300)
    assert 10 * np.log10(channel_power(trace, CHANNEL).mw) == pytest.approx(-31.2, abs=0.05)


def test_noise_alone_may_be_no_power_at_all():
    assert channel_power(sweep(np.ones_like, averages=300), CHANNEL).low_mw == 0


def test_directivity_sets_the_range_of_the_match():
    vswr, return_loss = match_readings(Power(100, 100, 100), Power(1, 1, 1), 0, 40)
    assert (vswr.low, vswr.value, vswr.high) == pytest.approx((1.198, 1.222, 1.247), abs=1e-3)
    assert return_loss.value == pytest.approx(20)
    assert "swapped" in match_readings(Power(1, 1, 1), Power(9, 9, 9), 0, 40)[0].doubt


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "600e6,59\n700e6,61\n"),
        ("a.csv", "Coupler 4\nFrekvencija (MHz);S21 (dB)\n600,0;-59,0\n700,0;-61,0\n"),
        ("a.csv", "MHz,Loss (dB)\n650,60\n"),
        ("a.s2p", "# MHz S DB R 50\n600 -30 0 -59 0 -59 0 -30 0\n700 -30 0 -61 0 -61 0 -30 0\n"),
    ],
)
def test_losses_read_alike_from_any_table(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    loss = read_loss(tmp_path / name)
    assert loss.in_channel_db(CHANNEL) == pytest.approx(60, abs=0.01)
    assert np.isnan(loss.at(np.array([1300e6]))).all()


def test_a_table_of_mixed_signs_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("600e6,59\n700e6,-61\n")
    with pytest.raises(InputError, match="both gains and losses"):
        read_loss(tmp_path / "a.csv")
