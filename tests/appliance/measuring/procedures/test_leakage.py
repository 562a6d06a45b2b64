"""What leaks through the RF switch neither fails a transmitter nor passes one."""

import math

import pytest

from appliance.commands.printing import print_run
from appliance.instruments.rack import Rack
from appliance.measuring.judging import evidence_of, judge_all
from appliance.measuring.procedures.levelling import working_level
from appliance.measuring.procedures.sweeps import Setting, noise_floor_db, sweep_at
from appliance.measuring.procedures.swept import measure
from appliance.measuring.runner import Runner
from hal.analyzers.scpi import ScpiAnalyzer
from hal.simulated.world import World
from measurements.evidence import decode_evidence, encode_evidence
from measurements.spectrum.replay import recompute
from tests.appliance.receiver_site import StillClock
from tests.appliance.spectrum_site import (
    ATTENUATOR,
    FEEDER,
    bench_in,
    covers,
    load,
    measured,
    results_of,
)

SWEPT = ("signal", "occupied_bandwidth", "shoulder_lower", "shoulder_upper", "mask")
LEAKY = "isolation_db = 35\n"
SEARCH = f"{FEEDER}[transmitter.spurious]\nstart_hz = 560e6\nstop_hz = 600e6\n"
TWO_PORTS = {"path": f'[switch]\npart = "binary"\npins = [17]\n{ATTENUATOR}', "terminated": False}
BAD_SKIRT = "sidebands = [[6e6, -90], [12e6, -90]]"


def beside(center_mhz, own="", port=4, name="MUX2"):
    other = f'[[transmitter]]\nname = "{name}"\ncenter_hz = {center_mhz}e6\nport = {port}'
    return f"center_hz = 650e6\n{own}\n{other}"


def hidden_mhz(result):
    return [round(each / 1e6, 1) for pair in result.details.get("hidden_hz", ()) for each in pair]


def verdicts(results):
    return {each.verdict for each in results.values()}


def searched(folder, transmitter, simulation=LEAKY, **parts):
    parts |= {"transmitter": transmitter, "simulation": simulation}
    return measured(folder, "spurious", "spurious", **parts)["spurious"]


def run_of(folder, check, **parts):
    with Rack(load(folder, **parts), StillClock()) as rack:
        return Runner(rack, StillClock()).measure(rack.site.transmitters[0], [check], "manual").run


def test_another_transmitter_its_spur_and_the_tone_are_named_and_fail_nothing(tmp_path, capsys):
    own = beside(578, SEARCH) + "\n[reference]\nport = 5\nfrequency_hz = 565e6"
    spur = "transmitter.MUX2.spurs = [[595e6, -15]]"
    run = run_of(tmp_path, "spurious", transmitter=own, simulation=LEAKY + spur)
    assert run.verdict == "pass"
    assert hidden_mhz(run.result("spurious")) == [564.9, 565.1, 574.2, 581.8, 594.9, 595.1]
    assert run.result("spurious").value < -85
    print_run(run, as_json=False)
    assert "a leak from switch ports 4 and 5 hides 564." in capsys.readouterr().out


@pytest.mark.parametrize(("spur_hz", "spur_dbc"), [(590e6, -57), (579e6, -48)])
def test_a_real_spur_fails_beside_a_leak_or_above_it(tmp_path, spur_hz, spur_dbc):
    result = searched(tmp_path, beside(578, SEARCH), truth=f"spurs = [[{spur_hz}, {spur_dbc}]]")
    assert (result.verdict, covers(result, spur_dbc)) == ("fail", True)
    assert [hz for hz, _ in result.details["over_limit"]] == [pytest.approx(spur_hz, abs=50e3)]


def test_a_search_that_lies_inside_a_leak_gives_no_verdict(tmp_path):
    inside = SEARCH.replace("560e6", "577e6").replace("600e6", "579e6")
    result = searched(tmp_path, beside(578, inside))
    assert (result.verdict, "leak through the RF switch" in result.reason) == ("inconclusive", True)


@pytest.mark.long
def test_a_row_of_adjacent_multiplexes_is_hidden_as_a_whole(tmp_path):
    row = "".join(
        f'\n[[transmitter]]\nname = "M{mhz}"\ncenter_hz = {mhz}e6\nport = {4 + mhz % 3}'
        for mhz in (578, 586, 594)
    )
    result = searched(tmp_path, beside(570, SEARCH) + row)
    assert (result.verdict, hidden_mhz(result)) == ("pass", [566.2, 597.8])


def test_a_spur_that_both_transmitters_emit_is_no_leak(tmp_path):
    theirs = "transmitter.MUX2.spurs = [[590e6, -35]]"
    result = searched(tmp_path, beside(578, SEARCH), LEAKY + theirs, truth="spurs = [[590e6, -55]]")
    assert result.verdict == "fail"


@pytest.mark.long
def test_a_leak_under_the_limit_hides_nothing_and_is_not_the_value(tmp_path):
    result = searched(tmp_path, beside(578, SEARCH), "isolation_db = 50")
    assert (result.verdict, hidden_mhz(result), result.value < -85) == ("pass", [], True)
    assert result.details["interval"][1] == pytest.approx(-69, abs=2)


@pytest.mark.long
def test_a_port_that_the_site_file_does_not_name_is_seen_on_the_terminated_one(tmp_path):
    result = searched(tmp_path, beside(578, SEARCH, name="Stranger"))
    assert (result.verdict, hidden_mhz(result)) == ("pass", [574.2, 581.8])


@pytest.mark.long
def test_one_pair_of_ports_may_leak_far_more_than_the_rest(tmp_path, monkeypatch):
    usual = World.switch_db
    monkeypatch.setattr(
        World,
        "switch_db",
        lambda world, port: usual(world, port) + 12 * ({port, world.port} == {1, 4}),
    )
    result = searched(tmp_path, beside(578, SEARCH))
    assert (result.verdict, hidden_mhz(result)) == ("pass", [574.1, 581.9])


def test_a_leak_over_the_second_harmonics_peak_gives_no_verdict(tmp_path):
    parts = {"transmitter": beside(1300, SEARCH), "simulation": "isolation_db = 20"}
    result = measured(tmp_path, "spurious", "second_harmonic", **parts)["second_harmonic"]
    assert (result.verdict, "leak through the RF switch" in result.reason) == ("inconclusive", True)


@pytest.mark.parametrize("parts", [{}, TWO_PORTS], ids=["load", "2"])
def test_an_adjacent_channel_is_left_out_only_where_it_leaks(tmp_path, parts):
    parts = parts | {"transmitter": beside(658, port=2)}
    results = measured(tmp_path, "swept", *SWEPT, simulation=LEAKY, **parts)
    assert verdicts(results) == {"pass"}
    assert hidden_mhz(results["mask"]) == [654.2, 661.8]
    assert covers(results["shoulder_upper"], 52)
    assert "judged at 4.1" in results["shoulder_upper"].details["note"]
    mask = measured(tmp_path, "swept", "mask", truth=BAD_SKIRT, **parts)["mask"]
    assert (mask.verdict, hidden_mhz(mask)) == ("fail", [])


@pytest.mark.long
def test_a_bad_shoulder_fails_between_two_leaks_which_leave_too_little_mask(tmp_path):
    own = beside(658) + '\n[[transmitter]]\nname = "MUX3"\ncenter_hz = 642e6\nport = 5'
    parts = {"transmitter": own, "simulation": LEAKY, "truth": "shoulder_upper_db = 37.7"}
    results = measured(tmp_path, "swept", *SWEPT, **parts)
    assert [results[each].verdict for each in SWEPT] == [*["pass"] * 3, "fail", "inconclusive"]


def test_a_spur_above_the_leak_fails_the_mask_and_is_recomputed(tmp_path):
    parts = {"transmitter": beside(658), "simulation": LEAKY, "truth": "spurs = [[658e6, -52]]"}
    with bench_in(tmp_path, **parts) as bench:
        readings = measure(bench, SWEPT)
    results = judge_all(readings, bench.limits)
    assert (results[-1].verdict, results[-1].details["worst_hz"]) == (
        "fail",
        pytest.approx(658e6, abs=20e3),
    )
    run = {"results": [each.as_json() for each in results]}
    evidence = {each.name: decode_evidence(encode_evidence(each)) for each in evidence_of(readings)}
    for stored, again in zip(results, recompute(run, evidence), strict=True):
        assert (again.verdict, hidden_mhz(again)) == (stored.verdict, hidden_mhz(stored))
        assert again.value == pytest.approx(stored.value, rel=1e-7, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("center_mhz", [658, 666])
def test_a_far_stronger_neighbour_fails_nothing_and_overloads_nothing(
    tmp_path, monkeypatch, center_mhz
):
    theirs = "transmitter.MUX2 = { level_dbm = 25, shoulder_lower_db = 42 }"
    with bench_in(tmp_path, transmitter=beside(center_mhz), simulation=LEAKY + theirs) as bench:
        sweep, world, least_db = ScpiAnalyzer.sweep, bench.rack.world, []

        def watched(analyzer, request):
            if world.port == 4:
                least_db.append(world.attenuation_db + request.attenuation_db)
            return sweep(analyzer, request)

        monkeypatch.setattr(ScpiAnalyzer, "sweep", watched)
        results = results_of(bench, "swept", *SWEPT)
    assert verdicts(results) == {"pass"}
    assert results["occupied_bandwidth"].value == pytest.approx(7.533e6, abs=5e3)
    assert 25 - min(least_db) <= -9.5


@pytest.mark.parametrize(
    ("truth", "parts", "verdict"),
    [
        ("", {}, "pass"),
        ("on_air = false", {}, "fail"),
        ("on_air = false", {"terminated": False}, "fail"),
        ("on_air = false", TWO_PORTS, "inconclusive"),
        ("level_dbm = -27", {}, "inconclusive"),
    ],
)
def test_a_leak_on_the_same_channel_is_no_signal(tmp_path, truth, parts, verdict):
    parts = parts | {"transmitter": beside(650, port=2), "simulation": LEAKY, "truth": truth}
    run = run_of(tmp_path, "shoulder_lower", **parts)
    assert run.result("signal").verdict == verdict
    assert (run.result("shoulder_lower").verdict == "pass") == (verdict == "pass")


@pytest.mark.parametrize(("truth", "verdict"), [("", "pass"), (BAD_SKIRT, "fail")])
def test_the_transmitters_own_filter_port_hides_nothing(tmp_path, truth, verdict):
    parts = {"transmitter": "sideband.upper = { port = 2, tracking_port = 5 }", "truth": truth}
    mask = measured(tmp_path, "swept", "mask", simulation=LEAKY, **parts)["mask"]
    assert (mask.verdict, hidden_mhz(mask)) == (verdict, [])
    assert covers(mask, -15.0 if truth else 11.7)


@pytest.mark.parametrize("parts", [{}, TWO_PORTS], ids=["load", "2"])
def test_the_forward_signal_on_the_reflected_port_fails_no_antenna(tmp_path, parts):
    feeder = FEEDER.replace("loss_db = 50", "loss_db = 80") + "directivity_db = 40"
    parts = parts | {"transmitter": f"limits.vswr.max = 1.2\n{feeder}", "simulation": LEAKY}
    results = measured(tmp_path, "power", "vswr", "reflected_power", **parts)
    assert results["vswr"].value > 1.4
    assert results["vswr"].verdict == "inconclusive"
    assert "leaks into the reflected port" in results["vswr"].reason
    assert covers(results["vswr"], 1.1)
    assert covers(results["reflected_power"], 1000 * (0.1 / 2.1) ** 2)


def test_a_leak_into_the_terminated_port_is_not_taken_for_noise(tmp_path):
    simulation = LEAKY + "transmitter.MUX2.level_dbm = 20"
    with bench_in(tmp_path, transmitter=beside(658), simulation=simulation) as bench:
        setting = Setting(1, 25, 0)
        trace = sweep_at(bench, setting, 655e6, 661e6, 10e3, 30)
        floor_db = noise_floor_db(bench, setting, trace)
    assert floor_db == pytest.approx(-160 + 10 * math.log10(trace.noise_bandwidth_hz), abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize("share", [-1, 1])
def test_the_attenuators_worst_steps_are_no_compression(tmp_path, monkeypatch, share):
    with bench_in(tmp_path, transmitter=FEEDER) as bench:
        ideal = working_level(bench)
    monkeypatch.setattr(World, "section_error_share", lambda _, db: share * (1 if db == 16 else -1))
    with bench_in(tmp_path, transmitter=FEEDER) as bench:
        level = bench.once(working_level)
        results = results_of(bench, "power", "forward_power", "vswr")
    assert level.doubt is None
    assert abs(level.setting.total_db - ideal.setting.total_db) <= 4
    assert covers(results["forward_power"], 1000)
    assert covers(results["vswr"], 1.1)
