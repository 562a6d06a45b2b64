import math
import re
from datetime import date

import pytest

from appliance.site.calibration import calibration_files, calibrations, check_masks
from hal.simulated.rf_path import SimulatedBoard
from measurements.errors import InputError
from tests.appliance.spectrum_site import (
    FEEDER,
    NOTCH,
    bench_in,
    covers,
    load,
    measured,
    results_of,
)

CHECKS = ("forward_power", "reflected_power", "vswr", "erp")
EXPIRED = FEEDER.replace("2025-06-01 }", "2025-06-01, expires = 2026-02-28 }", 1)


@pytest.mark.parametrize(
    "analyzer", ["keysight", "rs-fsv", "rs-fpc", "rigol", "siglent", "tinysa-ultra"]
)
def test_power_is_within_0_2_db_on_every_analyzer(tmp_path, analyzer):
    results = measured(
        tmp_path,
        "power",
        *CHECKS,
        transmitter=FEEDER,
        truth="power_w = 1300\nvswr = 1.5",
        simulation=f'analyzer = "{analyzer}"',
    )
    assert abs(10 * math.log10(results["forward_power"].value / 1300)) < 0.2
    assert abs(10 * math.log10(results["reflected_power"].value / 52)) < 0.2
    assert results["vswr"].value == pytest.approx(1.5, abs=0.02)
    assert results["return_loss"].value == pytest.approx(13.98, abs=0.2)
    assert results["erp"].value == pytest.approx(41.14, abs=0.2)


@pytest.mark.parametrize(
    ("power_w", "verdict"),
    [(50, "inconclusive"), (250, "pass"), (1000, "pass"), (1400, "inconclusive"), (2000, "fail")],
)
def test_erp_may_exceed_the_licence_by_1_5_db(tmp_path, power_w, verdict):
    own = f"licensed_erp_dbw = 40\n{FEEDER}"
    results = measured(tmp_path, "power", "erp", transmitter=own, truth=f"power_w = {power_w}")
    assert {check: each.verdict for check, each in results.items()} == {"erp": verdict}


@pytest.mark.parametrize(("vswr", "verdict"), [(1, "pass"), (3, "fail"), (500, "fail")])
def test_vswr_is_judged_by_the_operators_limit(tmp_path, vswr, verdict):
    own = f"limits.vswr.max = 1.3\n{FEEDER}"
    result = measured(tmp_path, "power", "vswr", transmitter=own, truth=f"vswr = {vswr}")["vswr"]
    assert result.verdict == verdict
    assert covers(result, vswr)


@pytest.mark.parametrize("analyzer", ["rigol", "siglent", "rs-fpc"])
def test_a_compressed_power_passes_no_erp(tmp_path, analyzer):
    own, fault = (
        f"licensed_erp_dbw = 40\n{FEEDER}",
        f'analyzer = "{analyzer}"\nfaults = ["overload"]',
    )
    erp = measured(tmp_path, "power", "erp", transmitter=own, simulation=fault)["erp"]
    assert erp.verdict == "inconclusive"


def test_a_dead_line_between_the_couplers_ports_gives_no_verdict(tmp_path, monkeypatch):
    drive = SimulatedBoard.set_pin
    monkeypatch.setattr(
        SimulatedBoard, "set_pin", lambda board, pin, high: drive(board, pin, high and pin != 17)
    )
    own = f"licensed_erp_dbw = 40\nlimits.vswr.max = 1.3\n{FEEDER}"
    for result in measured(tmp_path, "power", *CHECKS, transmitter=own).values():
        assert (result.verdict, "RF switch" in result.reason) == ("inconclusive", True)


def test_an_expired_calibration_supports_no_verdict_and_is_recorded(tmp_path):
    with bench_in(tmp_path, transmitter=EXPIRED) as bench:
        results = results_of(bench, "power", *CHECKS)
    assert all("expired on 2026-02-28" in each.reason for each in results.values())
    assert bench.setup["calibration"]["feeder.forward"]["file"] == "forward.csv"
    assert bench.setup["calibration"]["feeder.reflected"]["loss_db"] == 50


def test_a_missing_key_is_named(tmp_path):
    own = FEEDER.replace("antenna_gain_dbd = 10", "")
    assert "antenna_gain_dbd" in measured(tmp_path, "power", "erp", transmitter=own)["erp"].reason


def test_calibrations_are_listed_with_their_dates(tmp_path):
    listed = calibrations(load(tmp_path, transmitter=f"{EXPIRED}[transmitter.spurious]\n{NOTCH}"))
    assert [each.path for each in listed] == [
        "feeder.forward",
        "feeder.reflected",
        "spurious.filter",
    ]
    assert not listed[0].expired(date(2026, 2, 28))
    assert [each.expired(date(2026, 3, 1)) for each in listed] == [True, False, False]


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ('mask = "gone.toml"', "gone.toml"),
        ('mask = "chester"\nbandwidth_mhz = 6', "no figures"),
        (FEEDER.replace("forward.csv", "gone.csv"), "gone.csv"),
        (FEEDER.replace("forward.csv", "vhf.csv"), "not 650 MHz"),
        ("[transmitter.spurious]", "transmitter.feeder"),
        ('sideband.upper = { port = 4, response = "gone.s2p" }', "gone.s2p"),
    ],
)
def test_files_are_checked_before_they_are_needed(tmp_path, own, words):
    (tmp_path / "vhf.csv").write_text("MHz,dB\n170,60\n230,58\n")

    def problems(site):
        try:
            check_masks(site)
        except InputError as error:
            return str(error)
        return "".join(each.problem or "" for each in calibration_files(site))

    assert not problems(load(tmp_path, transmitter=FEEDER))
    assert re.match(f'transmitter "MUX1": .*{words}', problems(load(tmp_path, transmitter=own)))


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (FEEDER.replace("loss_db = 50, ", ""), "either loss_db or file"),
        (EXPIRED.replace("2026-02-28", "2020-01-01"), "expires is before date"),
        ("sideband.upper = { port = 4 }", "either response or tracking_port"),
        ("[transmitter.sideband]", "lower, upper or both"),
        ("spurious.stop_hz = 1000", "above start_hz"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(tmp_path, own, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, transmitter=own)
