"""Spurious emissions and the second harmonic: a search, then zooms on what it found."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from appliance.measuring.procedures.attenuator import step_error_db
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.emission_limits import EmissionLimit, emission_limit, with_limit
from appliance.measuring.procedures.emission_sweeps import Find, Route, routes_of, zoom_in
from appliance.measuring.procedures.power import forward_coupler, level_error_db
from appliance.site.spectrum import SpuriousSection
from measurements.checks import unavailable
from measurements.evidence import Curve, Evidence
from measurements.results import Reading
from measurements.spectrum import limitations, spurious
from measurements.spectrum.leak import points_in, with_hidden
from measurements.spectrum.spurious import Emission
from measurements.trace import Trace

_MOST_ZOOMS = 12
_MOST_LEAKS = 48  # Extra zooms, for those that only find another port's leak.
_CELL_HZ = 1e6
_MASK_DOMAIN = 1.5  # Channel widths to each side, which the mask judges.
_OWN = "the analyzer's own distortion hides the emission: add a notch or high-pass filter"
_NOISE = "noise or uncertainty hides the limit: couple more tightly, through a notch filter"


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    section = bench.transmitter.spurious or SpuriousSection()
    routes = routes_of(bench, section)
    readings = [_second_harmonic(bench, routes)] if "second_harmonic" in checks else []
    if "spurious" in checks:
        readings.append(_spurious(bench, routes, section))
    doubt = next((each.doubt for each in routes if each.doubt), None)
    return [replace(each, doubt=doubt or each.doubt) for each in readings]


def _second_harmonic(bench: Bench, routes: list[Route]) -> Reading:
    channel = bench.channel
    across_hz = 2 * channel.center_hz + channel.bandwidth_hz * np.linspace(-1, 1, 17)
    where = f"{2 * channel.center_hz / 1e6:g} MHz"
    if across_hz[-1] > bench.rack.analyzer().abilities.max_hz:
        return unavailable("second_harmonic", f"the analyzer does not reach {where}: use another")
    route = min(routes, key=lambda each: each.total_loss_db(across_hz).max())
    if np.isinf(route.total_loss_db(across_hz)).any():
        reason = f"no path is calibrated at {where}: give feeder.forward a file that covers it"
        return unavailable("second_harmonic", reason)
    allowed = _limit(bench, "second_harmonic")
    find = zoom_in(bench, route, (across_hz[0], across_hz[-1]), allowed.tightest_dbc)
    emissions = _emissions([find])
    if find.leak and (not emissions or points_in(across_hz[7:10], find.hidden_hz).all()):
        emissions.append(find.leak)  # With its peak hidden, the rest says nothing of a harmonic.
        find = replace(find, hidden_hz=())
    best = min(find.zooms, key=lambda each: each.level_db.max())
    shown = spurious.overview([best], "second-harmonic", 200)
    reading = _reading("second_harmonic", emissions, shown, find.zooms, allowed)
    return with_limit(_with_leaks(reading, [find]), allowed)


def _spurious(bench: Bench, routes: list[Route], section: SpuriousSection) -> Reading:
    parts = list(_plan(bench, routes, section))
    missed = [range_hz for route, range_hz in parts if route is None]
    searched = [(route, route.search(bench, range_hz)) for route, range_hz in parts if route]
    ranges = " and ".join(f"{start / 1e6:g} to {stop / 1e6:g} MHz" for start, stop in missed[:2])
    gap = (
        f"{ranges} lies beyond the analyzer or the calibration files: extend them, or narrow "
        "start_hz and stop_hz in [transmitter.spurious]"
    )
    if not searched:
        return unavailable("spurious", gap)
    searches, allowed = [search for _, search in searched], _limit(bench, "spurious")
    shown = spurious.overview(searches, "spurious")
    finds, bounds = _finds(bench, searched, allowed.tightest_dbc)
    emissions = _emissions(finds) + bounds
    if not emissions:  # Leaks fill the whole range.
        emissions, finds = [each.leak for each in finds if each.leak], []
    reading = _with_leaks(_reading("spurious", emissions, shown, searches, allowed), finds)
    details = {**reading.details, "searched_hz": shown.frequency_hz[[0, -1]].round().tolist()}
    reading = replace(reading, details=details)
    return with_limit(replace(reading, high=math.inf, advice=gap) if missed else reading, allowed)


def _limit(bench: Bench, check: str) -> EmissionLimit:
    forward = bench.once(forward_coupler)
    error_db = level_error_db(bench, step_error_db(bench, 0, forward.setting.path_db))
    return emission_limit(bench, check, forward.in_feeder(bench).scaled(0, error_db))


def _plan(
    bench: Bench, routes: list[Route], section: SpuriousSection
) -> Iterator[tuple[Route | None, tuple[float, float]]]:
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
    total_loss_db = np.array([each.total_loss_db(middles_hz) for each in routes])
    total_loss_db[:, (middles_hz < abilities.min_hz) | (middles_hz > abilities.max_hz)] = np.inf
    # The filter must be clearly better, so that two routes of equal merit do not take turns.
    choice = np.argmin(total_loss_db + 3.0 * np.arange(len(routes))[:, None], axis=0)
    choice[np.isinf(total_loss_db.min(axis=0))] = len(routes)
    choice[np.abs(middles_hz[:, None] - centers_hz).min(axis=1) < domain_hz] = -1
    first = 0
    for index, cells in groupby(choice.tolist()):
        after = first + len(list(cells))
        if index >= 0:
            yield [*routes, None][index], (float(cuts_hz[first]), float(cuts_hz[after]))
        first = after


def _finds(
    bench: Bench, searched: list[tuple[Route, Trace]], limit_dbc: float
) -> tuple[list[Find], list[Emission]]:
    """Zooms on the strongest emissions, and upper bounds for the rest."""
    left = [np.ones(len(search.level_db), bool) for _, search in searched]
    open_parts = set(range(len(searched)))
    finds: list[Find] = []

    def bound(part: int) -> Emission:
        route, search = searched[part]
        error_db = partial(route.error_db, bench, route.setting)
        return spurious.strongest_left(search, left[part], error_db)

    while open_parts and len(finds) < _MOST_ZOOMS + min(_count_leaks(finds), _MOST_LEAKS):
        part = max(open_parts, key=lambda each: bound(each).high)
        (route, search), strongest = searched[part], bound(part)
        highest_dbc = max((each.high for each in _emissions(finds)), default=-math.inf)
        if strongest.high < min(highest_dbc, limit_dbc):
            break
        range_hz = spurious.zoom_range_hz(search, left[part], strongest.frequency_hz)
        is_floor = range_hz is None
        if is_floor and strongest.high > limit_dbc:  # A leak that fills the part looks like noise.
            range_hz = spurious.range_around_hz(search, left[part], strongest.frequency_hz)
        if range_hz and range_hz[0] < range_hz[1]:
            finds.append(zoom_in(bench, route, range_hz, limit_dbc))
            left[part] &= (search.frequency_hz < range_hz[0]) | (search.frequency_hz > range_hz[1])
            is_floor = is_floor and not finds[-1].hidden_hz
        else:
            is_floor = True
        if is_floor or not left[part].any():
            open_parts.remove(part)
    return finds, [bound(part) for part in range(len(searched)) if left[part].any()]


def _emissions(finds: list[Find]) -> list[Emission]:
    return [each.emission for each in finds if each.emission]


def _count_leaks(finds: list[Find]) -> int:
    return sum(each.leak is not None for each in finds)


def _with_leaks(reading: Reading, finds: list[Find]) -> Reading:
    """Adds the leaks. One below the limit hides nothing, but bounds any emission under it."""
    assert reading.value is not None and reading.high is not None
    bounds = [each.leak.high for each in finds if each.leak and not each.hidden_hz]
    high = max([reading.high, *bounds])
    reading = replace(reading, high=high, uncertainty=high - reading.value)
    ports = sorted({port for each in finds if each.hidden_hz for port in each.ports})
    return with_hidden(reading, tuple(hz for each in finds for hz in each.hidden_hz), ports)


def _reading(
    check: str, emissions: list[Emission], shown: Trace, sweeps: list[Trace], allowed: EmissionLimit
) -> Reading:
    worst = max(emissions, key=lambda each: each.value)
    highest_low = max(emissions, key=lambda each: each.low)
    highest_high = max(emissions, key=lambda each: each.high)
    limit_dbc = allowed.limit.max if allowed.limit else None
    evidence: list[Evidence] = [shown]
    details: dict[str, object] = {"worst_hz": round(worst.frequency_hz)}
    if own_hz := [round(each.frequency_hz) for each in emissions if each.from_analyzer]:
        details["analyzer_distortion_hz"] = own_hz
    if limit_dbc is not None:
        ends_hz, line = shown.frequency_hz[[0, -1]], np.full(2, limit_dbc)
        evidence.append(Curve(f"{shown.name}-limit", ends_hz, line, style="limit", over=shown.name))
        over = [each for each in emissions if each.low > limit_dbc]
        details["over_limit"] = [[round(each.frequency_hz), round(each.value, 1)] for each in over]
    hidden_by = _OWN if highest_high.from_analyzer else _NOISE
    hidden_by = limitations.LEAK if highest_high.may_be_leak else hidden_by
    return Reading(
        check,
        worst.value,
        "dBc",
        spurious.METHOD,
        uncertainty=highest_high.high - worst.value,
        low=highest_low.low,
        high=highest_high.high,
        doubt=limitations.OVERLOAD if any(each.overloaded for each in sweeps) else None,
        advice=f"near {highest_high.frequency_hz / 1e6:.1f} MHz, {hidden_by}",
        cause=f"it emits {highest_low.value:.1f} dBc at {highest_low.frequency_hz / 1e6:.2f} MHz",
        details=details,
        evidence=tuple(evidence),
    )
