"""Spurious emissions and the second harmonic: a search, then closer looks at what it found."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from appliance.procedures.bench import Bench
from appliance.procedures.levelling import filtered_setting, working_level
from appliance.procedures.power import calibrated, feeder_of, forward_coupler, level_error_db
from appliance.procedures.sweeps import Setting, quieter, sweep_at
from appliance.site.spectrum import SpuriousSection
from measurements.checks import unavailable
from measurements.evidence import Curve, Evidence
from measurements.results import Reading
from measurements.spectrum import limitations, spurious
from measurements.spectrum.decibels import Array, to_db
from measurements.spectrum.losses import Loss
from measurements.spectrum.spurious import RBW_HZ, Emission
from measurements.trace import Trace

_SEARCH_AVERAGES = 25  # RATEL 2013, II.6.3.
_ZOOM_AVERAGES = 400
_MOST_ZOOMS = 12
_MOST_STEPS = 6
_CELL_HZ = 1e6
_MASK_DOMAIN = 1.5  # Channel widths to each side, which the mask judges.
_OWN = "the analyzer's own distortion hides the emission: add a notch or high-pass filter"
_NOISE = "noise or uncertainty hides the limit: couple more tightly, through a notch filter"


@dataclass(frozen=True, eq=False)
class _Route:
    """A way to the analyzer. `error_db` is that of a level through it, against the carrier."""

    setting: Setting
    loss: Loss
    error_db: float
    carrier_dbm: float
    doubt: str | None

    def sweep(
        self, bench: Bench, setting: Setting, range_hz: tuple[float, float], fine: bool
    ) -> Trace:
        averages, step_hz = (_ZOOM_AVERAGES, RBW_HZ / 4) if fine else (_SEARCH_AVERAGES, RBW_HZ)
        trace = sweep_at(bench, setting, *range_hz, RBW_HZ, averages, step_hz=step_hz)
        loss_db = self.loss.at(np.clip(trace.frequency_hz, *self.loss.frequency_hz[[0, -1]]))
        level_db = trace.level_db + setting.path_db + loss_db - self.carrier_dbm
        return replace(trace, level_db=level_db, unit="dBc")

    def deafness_db(self, frequency_hz: Array) -> Array:
        """Infinite where it is not calibrated."""
        return np.nan_to_num(self.loss.at(frequency_hz) + self.setting.total_db, nan=np.inf)


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    section = bench.transmitter.spurious or SpuriousSection()
    routes = _routes(bench, section)
    readings = [_second_harmonic(bench, routes)] if "second_harmonic" in checks else []
    if "spurious" in checks:
        readings.append(_spurious(bench, routes, section))
    doubt = next((each.doubt for each in routes if each.doubt), None)
    return [replace(each, doubt=doubt or each.doubt) for each in readings]


def _routes(bench: Bench, section: SpuriousSection) -> list[_Route]:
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
        error_db = math.hypot(
            to_db(carrier.low_mw / carrier.mw),
            path.uncertainty_db,
            level_error_db(bench, setting.path_db - forward.setting.path_db),
        )
        routes.append(_Route(setting, loss, error_db, to_db(carrier.mw), forward.doubt or expired))
    return routes


def _second_harmonic(bench: Bench, routes: list[_Route]) -> Reading:
    channel = bench.channel
    across_hz = 2 * channel.center_hz + channel.bandwidth_hz * np.linspace(-1, 1, 17)
    where = f"{2 * channel.center_hz / 1e6:g} MHz"
    if across_hz[-1] > bench.rack.analyzer().abilities.max_hz:
        return unavailable("second_harmonic", f"the analyzer does not reach {where}: use another")
    route = min(routes, key=lambda each: each.deafness_db(across_hz).max())
    if np.isinf(route.deafness_db(across_hz)).any():
        reason = f"no path is calibrated at {where}: give feeder.forward a file that covers it"
        return unavailable("second_harmonic", reason)
    emission, zooms = _look_closer(bench, route, (across_hz[0], across_hz[-1]))
    best = min(zooms, key=lambda each: each.level_db.max())
    shown = spurious.overview([best], "second-harmonic", 200)
    return _reading(bench, "second_harmonic", [emission], shown, zooms)


def _spurious(bench: Bench, routes: list[_Route], section: SpuriousSection) -> Reading:
    parts = list(_plan(bench, routes, section))
    missed = [range_hz for route, range_hz in parts if route is None]
    searched = [
        (route, route.sweep(bench, route.setting, range_hz, fine=False))
        for route, range_hz in parts
        if route
    ]
    ranges = " and ".join(f"{start / 1e6:g} to {stop / 1e6:g} MHz" for start, stop in missed[:2])
    gap = (
        f"{ranges} lies beyond the analyzer or the calibration files: extend them, or narrow "
        "start_hz and stop_hz in [transmitter.spurious]"
    )
    if not searched:
        return unavailable("spurious", gap)
    searches = [search for _, search in searched]
    shown = spurious.overview(searches, "spurious")
    reading = _reading(bench, "spurious", _emissions(bench, searched), shown, searches)
    details = {**reading.details, "searched_hz": shown.frequency_hz[[0, -1]].round().tolist()}
    reading = replace(reading, details=details)
    return replace(reading, high=math.inf, advice=gap) if missed else reading


def _plan(
    bench: Bench, routes: list[_Route], section: SpuriousSection
) -> Iterator[tuple[_Route | None, tuple[float, float]]]:
    """Ranges outside the masks' domains, each with its most sensitive route, or None."""
    abilities = bench.rack.analyzer().abilities
    domain_hz = max(_MASK_DOMAIN * bench.channel.bandwidth_hz, 3e6)
    centers_hz = np.array([bench.channel.center_hz, *bench.neighbours_hz])
    cuts_hz = np.concatenate(
        [
            np.arange(0, section.stop_hz, _CELL_HZ),
            [section.start_hz, section.stop_hz, abilities.min_hz, abilities.max_hz],
            centers_hz - domain_hz,
            centers_hz + domain_hz,
            *(each.loss.frequency_hz[[0, -1]] for each in routes),
        ]
    )
    cuts_hz = np.unique(np.clip(cuts_hz.round(), section.start_hz, section.stop_hz))
    middles_hz = (cuts_hz[1:] + cuts_hz[:-1]) / 2
    deafness_db = np.array([each.deafness_db(middles_hz) for each in routes])
    deafness_db[:, (middles_hz < abilities.min_hz) | (middles_hz > abilities.max_hz)] = np.inf
    # The filter must be clearly better, so that two routes of equal merit do not take turns.
    choice = np.argmin(deafness_db + 3.0 * np.arange(len(routes))[:, None], axis=0)
    choice[np.isinf(deafness_db.min(axis=0))] = len(routes)
    choice[np.abs(middles_hz[:, None] - centers_hz).min(axis=1) < domain_hz] = -1
    first = 0
    for index, cells in groupby(choice.tolist()):
        after = first + len(list(cells))
        if index >= 0:
            yield [*routes, None][index], (float(cuts_hz[first]), float(cuts_hz[after]))
        first = after


def _emissions(bench: Bench, searched: list[tuple[_Route, Trace]]) -> list[Emission]:
    """Closer looks at the strongest finds, then a bound on everything else."""
    left = [np.ones(len(search.level_db), bool) for _, search in searched]
    open_parts = set(range(len(searched)))
    found: list[Emission] = []

    def bound(part: int) -> Emission:
        route, search = searched[part]
        return spurious.strongest_left(search, left[part], route.error_db)

    limit = bench.limits.get("spurious")
    limit_dbc = math.inf if limit is None or limit.max is None else limit.max
    while open_parts and len(found) < _MOST_ZOOMS:
        part = max(open_parts, key=lambda each: bound(each).high)
        (route, search), strongest = searched[part], bound(part)
        if found and strongest.high < min(max(each.high for each in found), limit_dbc):
            break
        range_hz = spurious.zoom_range_hz(search, left[part], strongest.frequency_hz)
        if range_hz:
            found.append(_look_closer(bench, route, range_hz)[0])
            left[part] &= (search.frequency_hz < range_hz[0]) | (search.frequency_hz > range_hz[1])
        if not range_hz or not left[part].any():
            open_parts.remove(part)
    return found + [bound(part) for part in range(len(searched)) if left[part].any()]


def _look_closer(
    bench: Bench, route: _Route, range_hz: tuple[float, float]
) -> tuple[Emission, list[Trace]]:
    setting = route.setting
    zooms = [route.sweep(bench, setting, range_hz, fine=True)]
    while not spurious.is_settled(zooms) and len(zooms) <= _MOST_STEPS:
        before, setting = setting, quieter(bench, setting, spurious.STEP_DB)
        if setting.total_db < before.total_db + spurious.STEP_DB - 0.5:
            break
        zooms.append(route.sweep(bench, setting, range_hz, fine=True))
    return spurious.emission_in(zooms, route.error_db), zooms


def _reading(
    bench: Bench, check: str, emissions: list[Emission], shown: Trace, sweeps: list[Trace]
) -> Reading:
    worst = max(emissions, key=lambda each: each.value)
    surest = max(emissions, key=lambda each: each.low)
    least_sure = max(emissions, key=lambda each: each.high)
    limit = bench.limits.get(check)
    limit_dbc = limit.max if limit else None
    evidence: list[Evidence] = [shown]
    details: dict[str, object] = {"worst_hz": round(worst.frequency_hz)}
    if own_hz := [round(each.frequency_hz) for each in emissions if each.from_analyzer]:
        details["analyzer_distortion_hz"] = own_hz
    if limit_dbc is not None:
        ends_hz, line = shown.frequency_hz[[0, -1]], np.full(2, limit_dbc)
        evidence.append(Curve(f"{shown.name}-limit", ends_hz, line, style="limit", over=shown.name))
        over = [each for each in emissions if each.low > limit_dbc]
        details["over_limit"] = [[round(each.frequency_hz), round(each.value, 1)] for each in over]
    hidden_by = _OWN if least_sure.from_analyzer else _NOISE
    return Reading(
        check,
        worst.value,
        "dBc",
        spurious.METHOD,
        uncertainty=least_sure.high - worst.value,
        low=surest.low,
        high=least_sure.high,
        doubt=limitations.OVERLOAD if any(each.overloaded for each in sweeps) else None,
        advice=f"near {least_sure.frequency_hz / 1e6:.1f} MHz, {hidden_by}",
        cause=f"it emits {surest.value:.1f} dBc at {surest.frequency_hz / 1e6:.2f} MHz",
        details=details,
        evidence=tuple(evidence),
    )
