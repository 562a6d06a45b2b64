"""The offset on the simulated site: by analyzer and by SDR, with and without a reference port."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.measuring.procedures import edges, iq
from tests.appliance.receiver_site import results, simulated_bench

pytestmark = pytest.mark.usefixtures("pooled_noise")

CHECK = "frequency_offset"
TONE = "[reference]\nport = 4\nfrequency_hz = 500e6"
FREE_RUNNING = "timebase_error_ppm = 2\ntimebase_drift_ppm_per_hour = 2"
PROCEDURES = {"analyzer": edges, "sdr": iq}
either = pytest.mark.parametrize("receiver", PROCEDURES)


@pytest.fixture(autouse=True)
def short_record(request, monkeypatch):
    """A quarter of the usual record gives the offset well within these tolerances."""
    if not request.node.get_closest_marker("long"):
        monkeypatch.setattr(iq, "_RECORD_S", 0.05)


def offset_on(bench, receiver):
    return results(bench, PROCEDURES[receiver].measure(bench, [CHECK]))[CHECK]


def offset_at(receiver, *tables, offset_hz=0, simulation=""):
    truth = f"offset_hz = {offset_hz}"
    with simulated_bench(f"[{receiver}]", *tables, truth=truth, simulation=simulation) as bench:
        return offset_on(bench, receiver)


@pytest.mark.parametrize(("receiver", "within_hz"), [("analyzer", 50), ("sdr", 2)])
@pytest.mark.parametrize(("offset_hz", "verdict"), [(312.5, "pass"), (-166_667, "fail")])
def test_a_locked_receiver(receiver, within_hz, offset_hz, verdict):
    result = offset_at(receiver, "reference_ppm = 0.001", offset_hz=offset_hz)
    assert result.value == pytest.approx(offset_hz, abs=within_hz)
    assert result.verdict == verdict


@pytest.mark.parametrize(
    ("receiver", "offset_hz", "verdict"),
    [
        ("analyzer", 300, "pass"),
        ("analyzer", 1044, "fail"),
        pytest.param("sdr", 300, "pass", marks=pytest.mark.long),
        ("sdr", 1044, "fail"),
    ],
)
def test_the_tone_corrects_a_drifting_timebase(receiver, offset_hz, verdict):
    """At 522 MHz, 2 ppm would make 1044 Hz read as 0."""
    result = offset_at(receiver, TONE, offset_hz=offset_hz, simulation=FREE_RUNNING)
    assert abs(result.value - offset_hz) < result.uncertainty < 150
    assert result.details["timebase_error_ppm"] == pytest.approx(2, abs=0.2)
    assert result.verdict == verdict


@pytest.mark.parametrize(
    ("tables", "simulation", "reason"),
    [
        ("", "", "unknown"),
        ("reference_ppm = 1", "timebase_error_ppm = 0.1", "GPS-disciplined"),
        ("reference_ppm = 0.001", "timebase_error_ppm = 0.1", "own oscillator"),
        ("reference_ppm = 0.001", 'faults = ["unlocked"]', "not locked"),
        (TONE, 'faults = ["unlocked"]', "not locked"),
    ],
)
def test_a_doubtful_reference_never_passes(tables, simulation, reason):
    result = offset_at("analyzer", tables, simulation=simulation)
    assert result.verdict == "inconclusive"
    assert reason in result.reason


@either
def test_a_missing_tone_gives_its_reason(receiver):
    with simulated_bench(f"[{receiver}]", "reference_ppm = 0.001", TONE) as bench:
        bench.rack.world.tone_dbm = -200
        result = offset_on(bench, receiver)
    assert result.verdict == "inconclusive"
    assert "no reference tone at 500 MHz on port 4" in result.reason


@pytest.mark.long
def test_a_line_that_ignores_the_attenuator_is_not_the_tone():
    with simulated_bench("[sdr]", TONE, simulation='faults = ["attenuator_stuck"]') as bench:
        result = offset_on(bench, "sdr")
    assert result.verdict == "inconclusive"


@either
def test_noise_has_no_offset(receiver):
    with simulated_bench(f"[{receiver}]", "reference_ppm = 0", truth="on_air = false") as bench:
        result = offset_on(bench, receiver)
    assert (result.verdict, result.value) == ("inconclusive", None)


@pytest.mark.long
def test_the_uncertainty_covers_the_truth():
    rng = np.random.default_rng(0)
    covered = []
    with simulated_bench("[analyzer]", TONE, simulation=FREE_RUNNING) as bench:
        world = bench.rack.world
        for _ in range(60):
            offset_hz = rng.uniform(-2000, 2000)
            world.transmitters[0] = replace(world.transmitters[0], offset_hz=offset_hz)
            result = offset_on(bench, "analyzer")
            covered.append(abs(result.value - offset_hz) <= result.uncertainty)
    assert np.mean(covered) >= 0.95
