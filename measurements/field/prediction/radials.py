"""Finds where each radial leaves the coverage: steps 1 and 3 of Chester 6.2.

The outermost crossing counts, as Chester works inward from the noise limit. Its plain iteration
can oscillate. So the search steps inward to a served place, and then closes in from both sides.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from measurements.field.p1546.paths import Array
from measurements.field.prediction.nuisance import Group, Links, Points
from measurements.field.prediction.reach import Reach
from measurements.field.prediction.setting import Setting
from measurements.field.prediction.transmitters import FARTHEST_KM, Index, Mask
from measurements.field.terrain.geodesy import courses

AZIMUTHS_DEG = np.arange(0.0, 360, 10)
LEAST_KM = 0.04  # Where P.1546 reaches free space. A radial that is not served there is empty.
TOLERANCE_DB = 0.001

_TERRAIN_STEP_KM = 0.25
_DB_A_DECADE = 40.0  # How fast a wanted field typically falls.
_CAREFUL_STEP, _LONG_STEP = 0.8, 0.1  # The least share of the radius that a step inward leaves.

Margin = Callable[[Index, Array], Array]  # The margin in dB of some radials, at these radii.


@dataclass(frozen=True)
class Radials:
    """The radials of a group's stations, 36 for each, and where noise alone limits them."""

    group: Group
    wanted: Index
    azimuth_deg: Array
    steps_km: Array
    above_noise: Mask  # By radial and step.
    noise_km: Array

    def at(self, radius_km: Array) -> Points:
        return self.group.points(self.wanted, self.azimuth_deg, radius_km)


def noise_limited(group: Group, reach: Reach) -> Radials:
    plan, minimum_dbuv_m = group.transmitters, group.minimum_dbuv_m
    wanted = np.repeat(group.index, len(AZIMUTHS_DEG))
    azimuth_deg = np.tile(AZIMUTHS_DEG, len(group.index))

    def margin(radials: Index, radius_km: Array) -> Array:
        fields = plan.fields(wanted[radials], azimuth_deg[radials], radius_km)
        return np.asarray(fields.dbuv_m[0] - minimum_dbuv_m)

    steps_km = _steps_km(plan.setting)
    last = np.searchsorted(steps_km[:-1], reach.radius_km(wanted, minimum_dbuv_m))
    steps_km = steps_km[: last.max() + 1]
    margins = np.full((len(wanted), len(steps_km)), -np.inf)
    radial, step = np.nonzero(np.arange(len(steps_km)) <= last[:, None])
    margins[radial, step] = margin(radial, steps_km[step])

    outermost = _last(margins >= 0)
    noise_km = np.where(outermost < 0, 0.0, steps_km[outermost])
    radial = np.flatnonzero((outermost >= 0) & (outermost < last))
    ends = outermost[radial] + np.array([[0], [1]])
    noise_km[radial] = _crossing_km(margin, radial, steps_km[ends], margins[radial, ends])
    return Radials(group, wanted, azimuth_deg, steps_km, margins >= 0, noise_km)


def interference_limited_km(radials: Radials, links: Links, start_km: Array) -> Array:
    """The outermost radius, up to `start_km`, at which the wanted field reaches the usable one."""
    group = radials.group

    def margin(some: Index, radius_km: Array) -> Array:
        points = group.points(radials.wanted[some], radials.azimuth_deg[some], radius_km)
        usable_dbuv_m = group.usable_dbuv_m(group.nuisances(links, points), len(some))
        return np.asarray(group.wanted(points).dbuv_m[0] - usable_dbuv_m)

    # Each radial's newest probe, and the one before it, which is farther out.
    ends_km, margins = np.array([start_km, start_km]), np.zeros((2, len(start_km)))
    some = np.flatnonzero(start_km > 0)
    margins[0, some] = margin(some, start_km[some])
    some = searched = np.flatnonzero(margins[0] < -TOLERANCE_DB)
    extra_db, nearest_km = 0.25, _nearest_km(radials, links)
    while len(some):
        ends_km[1, some], margins[1, some] = ends_km[0, some], margins[0, some]
        if group.transmitters.setting.terrain:
            step = _last(radials.above_noise[some] & (radials.steps_km < ends_km[1, some, None]))
            ends_km[0, some] = np.where(step < 0, 0.0, radials.steps_km[step])
        else:
            lack_db = extra_db - margins[1, some]
            ends_km[0, some] = _inward_km(ends_km[1, some], lack_db, nearest_km[some])
            extra_db *= 2
        some = some[ends_km[0, some] > 0]
        margins[0, some] = margin(some, ends_km[0, some])
        some = some[margins[0, some] < 0]

    radius_km: Array = ends_km[0]
    some = searched[radius_km[searched] > 0]
    if group.transmitters.setting.terrain:
        # The next step out is not served, also if it was passed over as below the noise.
        beyond_km = radials.steps_km[np.searchsorted(radials.steps_km, radius_km[some], "right")]
        ends_km[1, some] = np.minimum(ends_km[1, some], beyond_km)
    radius_km[some] = _crossing_km(margin, some, ends_km[:, some], margins[:, some])
    return radius_km


def _inward_km(radius_km: Array, lack_db: Array, nearest_km: Array) -> Array:
    """The next radius to try without terrain: about where the wanted field makes up its lack."""
    # Only the sea, or an interferer nearby, can break a radial into served stretches.
    least = np.where(nearest_km < 3 * radius_km, _CAREFUL_STEP, _LONG_STEP)
    next_km = radius_km * np.maximum(10 ** (-lack_db / _DB_A_DECADE), least)
    # Just under 1 km, the path's slope can make the field lower than at 1 km.
    next_km = np.maximum(next_km, np.where(radius_km > 1, 1.0, LEAST_KM))
    return np.where(radius_km > LEAST_KM, next_km, 0.0)


def _nearest_km(radials: Radials, links: Links) -> Array:
    """For each radial, how far its station is from the nearest interferer on another mast."""
    plan = radials.group.transmitters
    ends = [each[index] for index in links[:2] for each in (plan.latitude, plan.longitude)]
    distance_km = courses(*ends)[0] / 1e3
    nearest_km = np.full(len(plan.stations), 0.0 if plan.setting.sea else np.inf)
    np.minimum.at(nearest_km, links.wanted, np.where(distance_km < LEAST_KM, np.inf, distance_km))
    return nearest_km[radials.wanted]


def _steps_km(setting: Setting) -> Array:
    """The radii at which the wanted field is first sampled: closer where it can rise again."""
    if setting.terrain:
        near = np.geomspace(LEAST_KM, 5, 60)
        return np.append(near, np.arange(5, FARTHEST_KM, _TERRAIN_STEP_KM) + _TERRAIN_STEP_KM)
    far = np.geomspace(1, FARTHEST_KM, 240 if setting.sea else 50)
    return np.append(np.geomspace(LEAST_KM, 1, 6)[:-1], far)


def _last(mask: Mask) -> Index:
    """The last true column of each row, or -1."""
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), -1)


def _crossing_km(margin: Margin, radials: Index, ends_km: Array, margins: Array) -> Array:
    """Where the margin is 0 between a served and an unserved radius, by the Illinois method.

    Where the margin jumps past 0, as at the edge of a shadow, this is the served side.
    """
    ends, margins = np.log(ends_km), margins.copy()
    result_km: Array = ends_km[0].copy()
    moved = np.full(len(radials), -1)
    some = np.arange(len(radials))
    while len(some):
        share = margins[0, some] / (margins[0, some] - margins[1, some])
        probe = ends[0, some] + np.clip(share, 0.01, 0.99) * (ends[1, some] - ends[0, some])
        found = margin(radials[some], np.exp(probe))
        side = (found < -TOLERANCE_DB).astype(np.intp)
        margins[1 - side, some] *= np.where(moved[some] == side, 0.5, 1.0)
        ends[side, some], margins[side, some], moved[some] = probe, found, side
        result_km[some] = np.where(side, result_km[some], np.exp(probe))
        some = some[(np.abs(found) > TOLERANCE_DB) & (ends[1, some] - ends[0, some] > 1e-5)]
    return result_km
