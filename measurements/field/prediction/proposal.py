"""What new or changed stations add to the usable field strength of each station of a plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from measurements.errors import InputError
from measurements.field.p1546.paths import Array
from measurements.field.prediction import assembly
from measurements.field.prediction.interferers import Neighbours
from measurements.field.prediction.nuisance import Group, Links, groups
from measurements.field.prediction.plan import Plan
from measurements.field.prediction.results import (
    ALLOWED_RISE_DB,
    Change,
    Coverage,
    Interferer,
    Rise,
    Victim,
)
from measurements.field.prediction.setting import Setting, in_scenario
from measurements.field.prediction.transmitters import Index, Transmitters
from measurements.field.stations import PlannedStation

_ALLOWED_SHARE = 10 ** (ALLOWED_RISE_DB / 10) - 1  # Of the usable field's power.
_LOWEST_MINIMUM_DBUV_M = 30.0  # Below any broadcast service's. It stands in where none is tabled.
_SHARED = ("co-channel", "overlapping")


class Proposal:
    """The changes to a plan. The plan's stations keep their indices, and the new ones follow."""

    def __init__(
        self, stations: Sequence[PlannedStation], changes: Sequence[Change], setting: Setting
    ) -> None:
        every = [in_scenario(each, setting) for each in (*stations, *(c.new for c in changes))]
        self._transmitters = plan = Transmitters(every, setting)
        self._new = np.arange(len(stations), len(every))
        numbers = {station: index for index, station in enumerate(stations)}
        self._old = np.array([numbers[each.old] for each in changes if each.old], np.intp)
        successor = np.arange(len(stations))
        successor[self._old] = self._new[[each.old is not None for each in changes]]
        self._networks = plan.network[np.r_[successor, self._new]]  # After the changes.
        # A changed station stays protected from the other changes, unless it leaves its channel.
        stays = plan.frequency_hz[successor] == plan.frequency_hz[: len(stations)]
        foreign = (plan.network[successor, None] != plan.network[self._new]).any(axis=1)
        self._protected = np.flatnonzero(stays & foreign)

    def least_room_db(self, plan: Plan) -> Array:
        """The least rise of the new stations' ERP that could take each station past the limit.

        It holds anywhere within the noise limit, however low the usable field. A second row gives
        the same for the stations that are replaced.
        """
        every = Transmitters(self._transmitters.stations, plan.listed.transmitters.setting)
        neighbours, room_db = Neighbours(every), np.full((2, len(plan.stations)), np.inf)
        for listed in groups(plan.listed.transmitters, self._protected):
            group = Group(every, listed.index)
            for row, links in enumerate(self._links(group)):
                radius_km = plan.listed.reach.radius_km(links.wanted, _minimum_dbuv_m(listed))
                bound = 10 ** (neighbours.bound_dbuv_m(group, links, radius_km) / 10)
                power = np.bincount(links.wanted, bound, len(plan.stations))[group.index]
                allowed = _ALLOWED_SHARE * 10 ** (_minimum_dbuv_m(group) / 10)
                room_db[row, group.index] = _ratio_db(allowed, power.astype(float))
        return room_db

    def effect(self, index: int, coverage: Coverage) -> tuple[Victim, list[str]]:
        """The rise at a station's test points, and why it may be understated."""
        group = Group(self._transmitters, np.array([index]))
        stations, edge = self._transmitters.stations, coverage.test_points
        places = np.array([(each.azimuth_deg, each.radius_km) for each in edge]).T
        points = group.points(np.full(len(edge), index), *places)

        def power(links: Links) -> Array:
            return group.nuisances(links, points).power(len(edge))

        new, old = self._links(group)
        known, old = new.only(new.specified), old.only(old.specified)
        counted = [each.station for each in coverage.interferers]
        was_counted = np.array([stations[each] in counted for each in old.unwanted], bool)
        before = 10 ** (np.array([each.usable_dbuv_m for each in edge]) / 10)
        rest = np.maximum(before - power(old.only(was_counted)), 10 ** (group.minimum_dbuv_m / 10))
        nuisances, removed = group.nuisances(known, points), power(old)
        added = nuisances.power(len(edge))
        # The 15 dB rule may have left the old self out. What is no worse than it raises nothing.
        after = np.where(added <= removed, np.minimum(rest + added, before), rest + added)
        allowed = np.maximum(before * (1 + _ALLOWED_SHARE) - rest, removed)
        at_worst = added + power(new.only(~new.specified))

        largest_dbuv_m = nuisances.largest_dbuv_m(len(known.wanted))
        sources = assembly.interferers(group, index, known.unwanted, largest_dbuv_m)
        no_ratio = assembly.interferers(group, index, new.unwanted[~new.specified])
        station = coverage.station
        no_height = np.array([each.effective_height_m is None for each in edge])
        off_terrain = [stations[each] for each in known.unwanted[nuisances.off_terrain()]]
        doubts = [
            *assembly.ratio_problems(station, no_ratio * bool(any(at_worst > allowed))),
            *assembly.terrain_problems(station, no_height, off_terrain),
            *(_unseen_losses(coverage, sources) if any(added > removed) else ()),
        ]
        notes = list(assembly.inside_notes(station, edge, sources))
        if not any(each.radius_km for each in edge):
            notes.append(f"{station.label} covers nothing even before the change.")
        victim = Victim(
            replace(coverage, notes=tuple(notes)),
            tuple(map(Rise, edge, (10 * np.log10(after)).tolist())),
            (*sources, *no_ratio),
            float(_ratio_db(allowed, at_worst).min()),
        )
        return victim, doubts

    def _links(self, group: Group) -> tuple[Links, Links]:
        """The links to the group from the new stations, and from those that they replace."""

        def links(sources: Index, networks: Index) -> Links:
            wanted = np.repeat(group.index, len(sources))
            return group.links(wanted, np.tile(sources, len(group.index)), networks)

        return links(self._new, self._networks), links(self._old, group.transmitters.network)


def _unseen_losses(coverage: Coverage, sources: Sequence[Interferer]) -> Iterator[str]:
    """Where the test points cannot tell whether the proposed stations do harm."""
    station, edge = coverage.station, coverage.test_points
    yield from assembly.inside_notes(station, edge, [e for e in sources if e.relation in _SHARED])
    twins = [
        each.station.label
        for each in coverage.interferers
        if each.relation in _SHARED and each.distance_km <= assembly.SAME_SITE_KM
    ]
    if twins and not any(each.radius_km for each in edge):
        yield (
            f"{station.label} has no coverage to protect, as its site has another station on its "
            f"channel: {assembly.named(twins)}. Remove one row, or give both one sfn."
        )


def _minimum_dbuv_m(group: Group) -> float:
    try:
        return group.minimum_dbuv_m
    except InputError:
        return _LOWEST_MINIMUM_DBUV_M


def _ratio_db(power: Array | float, other: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power / other))
