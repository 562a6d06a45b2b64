"""That the spectrum checks' uncertainties are honest, and that their results can be recomputed."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from appliance.measuring.judging import evidence_of, judge_all
from hal.simulated.emission import skirt_db
from measurements.errors import InputError
from measurements.evidence import decode_evidence, encode_evidence
from measurements.spectrum.leak import points_in
from measurements.spectrum.masks import load_mask
from measurements.spectrum.replay import recompute
from tests.appliance.spectrum_site import FEEDER, bench_in, covers, results_of, write_response

SWEPT = ("signal", "occupied_bandwidth", "shoulder_lower", "shoulder_upper", "mask")
ANALYZERS = ("keysight", "rs-fsv", "rs-fpc", "rigol", "siglent")
FIXTURE = Path(__file__).parents[3] / "fixtures" / "spectrum-run-1.json"
OWN = f"""
neighbours_hz = [674e6]
sideband.upper = {{ port = 4, tracking_port = 5 }}
{FEEDER}
[transmitter.spurious]
start_hz = 900e6
stop_hz = 1e9
"""


def stored_run(folder, **parts):
    """A run's JSON and its evidence, after both have been written out and read back."""
    asked = {"swept": SWEPT, "sideband": ["sideband_upper"], "power": ["forward_power", "vswr"]}
    with bench_in(folder, **parts) as bench:
        readings = [
            reading
            for name, checks in asked.items()
            for reading in import_module(f"appliance.measuring.procedures.{name}").measure(
                bench, checks
            )
        ]
    results = [each.as_json() for each in judge_all(readings, bench.limits)]
    evidence = {each.name: decode_evidence(encode_evidence(each)) for each in evidence_of(readings)}
    return json.loads(json.dumps({"results": results})), evidence


def assert_same(run, again):
    stored = {each["check"]: each for each in run["results"]}
    for result in again:
        assert result.verdict == stored[result.check]["verdict"]
        assert result.value == pytest.approx(stored[result.check]["value"], rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("mask", ["chester", "own.toml"])
@pytest.mark.parametrize("truth", ["", "shoulder_upper_db = 37"])
def test_stored_results_are_recomputed_from_their_evidence(tmp_path, mask, truth):
    (tmp_path / "own.toml").write_text('reference = "total"\npoints = [[4.2, -73], [9, -90]]')
    run, evidence = stored_run(tmp_path, transmitter=f'mask = "{mask}"{OWN}', truth=truth)
    (tmp_path / "own.toml").unlink()
    again = recompute(run, evidence)
    assert [each.check for each in again] == [*SWEPT, "sideband_upper", "forward_power"]
    assert_same(run, again)


def test_a_sideband_beside_a_leak_is_recomputed(tmp_path):
    own = f'center_hz = 650e6{OWN}[[transmitter]]\nname = "MUX2"\ncenter_hz = 658e6\nport = 6'
    run, evidence = stored_run(tmp_path, transmitter=own, simulation="isolation_db = 35")
    again = recompute(run, evidence)
    assert "sideband_upper" in [each.check for each in again]
    assert_same(run, again)


def test_a_changed_trace_or_verdict_shows_in_the_recomputed_results(tmp_path):
    run, evidence = stored_run(tmp_path, transmitter=OWN, truth="shoulder_upper_db = 37")
    next(each for each in run["results"] if each["check"] == "shoulder_upper")["verdict"] = "pass"
    trace = evidence["forward-power"]
    evidence["forward-power"] = replace(trace, level_db=trace.level_db + 3)
    again = {each.check: each for each in recompute(run, evidence)}
    assert again["shoulder_upper"].verdict == "fail"
    assert again["forward_power"].value == pytest.approx(2000, rel=0.05)
    assert recompute(run, {}) == []
    with pytest.raises(InputError, match="malformed"):
        recompute({"results": [{"check": "mask"}]}, evidence)


def test_a_run_stored_by_the_first_release_is_still_recomputed():
    kept = json.loads(FIXTURE.read_text())
    evidence = {
        each["name"]: decode_evidence(json.dumps(each).encode()) for each in kept["evidence"]
    }
    again = recompute(kept, evidence)
    assert len(again) == len(kept["results"]) == 5
    assert_same(kept, again)


def is_hidden(result, frequency_hz):
    return points_in(np.atleast_1d(frequency_hz), result.details.get("hidden_hz", ()))


def true_margin_db(bench, signs, result):
    offset_hz = np.concatenate([sign * np.linspace(4.2e6, 12e6, 781) for sign in signs])
    offset_hz = offset_hz[~is_hidden(result, bench.channel.center_hz + offset_hz)]
    limit_db = load_mask("ratel", bench.channel).below_band_db(offset_hz, 7.61e6)
    return (limit_db + skirt_db(bench.rack.world.transmitters[0], offset_hz)).min(initial=np.inf)


def true_bandwidth_hz(bench):
    offset_hz = np.arange(-10e6, 10e6, 1e3) + 500
    skirt = 10 ** (-skirt_db(bench.rack.world.transmitters[0], offset_hz) / 10)
    total = np.cumsum(np.where(np.abs(offset_hz) < 3.8037e6, 1, skirt))
    return float(np.ptp(np.interp([0.005, 0.995], total / total[-1], offset_hz)))


def hits_in_one_run(folder, seed, real_parts):
    """Whether each interval holds the truth, for a transmitter and a site drawn at random."""
    random = np.random.default_rng(seed)
    lower_db, upper_db = random.uniform(34, 62, 2)
    power_w, vswr = 10 ** random.uniform(2, 4), random.uniform(1.02, 2)
    spur_dbc, harmonic_dbc = random.uniform(-75, -45), random.uniform(-70, -30)
    spur_hz = random.uniform(901e6, 999e6)
    truth = f"""
        shoulder_lower_db = {lower_db}
        shoulder_upper_db = {upper_db}
        power_w = {power_w}
        vswr = {vswr}
        second_harmonic_dbc = {harmonic_dbc}
        spurs = [[{spur_hz}, {spur_dbc}]]
    """
    simulation = f'analyzer = "{ANALYZERS[seed % len(ANALYZERS)]}"'
    other = ""
    if real_parts:
        other_hz = random.choice([634e6, 642e6, 650e6, 658e6, 666e6, 950e6])
        other = f'[[transmitter]]\nname = "MUX2"\nport = 3\ncenter_hz = {other_hz}'
        simulation += f"""
            level_errors = true
            isolation_db = {random.uniform(30, 50)}
            transmitter.MUX2.level_dbm = {random.uniform(-10, 10)}
        """
    parts = {"truth": truth, "simulation": simulation, "terminated": seed % 3 > 0, "seed": seed}
    write_response(folder)
    own = OWN.replace("neighbours_hz", "#").replace("tracking_port = 5", 'response = "filter.csv"')
    with bench_in(folder, transmitter=f"center_hz = 650e6{own}{other}", **parts) as bench:
        results = results_of(bench, "swept", *SWEPT)
        results |= results_of(bench, "sideband", "sideband_upper")
        results |= results_of(bench, "power", "forward_power", "reflected_power", "vswr", "erp")
        results |= results_of(bench, "spurious", "spurious", "second_harmonic")
        truths = {
            "occupied_bandwidth": true_bandwidth_hz(bench),
            "shoulder_lower": lower_db,
            "shoulder_upper": upper_db,
            "mask": true_margin_db(bench, (-1, 1), results["mask"]),
            "sideband_upper": true_margin_db(bench, (1,), results["sideband_upper"]),
            "forward_power": power_w,
            "reflected_power": power_w * ((vswr - 1) / (vswr + 1)) ** 2,
            "vswr": vswr,
            "erp": 10 * math.log10(power_w) + 10,
            "spurious": spur_dbc,
            "second_harmonic": harmonic_dbc - 18.5,
        }
    if is_hidden(results["spurious"], spur_hz):
        del truths["spurious"]
    return {
        check: covers(results[check], truth)
        for check, truth in truths.items()
        if results[check].value is not None
    }


@pytest.mark.long
@pytest.mark.parametrize(("real_parts", "sites"), [(False, 100), (True, 40)])
def test_every_checks_interval_covers_the_truth_95_times_in_100(tmp_path, real_parts, sites):
    hits = defaultdict(list)
    for seed in range(sites):
        for check, hit in hits_in_one_run(tmp_path, seed, real_parts).items():
            hits[check].append(hit)
    coverage = {check: (int(sum(each)), len(each)) for check, each in hits.items()}
    print("Intervals that held the truth, and runs:", coverage)
    assert len(coverage) == 11
    assert all(runs >= 0.6 * sites and hit >= 0.95 * runs for hit, runs in coverage.values()), (
        coverage
    )
