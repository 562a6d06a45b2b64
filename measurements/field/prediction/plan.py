"""Calculates the test points of a plan's stations: the three steps of Chester 6.2, and 6.7."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from measurements.errors import InputError
from measurements.field.conditions import minimum_median_dbuv_m
from measurements.field.p1546.paths import Array
from measurements.field.prediction.assembly import coverages
from measurements.field.prediction.interferers import Neighbours
from measurements.field.prediction.nuisance import Group, Points, groups
from measurements.field.prediction.radials import Radials, interference_limited_km, noise_limited
from measurements.field.prediction.results import Coverage
from measurements.field.prediction.setting import Setting, in_scenario
from measurements.field.prediction.transmitters import Index, Transmitters
from measurements.field.protection import VISION
from measurements.field.stations import PlannedStation


class Plan:
    """A list of stations, ready to give the coverage of any of them."""

    def __init__(self, stations: Sequence[PlannedStation], setting: Setting) -> None:
        self.stations, self.setting = stations, setting
        converted = [in_scenario(each, setting) for each in stations]
        # A search also visits places that no result depends on. Gaps there are not reported.
        searching = replace(setting, terrain=setting.terrain and setting.terrain.with_own_gaps())
        self.listed = self.scenario = Neighbours(Transmitters(stations, searching))
        if converted != list(stations):
            self.scenario = Neighbours(Transmitters(converted, searching))
        self._final = self.scenario.transmitters
        if setting.terrain:
            self._final = Transmitters(converted, setting)

    def obstacle(self, index: int) -> str | None:
        """Why a station's test points cannot be calculated, if that is so."""
        station, plan = self.stations[index], self.listed.transmitters
        start = f"{station.label} has no test points"
        try:
            minimum_median_dbuv_m(plan.signals[plan.signal[index]], self.setting.conditions)
        except InputError as error:
            return f"{start}: {error}."
        terrain, place = self.setting.terrain, (plan.latitude[index], plan.longitude[index])
        if terrain and not station.effective_height_m and np.isnan(terrain.ground_m(*place)):
            return f"{start}: it states no effective height, and the terrain under it is unknown."
        return None

    def coverages(self, index: Index) -> Iterator[tuple[int, Coverage]]:
        """Each of these stations' index and coverage, in no fixed order."""
        for listed in groups(self.listed.transmitters, index):
            # An analogue station keeps its test points when it is converted (6.7.2.1).
            placing = self.listed if listed.signal.service in VISION else self.scenario
            group = Group(placing.transmitters, listed.index)
            radials = noise_limited(group, placing.reach)
            start_km = np.minimum(radials.noise_km, self._border_km(radials))
            outer = _outer_points(radials, start_km)
            links = placing.interferers(group, outer)
            radius_km = interference_limited_km(radials, links.only(links.specified), start_km)
            unspecified = links.only(~links.specified)
            if placing is not self.scenario:
                converted = Group(self.scenario.transmitters, group.index)
                links = self.scenario.interferers(converted, outer)
            final = Group(self._final, group.index)
            found = coverages(final, radials, links, unspecified, start_km, radius_km)
            yield from zip(group.index.tolist(), found, strict=True)

    def _border_km(self, radials: Radials) -> Array:
        plan = self.listed.transmitters
        origin = plan.latitude[radials.wanted], plan.longitude[radials.wanted]
        nearest_m: Array = np.full(len(radials.wanted), np.inf)
        for border in self.setting.borders:
            crossing_m = border.crossing_m(*origin, radials.azimuth_deg, radials.noise_km * 1e3)
            nearest_m = np.minimum(nearest_m, crossing_m)
        return nearest_m / 1e3


def _outer_points(radials: Radials, start_km: Array) -> Points:
    """The points at which interferers are chosen: at the noise limit, and at any nearer border."""
    points, cut = radials.at(radials.noise_km), start_km < radials.noise_km
    if not cut.any():
        return points
    both = zip(points, radials.at(start_km), strict=True)
    return Points._make(np.concatenate([far, near[cut]]) for far, near in both)
