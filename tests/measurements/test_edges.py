from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest

from appliance.measuring.procedures.edges import EdgeSearch
from measurements.channel import Channel
from measurements.edges import centre_of_trace
from measurements.trace import Trace
from tests.measurements.iq.impairments import CENTER_HZ, Analyzer, through_path
from tests.signals import standard_signal

CHANNEL = Channel(CENTER_HZ)


@lru_cache(maxsize=1)
def on_the_bench(mode, tilt_db=0.0):
    signal = standard_signal(mode)
    samples = through_path(signal.samples(), tilt_db=tilt_db) if tilt_db else signal.samples()
    return Analyzer(samples), CENTER_HZ + signal.truth["offset_hz"]


def close_in(analyzer, rng, span_error=0.0):
    def sweep(center_hz, zoom):
        span_hz = min(zoom.span_hz, 9.8e6)
        trace = analyzer.sweep(center_hz, span_hz, zoom.rbw_hz, 1001, zoom.averages, rng)
        return replace(trace, frequency_hz=trace.frequency_hz + span_error * span_hz)

    search = EdgeSearch(CHANNEL, sweep)
    return search.finish(search.approach()[0])[0]


@pytest.mark.parametrize("mode", ["germany-g6", "vv015-8kfft", "germany-g3"])
def test_narrow_sweeps_come_within_50_hz(mode):
    analyzer, truth_hz = on_the_bench(mode)
    edges = close_in(analyzer, np.random.default_rng(0))
    assert abs(edges.centre.frequency_hz - truth_hz) < min(50, edges.uncertainty_hz)
    assert edges.uncertainty_hz < 150


@pytest.mark.parametrize("share", [-0.0025, 0.0025])
@pytest.mark.parametrize("mode", ["germany-g6", "vv015-8kfft"])
def test_the_uncertainty_covers_the_whole_span_error_of_an_exa(mode, share):
    analyzer, truth_hz = on_the_bench(mode)
    centre = close_in(analyzer, np.random.default_rng(0), share).centre
    assert abs(centre.frequency_hz - truth_hz) < centre.uncertainty_hz < 200


def test_tilt_does_not_move_the_centre_of_a_coarse_trace():
    analyzer, truth_hz = on_the_bench("vv009-4kfft", 3.0)
    centre = centre_of_trace(analyzer.sweep(CENTER_HZ, 9.8e6, 30e3, 491), CHANNEL)
    assert abs(centre.frequency_hz - truth_hz) < 3e3
    assert 10e3 < centre.uncertainty_hz < 20e3
    assert "narrower RBW" in centre.advice


def block(width_hz, step_hz=5e3):
    frequency_hz = CENTER_HZ + np.arange(-10e6, 10e6, step_hz)
    return Trace(frequency_hz, np.where(np.abs(frequency_hz - CENTER_HZ) < width_hz / 2, 0.0, -40))


@pytest.mark.parametrize("width_hz", [0, 1.5e6, 6.66e6, 30e6])
def test_other_shapes_have_no_edges(width_hz):
    assert "both edges" in centre_of_trace(block(width_hz), CHANNEL)


def test_a_wrong_width_counts_as_uncertainty():
    assert centre_of_trace(block(7.56e6), CHANNEL).uncertainty_hz > 20e3


def test_too_coarse_a_trace_says_so():
    assert "too coarse" in centre_of_trace(block(7.61e6, 1e6), CHANNEL)


@pytest.mark.long
def test_the_uncertainty_covers_the_truth():
    rng = np.random.default_rng(1)
    narrow, coarse = [], []
    for mode in ["vv011-1kfft", "vv010-2kfft", "vv034-dtg016", "vv012-64qam45", "dvbt-8k",
                 "vv035-dtg052", "germany-g9", "vv003-cr23"]:  # fmt: skip
        analyzer, truth_hz = on_the_bench(mode)
        for _ in range(8):
            centre = close_in(analyzer, rng).centre
            narrow.append(abs(centre.frequency_hz - truth_hz) <= centre.uncertainty_hz)
            rbw_hz, points = rng.choice([3e3, 10e3, 30e3, 100e3]), rng.choice([401, 1001, 5001])
            center_hz, averages = CENTER_HZ + rng.uniform(-5e4, 5e4), rng.choice([3, 10, 100])
            trace = analyzer.sweep(center_hz, 9.6e6, rbw_hz, points, averages, rng)
            centre = centre_of_trace(trace, CHANNEL)
            coarse.append(abs(centre.frequency_hz - truth_hz) <= centre.uncertainty_hz)
    assert np.mean(narrow) >= 0.95
    assert np.mean(coarse) >= 0.95
