"""SM.1792's example: a 650 MHz signal exceeds the critical mask from 660 MHz, valid to 662 MHz.

Its figures are not printed as numbers, so the traces are built to its description.
"""

import io
import json

import numpy as np
import pytest

from tests.appliance.spectrum_site import write_site

FREQUENCY_HZ = np.linspace(652e6, 662.5e6, 3501)
TRUTH_DB = np.interp(
    FREQUENCY_HZ / 1e6, [653.8, 653.85, 654.2, 656, 659, 662], [-32.8, -70, -87, -103, -111, -113]
)
FILTER_DB = -np.interp(FREQUENCY_HZ / 1e6, [652, 653.8, 656, 660, 662, 663], [50, 32, 2, 2, 17, 30])
TOTAL_DBM, NOISE_DBM = 10, -120


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    received_mw = 10 ** ((TOTAL_DBM + TRUTH_DB + FILTER_DB) / 10) + 10 ** (NOISE_DBM / 10)
    for name, level_db in (
        ("sweep.csv", 10 * np.log10(received_mw * random.gamma(200, 1 / 200, 3501))),
        ("noise.csv", NOISE_DBM + 10 * np.log10(random.gamma(200, 1 / 200, 3501))),
        ("filter.csv", FILTER_DB - 20),
    ):
        np.savetxt(name, np.column_stack([FREQUENCY_HZ, level_db]), "%.3f", ",")
    return ["sideband", "sweep.csv", "--response", "filter.csv", "--channel", 43, "--rbw", 3e3]


@pytest.mark.parametrize("noise", ["noise.csv", "-120"])
def test_the_recommendations_example(mastwatch, example, noise):
    done = mastwatch(*example, "--noise", noise, "--mask", "chester-sensitive", "--json")
    (result,) = json.loads(done.out)["results"]
    assert (done.status, result["check"], result["verdict"]) == (1, "sideband_upper", "fail")
    assert result["details"]["exceeded_from_hz"] == pytest.approx(660e6, abs=0.2e6)
    assert result["details"]["valid_to_hz"] == pytest.approx(662e6, abs=0.2e6)
    assert result["value"] == pytest.approx(-7, abs=1)


def test_the_example_keeps_the_non_critical_mask_and_can_be_drawn(mastwatch, example, tmp_path):
    done = mastwatch(*example, "--noise", "noise.csv", "--plot", "out.svg")
    assert done.status == 0
    assert "as far as 66" in done.out
    assert "Sensitivity" in (tmp_path / "out.svg").read_text()


def test_without_the_noise_the_sweeps_lowest_level_bounds_it(mastwatch, example):
    done = mastwatch(*example, "--mask", "chester-sensitive", "--json")
    assert json.loads(done.out)["results"][0]["details"]["valid_to_hz"] < 661.9e6


def test_a_noise_level_above_the_sweep_cannot_buy_a_pass(mastwatch, example):
    done = mastwatch(*example, "--noise", -100, "--mask", "chester-sensitive")
    assert done.status == 3
    assert "same settings" in done.out


def test_a_saved_tracking_sweep_is_normalised_or_doubted(mastwatch, example):
    """The generator is 3 dB higher in the middle of the sweep than at its ends."""
    generator_dbm = -20 - 3 * np.linspace(-1, 1, 3501) ** 2
    for name, level_dbm in (("filter.csv", generator_dbm + FILTER_DB), ("tg.csv", generator_dbm)):
        rows = np.column_stack([FREQUENCY_HZ, level_dbm])
        np.savetxt(name, rows, "%.3f", ",", header="Frequency (Hz),Level (dBm)", comments="")

    def result(*words):
        done = mastwatch(*example, "--noise", -120, "--mask", "chester-sensitive", "--json", *words)
        return json.loads(done.out)["results"][0]

    assert result()["details"]["generator_error_db"] == 3
    assert result("--generator", "1,5")["details"]["generator_error_db"] == 1.5
    exact = result("--generator", "tg.csv")
    assert "generator_error_db" not in exact["details"]
    assert exact["details"]["ripple_db"] < 0.3 < result()["details"]["ripple_db"]
    assert exact["value"] == pytest.approx(-7, abs=1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--side"),
        ("--channel 43", "name its file"),
        ("sweep.csv --channel 43", "--response"),
        ("sweep.csv --response filter.csv", "--channel or --center"),
        ("sweep.csv --response filter.csv --center 650", "hertz"),
        ("sweep.csv --response filter.csv --center nan", "hertz"),
        ("sweep.csv --response filter.csv --channel 27", "0 points"),
        ("sweep.csv --response filter.csv --channel 43 --side lower", "0 points"),
        ("sweep.csv --response filter.csv --channel 43 --noise nan", "--noise"),
        ("sweep.csv --response filter.csv --channel 43 --plot a.txt", ".svg"),
        ("--side upper --generator 1", "--response too"),
        ("sweep.csv --response filter.csv --channel 43 --generator nan", "0 to 20"),
        ("sweep.csv --response filter.csv --channel 43 --generator vhf.csv", "same range"),
        ("sweep.csv --response gone.csv --channel 43", "gone.csv"),
        ("sweep.csv --response vhf.csv --channel 43", "does not cover"),
    ],
)
def test_bad_input_exits_2_with_one_line(mastwatch, example, tmp_path, words, cause):
    (tmp_path / "vhf.csv").write_text("200e6,-3\n210e6,-3\n")
    done = mastwatch("sideband", *words.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err


def test_a_guided_run_is_stored(mastwatch, tmp_path, monkeypatch):
    site = write_site(tmp_path, transmitter="sideband.upper = { port = 4, tracking_port = 5 }")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 9))
    done = mastwatch("sideband", "--site", site, "--side", "upper", "--json")
    assert "Tune the filter" in done.err
    run = json.loads(done.out)
    assert (done.status, run["simulated"]) == (0, True)
    assert json.loads(mastwatch("log", "--site", site, "--json").out)["results"] == run["results"]
