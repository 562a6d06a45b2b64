"""What every analyzer driver promises, each against its simulated instrument."""

import os
import threading
from dataclasses import replace

import numpy as np
import pytest

from hal.analyzers.dialect import known_dialects, recognise
from hal.errors import DeviceError, DeviceMissingError, DeviceTimeoutError, UnsupportedError
from hal.protocols import Sweep
from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.tinysa import TINY_MODELS
from tests.hal.analyzers.simulated import PATIENT_S, power_dbm, switched_on

CENTER_HZ = 226.5e6
CHANNEL = Sweep(CENTER_HZ - 6e6, CENTER_HZ + 6e6, 100e3, averages=30)
IMPATIENT_S = 0.2


@pytest.fixture(params=[*MODELS, *TINY_MODELS])
def model(request):
    return request.param


@pytest.fixture
def connect(world, model):
    with switched_on(world, model) as opened:
        yield opened


@pytest.fixture
def analyzer(connect):
    return connect()


def test_every_maker_has_a_simulated_instrument():
    covered = {recognise(each.idn).trace + recognise(each.idn).rbw for each in MODELS.values()}
    assert covered == {each.trace + each.rbw for each in known_dialects()}


def test_a_trace_covers_the_request_and_says_how_it_was_made(analyzer, model):
    trace = analyzer.sweep(replace(CHANNEL, rbw_hz=50e3))
    assert trace.frequency_hz.size == trace.level_db.size == analyzer.abilities.points
    assert trace.frequency_hz[0] == pytest.approx(CHANNEL.start_hz, abs=1)
    assert CHANNEL.stop_hz <= trace.frequency_hz[-1] < CHANNEL.stop_hz + 0.01 * 12e6
    assert np.ptp(np.diff(trace.frequency_hz)) < 1e-3
    assert trace.rbw_hz == max(hz for hz in analyzer.abilities.rbws_hz if hz <= 50e3)
    ratio = {"tinysa": 1, "tinysa-ultra": 0.89}.get(model, 1.06)
    assert trace.noise_bandwidth_hz / trace.rbw_hz == pytest.approx(ratio, abs=0.01)
    assert (trace.unit, trace.detector, trace.overloaded) == ("dBm", "rms", False)
    assert trace.averages >= CHANNEL.averages


def test_channel_power_is_true_in_every_rbw_and_at_every_attenuation(analyzer):
    rbws_hz = [hz for hz in analyzer.abilities.rbws_hz if 1e3 <= hz <= 1e6]
    for number, rbw_hz in enumerate(rbws_hz):
        request = replace(CHANNEL, rbw_hz=rbw_hz, averages=60, attenuation_db=10 + number % 3 * 10)
        assert power_dbm(analyzer.sweep(request)) == pytest.approx(-15, abs=0.2), rbw_hz


def test_level_errors_stay_within_the_stated_uncertainty_and_outlive_reopening(world, model):
    world.level_errors = True
    errors_db = []
    for _ in range(2):
        with switched_on(world, model) as connect:
            analyzer = connect()
            errors_db.append(power_dbm(analyzer.sweep(replace(CHANNEL, averages=200))) + 15)
    assert errors_db[0] == pytest.approx(errors_db[1], abs=0.1)
    assert abs(errors_db[0]) < analyzer.abilities.level_uncertainty_db


@pytest.mark.parametrize("averages", [4, 64])
def test_the_scatter_is_that_of_the_stated_averages(analyzer, averages, model):
    """The Ultra's chip also smooths each reading, which the driver does not count on."""
    trace = analyzer.sweep(Sweep(CENTER_HZ - 3e6, CENTER_HZ + 3e6, 30e3, averages=averages))
    looks = trace.averages * (3.3 if model == "tinysa-ultra" else 1)
    assert trace.power.std() / trace.power.mean() == pytest.approx(looks**-0.5, rel=0.2)


def test_the_peak_detector_misses_no_tone_between_its_points(analyzer, world):
    for tone_hz in (150.0e6, 150.111e6, 150.237e6):
        world.transmitters[0] = replace(world.transmitters[0], spurs=((tone_hz, -20),))
        trace = analyzer.sweep(Sweep(100e6, 200e6, 30e3, "peak", averages=1))
        assert trace.detector == "peak"
        assert trace.level_db.max() == pytest.approx(-35, abs=1.2)
        assert abs(trace.frequency_hz[trace.level_db.argmax()] - tone_hz) < trace.step_hz


def test_narrow_sweeps_show_the_band_edges_where_they_are(analyzer, world):
    world.transmitters[0] = replace(world.transmitters[0], offset_hz=1234)
    found_hz = []
    for edge_hz in (CENTER_HZ - 3.804e6, CENTER_HZ + 3.804e6):
        trace = analyzer.sweep(Sweep(edge_hz - 12e3, edge_hz + 12e3, 300, averages=100))
        inside = trace.frequency_hz[trace.power > np.percentile(trace.power, 80) / 4]
        found_hz.append(inside[0] if edge_hz < CENTER_HZ else inside[-1])
    assert np.mean(found_hz) - CENTER_HZ == pytest.approx(
        1234, abs=trace.rbw_hz / 20 + trace.step_hz
    )


def test_what_it_cannot_do_is_refused_and_leaves_it_usable(analyzer):
    top_hz = analyzer.abilities.max_hz
    for request in (
        replace(CHANNEL, stop_hz=top_hz + 1e6),
        replace(CHANNEL, start_hz=0),
        replace(CHANNEL, stop_hz=CHANNEL.start_hz),
        replace(CHANNEL, start_hz=float("nan")),
        replace(CHANNEL, averages=float("inf")),
    ):
        with pytest.raises(UnsupportedError):
            analyzer.sweep(request)
    assert power_dbm(analyzer.sweep(CHANNEL)) == pytest.approx(-15, abs=0.3)


def test_it_sweeps_to_both_ends_of_its_range(analyzer):
    low_hz, high_hz = analyzer.abilities.min_hz, analyzer.abilities.max_hz
    trace = analyzer.sweep(Sweep(low_hz, high_hz, 1e6, "peak", averages=1))
    assert trace.frequency_hz[0] < low_hz + trace.step_hz
    assert trace.frequency_hz[-1] >= high_hz


def test_the_tracking_generator_is_on_for_one_sweep_only(analyzer):
    request = Sweep(100e6, 110e6, 30e3, tracking_dbm=-10)
    if not analyzer.abilities.tracking_generator:
        with pytest.raises(UnsupportedError, match="tracking generator"):
            analyzer.sweep(request)
        return
    assert np.median(analyzer.sweep(request).level_db) == pytest.approx(-10, abs=0.2)
    assert analyzer.sweep(replace(request, tracking_dbm=None)).level_db.max() < -70


def test_a_lost_or_absent_reference_is_never_called_external(analyzer, world, model):
    locked = {"siglent": "unknown", "tinysa": "internal", "tinysa-ultra": "internal"}
    assert analyzer.reference() == locked.get(model, "external")
    world.faults.add("unlocked")
    lost = analyzer.reference()
    world.faults.clear()
    world.timebase_error_ppm = 1
    assert "external" not in (lost, analyzer.reference())


def test_a_gross_overload_is_flagged(analyzer, world):
    world.transmitters[0] = replace(world.transmitters[0], level_dbm=25)
    request = replace(CHANNEL, rbw_hz=1e6, attenuation_db=0)
    assert analyzer.sweep(request).overloaded
    world.attenuation_db = 50
    assert not analyzer.sweep(request).overloaded


def test_a_reply_in_pieces_is_put_together(analyzer, world):
    world.faults.add("fragmented")
    assert power_dbm(analyzer.sweep(CHANNEL)) == pytest.approx(-15, abs=0.3)


@pytest.mark.parametrize("fault", ["hang", "late", "drip", "rubbish", "short"])
def test_a_bad_reply_is_no_trace_and_the_next_run_recovers(connect, world, fault):
    silent = fault in ("hang", "late", "drip")
    analyzer = connect(IMPATIENT_S if silent else 2)
    world.faults.add(fault)
    with pytest.raises(DeviceError) as caught:
        analyzer.sweep(replace(CHANNEL, averages=1))
    assert len(str(caught.value).splitlines()) == 1
    assert isinstance(caught.value, DeviceTimeoutError) or fault not in ("hang", "late")
    world.faults.clear()
    with pytest.raises(DeviceError):
        analyzer.sweep(CHANNEL)
    # A trace that was held back would show the old level.
    world.attenuation_db = 10
    assert power_dbm(connect().sweep(CHANNEL)) == pytest.approx(-25, abs=0.3)


def test_unplugging_is_told_from_silence(analyzer, world):
    world.faults.add("unplugged")
    with pytest.raises(DeviceMissingError):
        analyzer.sweep(CHANNEL)
    analyzer.close()


def test_reopening_leaves_nothing_behind(connect):
    others = set(threading.enumerate())

    def held():
        for link in set(threading.enumerate()) - others:
            link.join(PATIENT_S)
        return len(os.listdir("/proc/self/fd")), threading.active_count()  # noqa: PTH208

    connect().close()
    descriptors, threads = held()
    for _ in range(6):
        connect().close()
    # The instrument may not yet have noticed that the last connection ended.
    assert held()[0] <= descriptors + 1
    assert held()[1] <= threads
