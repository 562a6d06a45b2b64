import pytest

from appliance.measuring.procedures.levelling import working_level
from hal.analyzers.scpi import ScpiAnalyzer
from hal.errors import DeviceReplyError
from tests.appliance.spectrum_site import SWITCH, bench_in, covers, measured, results_of

CHECKS = ("signal", "occupied_bandwidth", "shoulder_lower", "shoulder_upper", "mask")


@pytest.mark.parametrize(
    "parts", [{}, {"terminated": False}, {"path": SWITCH}, {"path": ""}], ids=str
)
def test_a_healthy_transmitter_passes_with_any_rf_path(tmp_path, parts):
    results = measured(tmp_path, "swept", *CHECKS, **parts)
    assert {check: each.verdict for check, each in results.items()} == dict.fromkeys(CHECKS, "pass")
    assert covers(results["shoulder_upper"], 52)


@pytest.mark.parametrize("analyzer", ["keysight", "rs-fsv", "rigol", "siglent", "tinysa-ultra"])
def test_every_analyzer_tells_a_bad_shoulder_from_a_good_one(tmp_path, analyzer):
    results = measured(
        tmp_path,
        "swept",
        *CHECKS,
        truth="shoulder_lower_db = 37",
        simulation=f'analyzer = "{analyzer}"',
    )
    found = [results[check].verdict for check in CHECKS]
    assert found == ["pass", "pass", "fail", "pass", "fail"]
    assert results["shoulder_lower"].value == pytest.approx(37, abs=0.6)


def test_an_analyzer_with_a_high_floor_names_the_range_it_verified(tmp_path):
    mask = measured(tmp_path, "swept", "mask", simulation='analyzer = "siglent"')["mask"]
    assert mask.verdict == "inconclusive"
    assert "verified only from" in mask.reason


@pytest.mark.parametrize("level_dbm", [-25, 0, 20])
def test_levelling_starts_closed_and_keeps_to_the_rating(tmp_path, monkeypatch, level_dbm):
    with bench_in(tmp_path, truth=f"level_dbm = {level_dbm}") as bench:
        sweep, seen_db = ScpiAnalyzer.sweep, []

        def watched(analyzer, request):
            seen_db.append(bench.rack.world.attenuation_db + request.attenuation_db)
            return sweep(analyzer, request)

        monkeypatch.setattr(ScpiAnalyzer, "sweep", watched)
        level = working_level(bench)
    assert seen_db[0] == 61.5
    assert level_dbm - min(seen_db) <= -9.5
    assert level.setting.total_db <= max(level_dbm + 14, 0)
    assert level.doubt is None


@pytest.mark.parametrize("analyzer", ["keysight", "rigol", "siglent", "tinysa-ultra"])
def test_an_overloaded_analyzer_neither_passes_nor_fails(tmp_path, analyzer):
    simulation = f'analyzer = "{analyzer}"\nfaults = ["overload"]'
    for result in measured(tmp_path, "swept", *CHECKS, simulation=simulation).values():
        assert result.verdict == "inconclusive"
        assert "overloaded" in result.reason


def test_a_level_at_the_rating_is_proved_with_the_analyzers_own_attenuator(tmp_path):
    parts = {"path": "", "truth": "level_dbm = 8", "simulation": 'analyzer = "siglent"'}
    assert (
        measured(tmp_path, "swept", "shoulder_lower", **parts)["shoulder_lower"].verdict == "pass"
    )


def test_a_level_too_high_to_step_is_not_trusted(tmp_path):
    result = measured(tmp_path, "swept", "shoulder_lower", path="", truth="level_dbm = 25")
    assert "fit a fixed attenuator" in result["shoulder_lower"].reason


@pytest.mark.parametrize(
    ("fault", "words"), [("attenuator_stuck", "step attenuator"), ("switch_stuck", "RF switch")]
)
def test_a_stuck_rf_path_is_the_instruments_fault(tmp_path, fault, words):
    with pytest.raises(DeviceReplyError, match=words):
        measured(tmp_path, "swept", *CHECKS, simulation=f'faults = ["{fault}"]')


def test_a_transmitter_off_the_air_fails_signal_alone(tmp_path):
    results = measured(tmp_path, "swept", *CHECKS, truth="on_air = false")
    assert [results[check].verdict for check in CHECKS] == ["fail"] + ["inconclusive"] * 4


def test_a_neighbour_does_not_keep_a_silent_transmitter_on_the_air(tmp_path):
    own = 'center_hz = 650e6\n[[transmitter]]\nname = "MUX2"\ncenter_hz = 658e6\nport = 1'
    results = measured(tmp_path, "swept", "signal", transmitter=own, truth="on_air = false")
    assert results["signal"].verdict == "fail"


def test_a_second_multiplex_on_the_feeder_is_left_out_once_declared(tmp_path):
    other = '[[transmitter]]\nname = "Stranger"\ncenter_hz = 658e6\nport = 1'
    for declared, verdict in (("", "inconclusive"), ("neighbours_hz = [658e6]", "pass")):
        own = f'center_hz = 650e6\nmask = "near.toml"\n{declared}\n{other}'
        (tmp_path / "near.toml").write_text(
            'reference = "in-band"\npoints = [[4.2, -40], [9, -55]]'
        )
        results = measured(tmp_path, "swept", *CHECKS, transmitter=own)
        assert results["mask"].verdict == verdict
        assert results["occupied_bandwidth"].verdict == "pass"


def test_a_7_mhz_channel_has_its_own_offsets(tmp_path):
    own = "center_hz = 205.5e6\nbandwidth_mhz = 7"
    results = measured(tmp_path, "swept", *CHECKS, transmitter=own)
    assert {each.verdict for each in results.values()} == {"pass"}
    assert results["occupied_bandwidth"].value == pytest.approx(6.59e6, abs=15e3)


def test_t_dab_is_measured_against_its_own_mask(tmp_path):
    own = 'center_hz = 220.352e6\nsystem = "t-dab"'
    with bench_in(tmp_path, transmitter=own) as bench:
        results = results_of(bench, "swept", *CHECKS)
    assert results["occupied_bandwidth"].value == pytest.approx(1.52e6, abs=5e3)
    assert results["mask"].verdict == "pass"
