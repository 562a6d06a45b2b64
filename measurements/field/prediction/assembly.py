"""Turns a group's radii into coverages: the fields at the test points, and what to tell of them."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np

from measurements.field.conditions import describe
from measurements.field.p1546.paths import RECOMMENDATION, Array
from measurements.field.prediction.networks import depth_km
from measurements.field.prediction.nuisance import Group, Links, Nuisances
from measurements.field.prediction.radials import AZIMUTHS_DEG, Radials
from measurements.field.prediction.results import Coverage, EdgePoint, Interferer
from measurements.field.prediction.transmitters import FARTHEST_KM, Index, Mask
from measurements.field.stations import PlannedStation
from measurements.field.terrain.geodesy import courses

SAME_SITE_KM = 0.5
_MAX_NAMED = 5


def coverages(
    group: Group, radials: Radials, links: Links, unplaced: Links, start_km: Array, radius_km: Array
) -> Iterator[Coverage]:
    """`group` and `links` are the scenario's. `unplaced` had no ratio in the search for radii."""
    stations, points = group.transmitters.stations, radials.at(radius_km)
    counted = links.only(links.specified)
    nuisances, wanted = group.nuisances(counted, points), group.wanted(points)
    off_terrain = wanted.no_height | wanted.no_clearance
    if group.transmitters.setting.terrain:
        outer = group.wanted(radials.at(radials.noise_km))
        off_terrain |= outer.no_height | outer.no_clearance
    no_height = nuisances.off_terrain()
    limited_by = np.select(
        [
            radius_km == 0,
            radius_km >= FARTHEST_KM,
            radius_km < start_km,
            start_km < radials.noise_km,
        ],
        ["no-coverage", "range", "interference", "border"],
        "noise",
    )
    dominant = _dominant(nuisances, counted, len(radius_km))
    heights_m = radials.group.transmitters.effective_height_m(points.wanted, points.azimuth_deg)
    rows = zip(
        [stations[each].name for each in points.wanted.tolist()],
        *(each.tolist() for each in points[1:]),
        wanted.dbuv_m[0].tolist(),
        group.usable_dbuv_m(nuisances, len(radius_km)).tolist(),
        [None if each < 0 else stations[each].name for each in dominant.tolist()],
        radials.noise_km.tolist(),
        map(sys.intern, limited_by.tolist()),
        [None if math.isnan(each) else each for each in heights_m.tolist()],
        strict=True,
    )
    edge = [EdgePoint(*row) for row in rows]
    largest_dbuv_m = nuisances.largest_dbuv_m(len(counted.wanted))
    conditions = describe(group.signal, group.transmitters.setting.conditions)
    for number, index in enumerate(group.index.tolist()):
        own = slice(number * len(AZIMUTHS_DEG), (number + 1) * len(AZIMUTHS_DEG))
        station = radials.group.transmitters.stations[index]
        mine = counted.wanted == index
        found = interferers(group, index, counted.unwanted[mine], largest_dbuv_m[mine])
        no_ratio = interferers(group, index, _unspecified(links, index))
        no_ratio_listed = interferers(radials.group, index, _unspecified(unplaced, index))
        lacking = [stations[each] for each in counted.unwanted[no_height[mine[no_height]]]]
        unknown = [each for each in lacking if not each.effective_height_m]
        yield Coverage(
            station,
            conditions,
            group.minimum_dbuv_m,
            tuple(edge[own]),
            (*found, *no_ratio),
            (*_notes(station, edge[own], found), *_stated_notes(station, lacking)),
            (
                *ratio_problems(station, list(dict.fromkeys([*no_ratio, *no_ratio_listed]))),
                *terrain_problems(station, off_terrain[own], unknown),
            ),
        )


def interferers(
    group: Group, wanted: int, unwanted: Index, nuisances_dbuv_m: Array | None = None
) -> list[Interferer]:
    """The records of one station's interferers, with the worst first."""
    if not len(unwanted):
        return []
    plan = group.transmitters
    home = plan.latitude[wanted], plan.longitude[wanted]
    distances_km = courses(*home, plan.latitude[unwanted], plan.longitude[unwanted])[0] / 1e3
    levels = [None] * len(unwanted) if nuisances_dbuv_m is None else nuisances_dbuv_m.tolist()
    found = []
    for index, distance_km, level in zip(unwanted, distances_km.tolist(), levels, strict=True):
        pair, station = group.pair(wanted, index), plan.stations[index]
        if level != -np.inf:  # Beyond the Recommendation's range at every test point.
            found.append(
                Interferer(station, pair.relation or "", pair.protection, distance_km, level)
            )
    return sorted(found, key=lambda each: -(each.nuisance_dbuv_m or 0))


def ratio_problems(station: PlannedStation, no_ratio: Sequence[Interferer]) -> Iterator[str]:
    if no_ratio:
        names = [f"{e.station.label} ({e.relation} {e.station.service})" for e in no_ratio]
        yield f"{station.label}: left out, as no protection ratio is specified: {named(names)}."


def terrain_problems(
    station: PlannedStation, radials: Mask, sources: Sequence[PlannedStation]
) -> Iterator[str]:
    paths = [f"the radials at {_azimuths(radials)}"] if radials.any() else []
    paths += [f"paths from {named([each.label for each in sources])}"] if sources else []
    if paths:
        yield (
            f"{station.label}: terrain is missing on {', and on '.join(paths)}. "
            "There the ground is taken as flat, with the stated effective or antenna height."
        )


def inside_notes(
    station: PlannedStation, points: Sequence[EdgePoint], sources: Sequence[Interferer]
) -> Iterator[str]:
    widest_km = max(each.radius_km for each in points)
    inside = [
        each.station.label
        for each in sources
        if SAME_SITE_KM < each.distance_km < widest_km
        and depth_km(station, points, *astuple(each.station.position)) > 0
    ]
    if inside:
        yield (
            f"{station.label}: the test points do not show the loss round an interferer that "
            f"stands inside the coverage: {named(inside)}."
        )


def named(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
    return "; ".join(names[:_MAX_NAMED]) + more


def _notes(
    station: PlannedStation, points: Sequence[EdgePoint], found: Sequence[Interferer]
) -> Iterator[str]:
    limits = np.array([each.limited_by for each in points])
    if (empty := limits == "no-coverage").any():
        noise = not any(each.noise_limited_radius_km for each in points if not each.radius_km)
        where = "" if empty.all() else f" at {_azimuths(empty)}"
        yield (
            f"{station.label} covers nothing{where}: its field is below the "
            f"{'minimum' if noise else 'usable'} field. The test point is at the station."
        )
    if (far := limits == "range").any():
        limit = f"{FARTHEST_KM:g} km, the limit of {RECOMMENDATION}"
        yield f"{station.label} reaches {limit}, at {_azimuths(far)}."
    yield from inside_notes(station, points, found)


def _stated_notes(station: PlannedStation, lacking: Sequence[PlannedStation]) -> Iterator[str]:
    if stated := [each.label for each in lacking if each.effective_height_m]:
        yield (
            f"{station.label}: the stated effective height is used for interferers whose terrain "
            f"is missing: {named(stated)}."
        )


def _azimuths(chosen: Mask) -> str:
    """The chosen radials, as in "0° to 40°, 90°"."""
    changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    runs = zip(AZIMUTHS_DEG[changes[::2]], AZIMUTHS_DEG[changes[1::2] - 1], strict=True)
    return ", ".join(f"{a:g}°" if a == b else f"{a:g}° to {b:g}°" for a, b in runs)


def _unspecified(links: Links, wanted: int) -> Index:
    return np.asarray(links.unwanted[~links.specified & (links.wanted == wanted)])


def _dominant(nuisances: Nuisances, links: Links, points: int) -> Index:
    """The station with the largest nuisance field at each point, or -1."""
    largest = np.full(points, -np.inf)
    np.maximum.at(largest, nuisances.point, nuisances.dbuv_m)
    wins = np.isfinite(nuisances.dbuv_m) & (nuisances.dbuv_m == largest[nuisances.point])
    dominant = np.full(points, -1, np.intp)
    dominant[nuisances.point[wins]] = links.unwanted[nuisances.link[wins]]
    return dominant
