"""Sweeps through the RF path, and the analyzer's noise floor."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from appliance.instruments.rack import PIECE_S, SHORT_PIECE_S
from appliance.measuring.procedures.attenuator import step_error_db
from appliance.measuring.procedures.bench import Bench
from hal.protocols import Sweep
from measurements.spectrum.background import FLOOR_ERROR_DB
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.noise import running_mean, scatter_db
from measurements.spectrum.traces import averaged, joined
from measurements.trace import Trace

# Every supported analyzer's own attenuator takes these steps exactly.
OWN_STEP_DB = 10.0
MOST_OWN_DB = 30.0

_FLOOR_BLOCKS = 10
_FLOOR_REACH_HZ = 30e6


@dataclass(frozen=True)
class Setting:
    """A switch port, the step attenuator, and the analyzer's own attenuator.

    The analyzer corrects its levels for `own_db`, but knows nothing of `path_db`.
    """

    port: int | None
    path_db: float
    own_db: float

    @property
    def total_db(self) -> float:
        return self.path_db + self.own_db


def connect(bench: Bench, setting: Setting) -> Setting:
    """Sets the RF path, and returns the setting with the attenuator's real step."""
    return replace(setting, path_db=bench.rack.rf_path().connect(setting.port, setting.path_db))


def quieter(bench: Bench, setting: Setting, by_db: float) -> Setting:
    """Adds at least `by_db`, as far as possible. It prefers the analyzer's more exact steps."""
    total_db = setting.total_db + by_db
    own_db = max(setting.own_db + by_db // OWN_STEP_DB * OWN_STEP_DB, least_own_db(bench, total_db))
    own_db = min(own_db, MOST_OWN_DB)
    return connect(bench, Setting(setting.port, max(total_db - own_db, setting.path_db), own_db))


def least_own_db(bench: Bench, total_db: float) -> float:
    """The part of `total_db` that the step attenuator cannot give."""
    steps = math.ceil((total_db - bench.rack.rf_path().max_db) / OWN_STEP_DB)
    return min(max(steps * OWN_STEP_DB, 0.0), MOST_OWN_DB)


def sweep_at(
    bench: Bench,
    setting: Setting,
    start_hz: float,
    stop_hz: float,
    rbw_hz: float,
    averages: float,
    *,
    step_hz: float | None = None,
    tracking_dbm: float | None = None,
) -> Trace:
    """Sweeps in as many segments as keep the step within `step_hz` (default: about the RBW)."""
    analyzer = bench.rack.analyzer()
    connect(bench, setting)
    rbws_hz = analyzer.abilities.rbws_hz
    true_rbw_hz = max((each for each in rbws_hz if each <= rbw_hz), default=min(rbws_hz))
    points = analyzer.abilities.points
    wanted = (stop_hz - start_hz) / (step_hz or 1.22 * true_rbw_hz) + 1
    count = math.ceil(wanted / points)
    spacing_hz = (stop_hz - start_hz) / (count * points - 1)
    segments = []
    for first, after in pairwise(range(0, count * points + 1, points)):
        low_hz = start_hz + first * spacing_hz
        high_hz = min(start_hz + (after - 1) * spacing_hz, stop_hz)
        request = Sweep(low_hz, high_hz, rbw_hz, "rms", averages, setting.own_db, tracking_dbm)
        segments.append(in_pieces(bench, request))
    return joined(segments)


def in_pieces(bench: Bench, request: Sweep) -> Trace:
    """One sweep. At a watched site, a long one is the mean of several short ones."""
    analyzer, traces = bench.rack.analyzer(), []
    for piece in analyzer.pieces(request, PIECE_S) if bench.rack.watcher else [request]:
        bench.progress(f"sweeping {piece.start_hz / 1e6:.1f} to {piece.stop_hz / 1e6:.1f} MHz")
        if bench.rack.watcher and len(analyzer.pieces(piece, SHORT_PIECE_S)) > 1:
            bench.rack.pause(PIECE_S)
        traces.append(analyzer.sweep(piece))
    return averaged(traces)


def noise_floor_db(bench: Bench, setting: Setting, trace: Trace) -> float | None:
    """The analyzer's noise in a trace made at `setting`, read again at its quietest part.

    It comes from the terminated port, or else from closing the step attenuator and allowing for
    what still gets through. None if too much does.
    """
    assert trace.rbw_hz is not None
    blocks = np.array_split(np.arange(len(trace.level_db)), _FLOOR_BLOCKS)
    power = trace.power
    quietest = min(blocks, key=lambda block: power[block].mean())
    start_hz, stop_hz = trace.frequency_hz[quietest[[0, -1]]].tolist()
    before = float(power[quietest].mean())
    closed = replace(setting, path_db=bench.rack.rf_path().max_db)
    if bench.site.site.terminated_port is not None:
        closed = replace(closed, port=bench.site.site.terminated_port)
        range_hz = _without_leak_hz(bench, closed, start_hz, stop_hz)
        again = sweep_at(bench, closed, *range_hz, trace.rbw_hz, 30)
        return to_db(min(float(again.power.mean()), before))
    through = from_db(setting.path_db - closed.path_db)
    if through > 0.25:
        return None
    again = sweep_at(bench, closed, start_hz, stop_hz, trace.rbw_hz, 30)
    floor = (float(again.power.mean()) - through * before) / (1 - through)
    step_error = from_db(step_error_db(bench, setting.path_db, closed.path_db)) - 1
    doubt = through * before * max(1, step_error / (from_db(FLOOR_ERROR_DB) - 1))
    return to_db(min(floor, before)) if doubt < floor else None


def _without_leak_hz(
    bench: Bench, terminated: Setting, start_hz: float, stop_hz: float
) -> tuple[float, float]:
    """That range, or the nearest one in which no other port leaks into the terminated one."""
    abilities, middle_hz = bench.rack.analyzer().abilities, (start_hz + stop_hz) / 2
    first_hz = max(start_hz - _FLOOR_REACH_HZ, abilities.min_hz)
    last_hz = min(stop_hz + _FLOOR_REACH_HZ, abilities.max_hz)
    around = sweep_at(bench, terminated, first_hz, last_hz, 100e3, 100, step_hz=200e3)
    reach = math.ceil((stop_hz - middle_hz) / around.step_hz)
    means = running_mean(around.power, reach)[reach:-reach]
    scatter = from_db(scatter_db((around.averages or 1) * (2 * reach + 1), 6))
    quiet_hz = around.frequency_hz[reach:-reach][means <= scatter * means.min()]
    shift_hz = float(min(quiet_hz - middle_hz, key=abs))
    return start_hz + shift_hz, stop_hz + shift_hz
