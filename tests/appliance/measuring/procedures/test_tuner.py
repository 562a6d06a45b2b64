from dataclasses import replace

import pytest

from appliance.measuring.procedures import tuner
from hal.errors import DeviceError, DeviceMissingError, DeviceReplyError
from hal.protocols import ErrorCount
from hal.tuner.dvb import DvbTuner
from tests.appliance.receiver_site import results, simulated_bench


def measure(*checks, **parts):
    with simulated_bench("[tuner]", **parts) as bench:
        return results(bench, tuner.measure(bench, checks))


def during_the_count(bench, action):
    """Does it once, a second into the count."""
    due_s, sleep = [], bench.rack.clock.sleep

    def sleep_then_act(seconds):
        sleep(seconds)
        if due_s and bench.rack.clock.monotonic() > due_s[0]:
            due_s.clear()
            action()

    def progress(step):
        if step.startswith("Counting"):
            due_s.append(bench.rack.clock.monotonic() + 1)

    bench.rack.clock.sleep = sleep_then_act
    return replace(bench, report=progress)


@pytest.mark.parametrize("parts", [{}, {"path": ""}, {"truth": "level_dbm = -25"}])
def test_a_healthy_transmitter_passes_and_its_programmes_are_listed(parts):
    found = measure("signal", "lber", **parts)
    assert found["signal"].verdict == found["lber"].verdict == "pass"
    assert found["lber"].details["bits"] > 3e7
    assert found["lber"].details["modulation"] == "256-QAM"
    assert found["services"].value >= 1
    assert found["stream_errors"].value == 0
    assert found["ber_before_ldpc"].value < 1e-6


@pytest.mark.parametrize(("lber", "verdict"), [(1e-8, "pass"), (1e-6, "fail"), (1e-3, "fail")])
def test_the_verdict_follows_the_truth(lber, verdict):
    result = measure("lber", truth=f"lber = {lber}")["lber"]
    low, high = result.details["interval"]
    assert result.verdict == verdict
    assert low * 0.99 <= lber <= high * 1.01


@pytest.mark.long
def test_ratels_half_hour_is_counted():
    result = measure("lber", transmitter='rules = "ratel"')["lber"]
    assert result.verdict == "pass"
    assert 1800 <= result.details["seconds"] < 1810


def test_a_transmitter_off_the_air_fails_signal():
    found = measure("signal", "lber", truth="on_air = false")
    assert (found["signal"].verdict, found["lber"].verdict) == ("fail", "inconclusive")


def test_a_signal_that_will_not_lock_is_not_called_off_the_air():
    assert measure("signal", truth="mer_db = 10")["signal"].verdict == "inconclusive"


def test_an_overloaded_tuners_errors_do_not_fail_the_transmitter():
    result = measure("lber", truth="level_dbm = 20", path="")["lber"]
    assert result.verdict == "inconclusive"
    assert "add a pad" in result.reason


def test_a_counter_that_is_not_after_ldpc_gives_no_verdict():
    found = measure("signal", "lber", simulation='faults = ["tuner_wrong_counter"]')
    assert found["signal"].verdict == "pass"
    assert (found["lber"].verdict, found["lber"].value) == ("unavailable", None)
    assert "Si2168" in found["lber"].reason
    assert found["services"].value >= 1


def test_dvb_t_has_a_signal_but_no_lber():
    found = measure("signal", "lber", transmitter='system = "dvb-t"')
    assert (found["signal"].verdict, found["lber"].verdict) == ("pass", "unavailable")


def test_loss_of_lock_in_the_count_fails():
    result = measure("lber", simulation='faults = ["tuner_lock_lost"]')["lber"]
    assert result.verdict == "fail"
    assert "lost its lock" in result.reason


def test_switching_away_between_stretches_does_not_fail():
    with simulated_bench("[tuner]", attended=False, transmitter='rules = "ratel"') as bench:
        for stretches in (1, 2, 3):
            (reading,) = tuner.measure(bench, ["lber"])
            assert (reading.counting, reading.details["stretches"]) == (True, stretches)
            bench.rack.rf_path().connect(1, 31.5)
            assert not bench.rack.tuner().status().locked


def test_unplugging_the_tuner_in_the_count_gives_no_verdict():
    with simulated_bench("[tuner]") as bench, pytest.raises(DeviceMissingError):
        faults = bench.rack.world.faults
        tuner.measure(during_the_count(bench, lambda: faults.add("tuner_unplugged")), ["lber"])


def test_a_lock_lost_with_the_pico_gives_no_verdict():
    with simulated_bench("[tuner]", "[pico]") as bench:

        def unplug():
            bench.rack.world.faults.add("pico_unplugged")
            bench.rack.world.port = 1

        with pytest.raises(DeviceError, match="Pico"):
            tuner.measure(during_the_count(bench, unplug), ["lber"])


def spoil_status(monkeypatch, bench, **spoilt):
    true_status = DvbTuner.status
    return during_the_count(
        bench,
        lambda: monkeypatch.setattr(
            DvbTuner, "status", lambda s: replace(true_status(s), **spoilt)
        ),
    )


def test_a_counter_that_runs_backwards_gives_no_verdict(monkeypatch):
    with simulated_bench("[tuner]") as bench, pytest.raises(DeviceReplyError, match="backwards"):
        tuner.measure(spoil_status(monkeypatch, bench, after_ldpc=ErrorCount(0, 1)), ["lber"])


@pytest.mark.parametrize("spoilt", [{"after_ldpc": None}, {"blocks": ErrorCount(3, 10**6)}])
def test_a_stalled_counter_or_damaged_packets_cannot_pass(monkeypatch, spoilt):
    with simulated_bench("[tuner]") as bench:
        readings = tuner.measure(spoil_status(monkeypatch, bench, **spoilt), ["lber"])
    assert results(bench, readings)["lber"].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("plp", "verdict"), [(0, "pass"), (3, "pass"), (2, "inconclusive"), (255, "inconclusive")]
)
def test_an_absent_plp_does_not_pass_on_the_first_ones_count(plp, verdict):
    with simulated_bench("[tuner]", transmitter=f"plp = {plp}") as bench:
        transmitters = bench.rack.world.transmitters
        transmitters[0] = replace(transmitters[0], plps=(0, 3))
        lber = results(bench, tuner.measure(bench, ["lber"]))["lber"]
    assert lber.verdict == verdict
    assert verdict == "pass" or "correct plp" in lber.reason
