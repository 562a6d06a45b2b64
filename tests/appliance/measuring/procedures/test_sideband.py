from dataclasses import replace

import numpy as np
import pytest

from appliance.measuring.procedures.sideband import Guide, guided
from hal.simulated.world import Tap
from measurements.errors import InputError
from measurements.results import Limit, judge
from measurements.spectrum.masks import load_mask
from measurements.spectrum.sideband import Sideband
from tests.appliance.spectrum_site import (
    band_pass_db,
    bench_in,
    covers,
    load,
    measured,
    results_of,
    write_response,
)

TRACKED = """
mask = "chester-sensitive"
sideband.upper = { port = 4, tracking_port = 5 }
sideband.lower = { port = 6, tracking_port = 7 }
"""
STORED = 'mask = "chester-sensitive"\nsideband.upper = { port = 4, response = "filter.csv" }'
THROUGH = TRACKED + "sideband.through_port = 3"
BOWED = 'analyzer = "rs-fpc"\nlevel_errors = true\nnoise_dbm_hz = -160'
FLAT = "sidebands = [[6e6, -115], [12e6, -115]]"


@pytest.mark.parametrize(
    ("own", "analyzer"), [(TRACKED, "keysight"), (STORED, "keysight"), (TRACKED, "rigol")]
)
def test_a_sideband_at_minus_115_db_is_recovered_within_1_db(tmp_path, own, analyzer):
    write_response(tmp_path)
    simulation = f'analyzer = "{analyzer}"\nnoise_dbm_hz = -160'
    results = measured(
        tmp_path, "sideband", "sideband_upper", transmitter=own, truth=FLAT, simulation=simulation
    )
    upper = results["sideband_upper"]
    assert -120 - upper.value == pytest.approx(-115, abs=1)
    assert (upper.verdict, upper.details["valid_to_hz"]) == ("fail", 662e6)


def test_each_side_has_its_own_verdict(tmp_path):
    checks = ("sideband_lower", "sideband_upper")
    results = measured(tmp_path, "sideband", *checks, transmitter=TRACKED, truth=FLAT)
    assert [results[check].verdict for check in checks] == ["pass", "fail"]


def test_a_low_cost_analyzer_verifies_a_mask_that_its_floor_hides(tmp_path):
    own, model = TRACKED.replace("-sensitive", ""), 'analyzer = "siglent"'
    direct = measured(tmp_path, "swept", "mask", transmitter=own, simulation=model)
    filtered = measured(tmp_path, "sideband", "sideband_upper", transmitter=own, simulation=model)
    assert (direct["mask"].verdict, filtered["sideband_upper"].verdict) == ("inconclusive", "pass")


def test_poor_sensitivity_limits_the_range_and_fails_nobody(tmp_path):
    parts = {"transmitter": TRACKED, "truth": "shoulder_upper_db = 60"}
    results = measured(
        tmp_path, "sideband", "sideband_upper", simulation="noise_dbm_hz = -130", **parts
    )
    upper = results["sideband_upper"]
    assert upper.verdict == "inconclusive"
    assert "sensitivity" in upper.reason
    assert upper.details["valid_to_hz"] < 660e6


def test_a_filter_that_has_drifted_from_its_file_fails_the_flatness_test(tmp_path):
    write_response(tmp_path)
    with bench_in(tmp_path, transmitter=STORED) as bench:
        write_response(tmp_path, center_hz=661.5e6)
        result = results_of(bench, "sideband", "sideband_upper")["sideband_upper"]
    assert result.verdict == "inconclusive"
    assert "allows 2 dB" in result.reason


def test_a_missing_filter_or_generator_is_named(tmp_path):
    with bench_in(tmp_path, transmitter=TRACKED.replace("sideband.lower", "#")) as bench:
        (truth,) = bench.rack.world.transmitters
        bench.rack.world.transmitters[0] = replace(truth, taps=truth.taps[:1])
        results = results_of(bench, "sideband", "sideband_lower", "sideband_upper")
    assert "add lower" in results["sideband_lower"].reason
    assert "tracking generator" in results["sideband_upper"].reason


def upper_with(tmp_path, transmitter, margin_db, simulation=BOWED, **parts):
    """The sideband is nearest to the mask's −95 dB at 6 MHz, where the generator bows upwards."""
    truth = f"shoulder_upper_db = 57\nsidebands = [[6e6, {-95 - margin_db}], [12e6, -130]]"
    parts |= {"transmitter": transmitter, "truth": truth, "simulation": simulation}
    return measured(tmp_path, "sideband", "sideband_upper", **parts)["sideband_upper"]


def test_a_bowed_generator_gives_no_wrong_verdict_without_a_through_path(tmp_path):
    upper = upper_with(tmp_path, TRACKED, -0.3)
    assert upper.value > 1
    assert (upper.verdict, covers(upper, -0.3)) == ("inconclusive", True)
    assert "through_port" in upper.reason


@pytest.mark.long
def test_a_stated_flatness_replaces_the_models(tmp_path):
    with bench_in(tmp_path, transmitter=TRACKED, simulation=BOWED) as bench:
        stated = bench.site.analyzer.model_copy(update={"generator_flatness_db": 1.5})
        bench = replace(bench, site=bench.site.model_copy(update={"analyzer": stated}))
        upper = results_of(bench, "sideband", "sideband_upper")["sideband_upper"]
    assert upper.details["generator_error_db"] == 1.5


@pytest.mark.parametrize(("margin_db", "verdict"), [(2, "pass"), (-2, "fail")])
def test_a_through_path_takes_the_bow_out(tmp_path, margin_db, verdict):
    upper = upper_with(tmp_path, THROUGH, margin_db)
    assert (upper.verdict, upper.value) == (verdict, pytest.approx(margin_db, abs=0.6))


@pytest.mark.parametrize("terminated", [True, pytest.param(False, marks=pytest.mark.long)])
def test_the_generators_leak_through_the_switch_is_in_the_interval(tmp_path, terminated):
    upper = upper_with(tmp_path, THROUGH, 5, f"{BOWED}\nisolation_db = 35", terminated=terminated)
    assert (upper.verdict, covers(upper, 5)) == ("pass", True)
    assert 1 < upper.details["generator_error_db"] < 2.5


@pytest.mark.long
def test_a_switch_that_leaks_too_much_for_a_through_path_is_named(tmp_path):
    upper = upper_with(tmp_path, THROUGH, 5, f"{BOWED}\nisolation_db = 20")
    assert upper.verdict == "unavailable"
    assert "more isolation" in upper.reason


@pytest.mark.parametrize(
    ("truth", "verdict"), [("", "inconclusive"), ("shoulder_upper_db = 35", "fail")]
)
def test_a_neighbour_that_leaks_over_the_sideband_neither_fails_nor_passes_it(
    tmp_path, truth, verdict
):
    own = f'center_hz = 650e6{TRACKED}[[transmitter]]\nname = "MUX2"\ncenter_hz = 658e6\nport = 2'
    parts = {"transmitter": own, "truth": truth, "simulation": "isolation_db = 35"}
    upper = measured(tmp_path, "sideband", "sideband_upper", **parts)["sideband_upper"]
    assert upper.verdict == verdict
    assert upper.details["hidden_hz"][-1][1] == pytest.approx(661.8e6, abs=0.1e6)


def test_a_loose_through_cable_is_named(tmp_path):
    with bench_in(tmp_path, transmitter=THROUGH) as bench:
        (truth,) = bench.rack.world.transmitters
        bench.rack.world.transmitters[0] = replace(truth, taps=truth.taps[:-1])
        upper = results_of(bench, "sideband", "sideband_upper")["sideband_upper"]
    assert (upper.verdict, "through_port" in upper.reason) == ("unavailable", True)


@pytest.mark.parametrize(
    ("transmitter", "message"),
    [
        (TRACKED + "sideband.through_port = 5", "port 5 is already"),
        (TRACKED + "sideband.through_port = 12", "no port 12"),
        (STORED + "\nsideband.through_port = 3", "no filter has a tracking_port"),
    ],
)
def test_a_through_port_that_cannot_be_one_is_refused(tmp_path, transmitter, message):
    write_response(tmp_path)
    with pytest.raises(InputError, match=message):
        load(tmp_path, transmitter=transmitter)


def test_a_person_is_led_through_the_steps_with_the_attenuator_closed(tmp_path):
    parts = {"transmitter": TRACKED.replace("sideband.upper", "#"), "truth": FLAT}
    with bench_in(tmp_path, terminated=False, **parts) as bench:
        world, steps, answers = bench.rack.world, [], [False, True]
        (truth,) = world.transmitters
        filtered = (Tap(1, lambda hz: np.full_like(hz, 30), band_pass_db),)

        def do(step):
            assert world.attenuation_db == 31.5
            steps.append(step.split()[0])
            if step.startswith("Insert"):
                world.transmitters[0] = replace(truth, taps=filtered)
            elif "load" in step:
                world.transmitters[0] = replace(truth, taps=filtered, on_air=False)

        asked = Sideband(bench.channel, "upper", load_mask("chester-sensitive", bench.channel))
        reading = guided(bench, asked, None, Guide(do, lambda question: answers.pop(0)))
    assert steps == ["Connect", "Insert", "Tune", "Tune", "Put", "Connect", "Put"]
    assert reading.value == pytest.approx(-5, abs=1)
    assert judge(reading, Limit(min=0)).verdict == "fail"
