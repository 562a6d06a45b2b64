"""Nuisance fields and usable field strengths at many points at once: Chester 6.2 and 6.3."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from measurements.field.conditions import (
    Pair,
    Signal,
    correction_db,
    discrimination_db,
    is_directional,
    minimum_median_dbuv_m,
    pair,
)
from measurements.field.p1546.paths import Array
from measurements.field.prediction.transmitters import (
    Fields,
    Index,
    Mask,
    Transmitters,
    batches,
    numbered,
)
from measurements.field.protection import DIGITAL
from measurements.field.terrain.geodesy import courses, destinations

# A ratio that is not specified is taken as no worse than these, to tell whether it could matter.
_WORST_DIGITAL_DB, _WORST_ANALOGUE_DB = 35.0, 61.0
_GROUP = 48  # Stations at a time, which bounds the memory.


class Points(NamedTuple):
    """Places on the radials of wanted stations."""

    wanted: Index
    azimuth_deg: Array
    radius_km: Array
    latitude: Array
    longitude: Array


class Links(NamedTuple):
    """Pairs of a wanted and an unwanted station, sorted by the wanted one."""

    wanted: Index
    unwanted: Index
    tropospheric_db: Array
    continuous_db: Array
    specified: Mask

    def only(self, chosen: Mask) -> "Links":
        return Links._make(each[chosen] for each in self)


class Nuisances(NamedTuple):
    """The nuisance field of each link at each point of its wanted station."""

    point: Index
    link: Index
    dbuv_m: Array
    no_height: Mask  # As in `Fields`.

    def power(self, points: int) -> Array:
        """The power sum at each point, in (µV/m)²."""
        return np.bincount(self.point, 10 ** (self.dbuv_m / 10), points).astype(float)

    def off_terrain(self) -> Index:
        """The links whose unwanted station lacks the terrain for its effective height."""
        return np.unique(self.link[self.no_height])

    def largest_dbuv_m(self, links: int) -> Array:
        """Each link's largest nuisance field."""
        largest = np.full(links, -np.inf)
        np.maximum.at(largest, self.link, self.dbuv_m)
        return largest


@dataclass(frozen=True)
class Group:
    """Wanted stations that share a channel and receiving conditions, to be calculated together."""

    transmitters: Transmitters
    index: Index  # Rising.

    @property
    def signal(self) -> Signal:
        return self.transmitters.signals[int(self.transmitters.signal[self.index[0]])]

    @property
    def minimum_dbuv_m(self) -> float:
        return minimum_median_dbuv_m(self.signal, self.transmitters.setting.conditions)

    @property
    def correction_db(self) -> float:
        return correction_db(self.signal, self.transmitters.setting.conditions)

    def points(self, wanted: Index, azimuth_deg: Array, radius_km: Array) -> Points:
        origin = self.transmitters.latitude[wanted], self.transmitters.longitude[wanted]
        places = destinations(*origin, azimuth_deg, radius_km * 1e3)
        return Points(wanted, azimuth_deg, radius_km, *places)

    def wanted(self, points: Points) -> Fields:
        return self.transmitters.fields(points.wanted, points.azimuth_deg, points.radius_km)

    def pair(self, wanted: int, unwanted: int) -> Pair:
        plan = self.transmitters
        signals = (plan.signals[plan.signal[each]] for each in (wanted, unwanted))
        return pair(*signals, plan.setting.conditions)

    def links(self, wanted: Index, unwanted: Index, networks: Index) -> Links:
        """Those of the pairs that can interfere. The members of one network cannot (6.6)."""
        plan = self.transmitters
        order = np.lexsort((unwanted, wanted))
        wanted, unwanted = wanted[order], unwanted[order]
        kinds = plan.signal[wanted] * len(plan.signals) + plan.signal[unwanted]
        _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
        pairs = [self.pair(wanted[each], unwanted[each]) for each in first]
        ratios = [(p.protection.tropospheric_db, p.protection.continuous_db) for p in pairs]
        ratios_db = np.array(ratios, float).reshape(-1, 2)[kind].T
        worst_db = _WORST_DIGITAL_DB if self.signal.service in DIGITAL else _WORST_ANALOGUE_DB
        specified = ~np.isnan(ratios_db).any(axis=0)
        tropospheric_db, continuous_db = np.where(specified, ratios_db, worst_db)
        related = np.array([each.relation is not None for each in pairs], bool)[kind]
        apart = networks[wanted] != networks[unwanted]
        links = Links(wanted, unwanted, tropospheric_db, continuous_db, specified)
        return links.only(related & apart)

    def nuisances(self, links: Links, points: Points) -> Nuisances:
        first = np.searchsorted(links.wanted, points.wanted)
        counts = np.searchsorted(links.wanted, points.wanted, "right") - first
        point = np.repeat(np.arange(len(counts)), counts)
        link = np.arange(len(point)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        result = Nuisances(point, link, np.empty(len(point)), np.empty(len(point), bool))
        for part in batches(len(point)):
            result.dbuv_m[part], result.no_height[part] = self._nuisance(
                Links._make(each[link[part]] for each in links),
                Points._make(each[point[part]] for each in points),
            )
        return result

    def usable_dbuv_m(self, nuisances: Nuisances, points: int) -> Array:
        return 10 * np.log10(10 ** (self.minimum_dbuv_m / 10) + nuisances.power(points))

    def _nuisance(self, links: Links, points: Points) -> tuple[Array, Mask]:
        """E + PR + C + A, for one link at each point."""
        plan = self.transmitters
        source = plan.latitude[links.unwanted], plan.longitude[links.unwanted]
        distance_m, bearing_deg = courses(*source, points.latitude, points.longitude)
        digital = self.signal.service in DIGITAL
        times = (1,) if digital else (1, 50)
        fields = plan.fields(links.unwanted, bearing_deg, distance_m / 1e3, times)
        nuisance = fields.dbuv_m[0] + links.tropospheric_db
        if not digital:
            nuisance = np.maximum(nuisance, fields.dbuv_m[1] + links.continuous_db)
        if is_directional(self.signal, plan.setting.conditions):
            crossed = plan.polarisation[links.wanted] * plan.polarisation[links.unwanted] < 0
            home = plan.latitude[points.wanted], plan.longitude[points.wanted]
            turn_deg = _arrival_deg(*source, bearing_deg, points)
            turn_deg -= _arrival_deg(*home, points.azimuth_deg, points)
            # At the wanted station's own site, the antenna has no direction (6.1.1).
            angle_deg = np.where(points.radius_km > 0, turn_deg, 0.0)
            nuisance -= discrimination_db(self.signal, plan.setting.conditions, angle_deg, crossed)
        return nuisance + self.correction_db, fields.no_height


def groups(transmitters: Transmitters, index: Index) -> Iterator[Group]:
    """The stations in groups. Only their line offsets differ within one."""
    kinds = numbered(
        replace(each, line_offset=0, precision_offset=False) for each in transmitters.signals
    )[1][transmitters.signal[index]]
    for kind in np.unique(kinds):
        members = np.unique(index[kinds == kind])
        yield from (Group(transmitters, members[part]) for part in batches(len(members), _GROUP))


def _arrival_deg(latitude: Array, longitude: Array, bearing_deg: Array, points: Points) -> Array:
    """The direction in which a path arrives at its point, by Napier's analogy."""
    east = np.tan(np.radians(points.longitude - longitude) / 2)
    north = np.cos(np.radians(points.latitude - latitude) / 2)
    middle = np.sin(np.radians(points.latitude + latitude) / 2)
    return np.asarray(bearing_deg + 2 * np.degrees(np.arctan(east * middle / north)))
