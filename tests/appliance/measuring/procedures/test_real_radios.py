"""The SDR's checks on radios with real faults, behind a switch that leaks."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.procedures import iq, radio, receiver
from appliance.measuring.runner import Runner
from appliance.site.loading import parse_site
from hal.errors import DeviceReplyError
from hal.simulated.filters import Butterworth, RaisedCosine
from hal.simulated.radios import MODELS
from tests.appliance.receiver_site import StillClock, results, site_text
from tests.appliance.spectrum_site import bench_on, covers

pytestmark = pytest.mark.usefixtures("pooled_noise")

SHOULDERS = ["shoulder_lower", "shoulder_upper"]
LOCKED = "[sdr]\nreference_ppm = 0.001"
TONE = "[sdr]\n[reference]\nport = 4\nfrequency_hz = 750e6"
long = pytest.mark.long


def radios(*names):
    """The first is in the ordinary tests."""
    return pytest.mark.parametrize(
        "sdr", [names[0], *(pytest.param(n, marks=long) for n in names[1:])]
    )


@contextmanager
def bench_with(sdr, truth="", tables=LOCKED, simulation="", other=None, **parts):
    simulation = f'sdr = "{sdr}"\nisolation_db = 35\nlevel_errors = true\n{simulation}'
    text = site_text(tables, truth=truth, simulation=simulation, **parts)
    if other:
        text += f'[[transmitter]]\nname = "MUX2"\nchannel = {other}\nport = 1\n'
    with Rack(parse_site(text, Path("site.toml")), StillClock()) as rack:
        yield bench_on(rack)


def measured(sdr, checks, truth="", procedure=iq, **parts):
    with bench_with(sdr, truth, **parts) as bench:
        return results(bench, procedure.measure(bench, checks))


def vary(monkeypatch, sdr, **changes):
    monkeypatch.setitem(MODELS, sdr, replace(MODELS[sdr], **changes))


@radios("airspy", "usrp", "hackrf", "sdrplay")
def test_shoulders_near_the_limit_are_decided(sdr):
    truth = "shoulder_lower_db = 37.7\nshoulder_upper_db = 42.7"
    lower, upper = measured(sdr, SHOULDERS, truth, other=34).values()
    assert (lower.verdict, upper.verdict) == ("fail", "pass")
    assert covers(lower, 37.7)
    assert covers(upper, 42.7)


@pytest.mark.parametrize(
    ("shape", "load"),
    [
        (RaisedCosine(3.5e6, 4.7e6), ""),
        pytest.param(RaisedCosine(3.5e6, 4.7e6), "terminated_port = 3\n", marks=long),
        pytest.param(Butterworth(2.8e6, 2), "", marks=long),
    ],
)
def test_a_narrow_filter_does_not_flatter_the_shoulders(monkeypatch, shape, load):
    vary(monkeypatch, "usrp", filters=(shape,))
    truth = "shoulder_lower_db = 38\nshoulder_upper_db = 38"
    found = measured("usrp", [*SHOULDERS, "occupied_bandwidth"], truth, tables=load + LOCKED)
    for check in SHOULDERS:
        assert (found[check].verdict, found[check].value) == ("fail", pytest.approx(38, abs=0.4))
    assert covers(found["occupied_bandwidth"], 7.533e6)


def test_noise_behind_a_narrow_filter_is_no_signal(monkeypatch):
    shape = RaisedCosine(3.5e6, 4.3e6)
    vary(monkeypatch, "usrp", filters=(shape,), tuner_noise_dbfs_hz=-110)
    assert measured("usrp", ["signal"], "on_air = false")["signal"].verdict == "fail"


@long
@pytest.mark.parametrize("sdr", ["airspy", "usrp"])
@pytest.mark.parametrize(("tables", "simulation"), [(LOCKED, ""), (TONE, "timebase_error_ppm = 1")])
def test_an_offset_70_hz_from_the_limit_is_decided(sdr, tables, simulation):
    with bench_with(sdr, tables=tables, simulation=simulation) as bench:
        sent = bench.rack.world.transmitters
        for offset_hz, verdict in [(430, "pass"), (-430, "pass"), (570, "fail"), (-570, "fail")]:
            sent[0] = replace(sent[0], offset_hz=offset_hz)
            again = bench_on(bench.rack)
            (result,) = results(again, iq.measure(again, ["frequency_offset"])).values()
            assert result.verdict == verdict
            assert covers(result, offset_hz)


@long
def test_the_tuning_error_is_taken_off():
    """At 522 MHz the Airspy's synthesiser is 46 Hz off, which would make 530 Hz pass."""
    result = measured("airspy", ["frequency_offset"], "offset_hz = 530")["frequency_offset"]
    assert result.details["tuning_error_hz"] == pytest.approx(-46, abs=5)
    assert (result.verdict, result.value) == ("inconclusive", pytest.approx(530, abs=5))


@long
@pytest.mark.parametrize("sdr", ["airspy", "usrp"])
@pytest.mark.parametrize(("mer_db", "verdict"), [(31, "fail"), (37, "pass")])
def test_an_mer_3_db_from_the_limit_is_decided(quick, sdr, mer_db, verdict):
    result = measured(sdr, ["mer"], f"mer_db = {mer_db}", receiver, other=34)["mer"]
    assert result.verdict == verdict
    assert covers(result, mer_db)


@long
def test_the_radios_image_and_filter_are_not_the_transmitters(monkeypatch, quick):
    vary(monkeypatch, "usrp", image_db=25, filters=(Butterworth(4e6, 5),))
    found = measured("usrp", ["mer"], procedure=receiver)
    assert (found["mer"].verdict, found["mer"].value) == ("pass", pytest.approx(37.4, abs=0.6))
    assert found["iq_imbalance"].value == pytest.approx(0, abs=0.2)
    assert found["amplitude_response"].value < 0.4


@long
@pytest.mark.parametrize(
    ("sdr", "changes", "other"),
    [
        ("usrp", {"phase_noise_deg": 1.5}, None),
        ("sdrplay", {}, None),
        ("hackrf", {}, None),
        ("usrp", {}, 27),
    ],
)
def test_what_the_rack_adds_does_not_fail_the_mer(monkeypatch, quick, sdr, changes, other):
    vary(monkeypatch, sdr, **changes)
    result = measured(sdr, ["mer"], procedure=receiver, other=other)["mer"]
    assert result.value < 34
    assert result.verdict == "inconclusive"
    assert covers(result, 38)


@long
@pytest.mark.parametrize(("level_db", "verdict"), [(-100, "inconclusive"), (-76, "fail")])
def test_the_near_mask_is_verified(level_db, verdict):
    truth = f"sidebands = [[5.5e6, {level_db}], [12e6, -120]]"
    result = measured("airspy", ["mask"], truth)["mask"]
    assert result.verdict == verdict
    if verdict == "inconclusive":
        assert result.details["verified_hz"] == pytest.approx([515.9e6, 528.1e6], abs=50e3)
        assert "add an analyzer" in result.reason


@long
def test_an_adjacent_transmitters_leak_does_not_fail_a_shoulder():
    found = measured("airspy", SHOULDERS, other=28)
    assert found["shoulder_lower"].verdict == "pass"
    assert found["shoulder_upper"].verdict != "fail"


def test_a_leak_on_the_same_channel_is_no_signal():
    with bench_with("usrp", "on_air = false", other=27) as bench:
        run = Runner(bench.rack, StillClock()).measure(bench.transmitter, ["signal"], "manual").run
    assert run.result("signal").verdict == "fail"
    assert "leaks from switch port 1" in run.result("signal").reason


@long
def test_a_radio_that_clips_early_is_given_a_lower_level(monkeypatch):
    """Its driver states a full scale of 1, as for a model that it does not know."""
    with bench_with("airspy") as bench:
        monkeypatch.setattr(type(MODELS["airspy"]), "full_scale", 2.0)
        found = results(bench, iq.measure(bench, SHOULDERS))
    assert [each.verdict for each in found.values()] == ["pass", "pass"]


def test_a_figure_is_kept_for_a_day_and_for_one_open_radio():
    with bench_with("usrp") as bench:
        rack, counts = bench.rack, iter(range(9))

        def measure(bench):
            return next(counts)

        assert [radio.cached(bench_on(rack), measure) for _ in range(2)] == [0, 0]
        rack.clock.sleep(86401)
        assert radio.cached(bench_on(rack), measure) == 1
        rack.release("sdr")
        assert radio.cached(bench_on(rack), measure) == 2


@radios("airspy", "usrp", "hackrf", "sdrplay")
def test_a_silent_port_is_off_the_air_and_no_overload(sdr):
    with bench_with(sdr, "on_air = false") as bench:
        for _ in range(3):
            again = bench_on(bench.rack)
            assert results(again, iq.measure(again, ["signal"]))["signal"].verdict == "fail"


def shared_port(channel, level_dbm):
    """A second multiplex on MUX1's port, as the end of MUX1's truth."""
    return (
        f"level_dbm = -10\n[simulation.transmitter.B]\nlevel_dbm = {level_dbm}\n"
        f'[[transmitter]]\nname = "B"\nchannel = {channel}\nport = 2\n'
    )


@long
@pytest.mark.parametrize(("sdr", "rate_hz"), [("hackrf", 10e6), ("usrp", 8e6)])
def test_an_aliased_neighbour_does_not_fail_the_mer(quick, sdr, rate_hz):
    tables = f"[sdr]\nsample_rate_hz = {rate_hz}"
    result = measured(sdr, ["mer"], shared_port(28, -10), receiver, tables=tables)["mer"]
    assert (result.verdict, result.value < 30) == ("inconclusive", True)
    assert "folds into" in result.reason


@long
def test_an_aliased_neighbour_does_not_fail_a_shoulder():
    result = measured("hackrf", SHOULDERS, shared_port(29, 0))["shoulder_upper"]
    assert (result.verdict, result.value < 30) == ("inconclusive", True)
    assert "folds into" in result.reason


@long
def test_a_stronger_neighbour_sets_the_level():
    found = measured("airspy", ["signal", "shoulder_lower"], shared_port(28, 0))
    assert [each.verdict for each in found.values()] == ["pass", "pass"]


def test_a_weak_signal_behind_a_stuck_attenuator_is_not_off_the_air():
    with pytest.raises(DeviceReplyError, match="step attenuator"):
        measured(
            "hackrf", ["signal"], "level_dbm = -15", simulation='faults = ["attenuator_stuck"]'
        )
