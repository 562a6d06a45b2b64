"""The sweeps for spurious emissions: a wide search, and a zoom on what it finds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from appliance.measuring.procedures.attenuator import own_step_error_db, step_error_db
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.leakage import swept_leak
from appliance.measuring.procedures.levelling import filtered_setting, working_level
from appliance.measuring.procedures.power import (
    calibrated,
    feeder_of,
    forward_coupler,
    level_error_db,
)
from appliance.measuring.procedures.sweeps import Setting, quieter, sweep_at
from appliance.site.spectrum import SpuriousSection
from measurements.spectrum import spurious
from measurements.spectrum.decibels import Array, Flags, to_db
from measurements.spectrum.leak import Ranges, ranges_of
from measurements.spectrum.losses import Loss
from measurements.spectrum.spurious import RBW_HZ, Emission, Zoom
from measurements.spectrum.traces import cropped
from measurements.trace import Trace

_SEARCH_AVERAGES = 25  # RATEL 2013, II.6.3.
_ZOOM_AVERAGES = 400
_MOST_STEPS = 6
_LEAK_MARGIN_HZ = 4.5e6  # So that a leaking multiplex shows an edge, wherever the find lies in it.


@dataclass(frozen=True, eq=False)
class Route:
    """A path to the analyzer. `calibration_db` is the error of its loss and of the carrier's."""

    setting: Setting
    loss: Loss
    calibration_db: float
    carrier_dbm: float
    doubt: str | None

    def search(self, bench: Bench, range_hz: tuple[float, float]) -> Trace:
        trace = sweep_at(bench, self.setting, *range_hz, RBW_HZ, _SEARCH_AVERAGES, step_hz=RBW_HZ)
        return self.in_dbc(trace, self.setting)

    def in_dbc(self, trace: Trace, setting: Setting) -> Trace:
        loss_db = self.loss.at(np.clip(trace.frequency_hz, *self.loss.frequency_hz[[0, -1]]))
        level_db = trace.level_db + setting.path_db + loss_db - self.carrier_dbm
        return replace(trace, level_db=level_db, unit="dBc")

    def error_db(self, bench: Bench, setting: Setting, frequency_hz: float) -> float:
        """The error of a level at that setting, whether in dBc or in watts."""
        carrier_db = bench.once(forward_coupler).setting.path_db
        step_db = max(
            step_error_db(bench, each, setting.path_db, frequency_hz) for each in (0, carrier_db)
        )
        return math.hypot(self.calibration_db, level_error_db(bench, step_db))

    def total_loss_db(self, frequency_hz: Array) -> Array:
        """The path's loss plus its attenuation. Infinite where it is not calibrated."""
        return np.nan_to_num(self.loss.at(frequency_hz) + self.setting.total_db, nan=np.inf)


@dataclass(frozen=True, eq=False)
class Find:
    """The strongest `emission` in a range, apart from any `leak` from other `ports`.

    `hidden_hz` is where that leak reaches the limit. If it fills the range, there is no emission.
    """

    emission: Emission | None
    zooms: list[Trace]
    leak: Emission | None = None
    hidden_hz: Ranges = ()
    ports: tuple[int, ...] = ()


def routes_of(bench: Bench, section: SpuriousSection) -> list[Route]:
    feeder, level = feeder_of(bench), bench.once(working_level)
    forward = bench.once(forward_coupler)
    carrier = forward.in_feeder(bench)
    paths = [("feeder.forward", feeder.forward, level.setting)]
    if section.filter:
        setting = filtered_setting(bench, level, section.filter.port)
        paths.append(("spurious.filter", section.filter, setting))
    routes = []
    for key, path, setting in paths:
        loss, expired = calibrated(bench, key, path)
        error_db = math.hypot(to_db(carrier.low_mw / carrier.mw), path.uncertainty_db)
        routes.append(Route(setting, loss, error_db, to_db(carrier.mw), forward.doubt or expired))
    return routes


def zoom_in(bench: Bench, route: Route, range_hz: tuple[float, float], limit_dbc: float) -> Find:
    """Sweeps the range finely, on the other ports too, and then with more and more attenuation."""

    def sweep(setting: Setting, margin_hz: float = 0.0) -> Trace:
        abilities = bench.rack.analyzer().abilities
        ends_hz = (
            max(range_hz[0] - margin_hz, abilities.min_hz),
            min(range_hz[1] + margin_hz, abilities.max_hz),
        )
        return sweep_at(bench, setting, *ends_hz, RBW_HZ, _ZOOM_AVERAGES, step_hz=RBW_HZ / 4)

    setting, high_hz = route.setting, range_hz[1]
    wide = sweep(setting, _LEAK_MARGIN_HZ if bench.site.switch else 0.0)
    traces = [first := route.in_dbc(cropped(wide, *range_hz), setting)]
    leak = swept_leak(bench, setting, wide).moved(wide, first)
    hidden = leak.hides(first, first.averages or 1)

    zooms = [Zoom(first, route.error_db(bench, setting, high_hz))]
    find = Find(None, traces)
    if hidden.any():
        bound = spurious.emission_in([replace(zooms[0], trace=_only(first, hidden))])
        reaches = (first.level_db + bound.high - bound.value >= limit_dbc) | math.isinf(limit_dbc)
        hidden_hz = ranges_of(first.frequency_hz, hidden & reaches)
        find = Find(None, traces, replace(bound, may_be_leak=True), hidden_hz, leak.ports)
    if hidden.all():
        return find
    zooms = [replace(zooms[0], trace=_only(first, ~hidden))]
    while not spurious.is_settled(zooms) and len(zooms) <= _MOST_STEPS:
        before, setting = setting, quieter(bench, setting, spurious.STEP_DB)
        if setting.total_db < before.total_db + spurious.STEP_DB - 0.5:
            break
        step_db = step_error_db(bench, before.path_db, setting.path_db, high_hz)
        step_db += own_step_error_db(bench) if setting.own_db != before.own_db else 0
        traces.append(route.in_dbc(sweep(setting), setting))
        level_db = np.interp(first.frequency_hz, traces[-1].frequency_hz, traces[-1].level_db)
        rest = _only(replace(first, level_db=level_db), ~hidden)
        zooms.append(Zoom(rest, route.error_db(bench, setting, high_hz), step_db))
    return replace(find, emission=spurious.less_leak(spurious.emission_in(zooms), leak, first))


def _only(trace: Trace, points: Flags) -> Trace:
    return replace(trace, frequency_hz=trace.frequency_hz[points], level_db=trace.level_db[points])
