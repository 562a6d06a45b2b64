"""P.1546's heights and clearance angles for many paths over the user's terrain."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from measurements.field.terrain import profiles
from measurements.field.terrain.gaps import LOW_GROUND_M, Gap, Kind
from measurements.field.terrain.geodesy import Floats, destinations, flat_arrays, wrapped_deg
from measurements.field.terrain.hgt import VOID, tile_name
from measurements.field.terrain.outlines import Sea
from measurements.field.terrain.profiles import RECEIVER_REACH_M, TRANSMITTER_REACH_M
from measurements.field.terrain.tiles import Flags, Integers, Tiles, by_tile

STEP_M = 100.0  # Between a profile's points. SRTM's own are about 30 or 90 m apart.

_TRANSMITTER_M = np.linspace(0, TRANSMITTER_REACH_M, round(TRANSMITTER_REACH_M / STEP_M) + 1)
_RECEIVER_STEPS = np.arange(round(RECEIVER_REACH_M / STEP_M) + 1)
_BATCH = 250  # Profiles. Their arrays then fit a processor's cache.


@dataclass(frozen=True)
class PathTerrain:
    """The first three are NaN where the ground within 15 km of the transmitter is not all known,
    and the last two where that within 16 km of the receiver is not. The ground between is unused.
    """

    height_m: Floats  # h1, which is the effective height on a path of 15 km or more.
    transmitter_clearance_deg: Floats
    transmitter_ground_m: Floats
    receiver_clearance_deg: Floats
    receiver_ground_m: Floats


class Terrain:
    """The ground under paths. It notes every void and missing tile that a result depends on."""

    def __init__(self, tiles: Tiles, sea: Sea | None = None) -> None:
        self.tiles, self._sea = tiles, sea
        self._gaps: dict[tuple[str, Kind], Gap] = {}

    def with_own_gaps(self) -> "Terrain":
        """The same ground, for a search whose gaps are not to be reported."""
        return Terrain(self.tiles, self._sea)

    def gaps(self) -> tuple[Gap, ...]:
        return tuple(self._gaps[key] for key in sorted(self._gaps))

    def ground_m(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Heights above sea level, and NaN where they are unknown."""
        shape, (north, east) = flat_arrays(latitude, longitude)
        heights_m = np.empty(len(north))
        for part in _batches(np.arange(len(north)), _BATCH * len(_RECEIVER_STEPS)):
            heights_m[part] = self._heights_m(north[part], east[part])
        return heights_m.reshape(shape)

    def paths(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        bearing_deg: ArrayLike,
        distance_m: ArrayLike,
        antenna_m: ArrayLike,
        receiver_m: ArrayLike = 10.0,
    ) -> PathTerrain:
        """Paths from transmitters, with both antennas' heights above the ground.

        Successive paths on one radial share its profile, and cost less.
        """
        shape, (*lines, distance, receiver) = flat_arrays(
            latitude, longitude, bearing_deg, antenna_m, distance_m, receiver_m
        )
        first = np.diff(lines, prepend=np.nan).any(axis=0)
        radial, radials = first.cumsum() - 1, np.stack(lines)[:, first]
        starts = radials[:3]
        transmitting = self._transmitting_ends(starts, radials[3], radial, distance)
        receiving = self._receiving_ends(starts, radial, distance, receiver)
        for end in (transmitting, receiving):
            end[:, np.isnan(end).any(axis=0)] = np.nan
        return PathTerrain(*(each.reshape(shape) for each in (*transmitting, *receiving)))

    def _transmitting_ends(
        self, starts: Floats, antenna_m: Floats, radial: Integers, distance_m: Floats
    ) -> Floats:
        # All of a radial's paths of 15 km or more have the same transmitting end.
        length_m = np.minimum(distance_m, TRANSMITTER_REACH_M)
        keys = np.where(length_m == TRANSMITTER_REACH_M, -1 - radial, np.arange(len(radial)))
        _, first, repeats = np.unique(keys, return_index=True, return_inverse=True)
        starts, antenna_m = starts[:, radial[first]], antenna_m[radial[first]]
        length_m = length_m[first]
        found = np.full((3, len(first)), np.nan)
        for part in self._covered(starts, 0 * length_m, length_m):
            along_m = _TRANSMITTER_M * (length_m[part, None] / TRANSMITTER_REACH_M)
            profile = along_m, self._profiles_m(starts[:, part], along_m)
            found[0, part] = profiles.transmitter_height_m(*profile, antenna_m[part])
            found[1, part] = profiles.transmitter_clearance_deg(*profile, antenna_m[part])
            found[2, part] = profile[1][:, 0]
        return found[:, repeats]

    def _receiving_ends(
        self, starts: Floats, radial: Integers, distance_m: Floats, receiver_m: Floats
    ) -> Floats:
        from_m = np.maximum(distance_m - RECEIVER_REACH_M, 0)
        found = np.full((2, len(radial)), np.nan)
        for part in self._covered(starts[:, radial], distance_m, from_m):
            # Whole steps from the transmitter, so that a radial's paths have the same points.
            steps = np.ceil(from_m[part, None] / STEP_M).astype(np.int64) + _RECEIVER_STEPS
            end_m = distance_m[part, None]
            along_m = np.hstack([np.minimum(steps * STEP_M, end_m), end_m])
            if len(np.unique(radial[part])) < len(part) / 2:
                heights_m = self._shared_profiles_m(starts, radial[part], steps, along_m)
            else:
                heights_m = self._profiles_m(starts[:, radial[part]], along_m)
            found[0, part] = profiles.receiver_clearance_deg(along_m, heights_m, receiver_m[part])
            found[1, part] = heights_m[:, -1]
        return found

    def _covered(self, starts: Floats, near_m: Floats, far_m: Floats) -> Iterator[Integers]:
        """Batches of the stretches whose two ends are known, tile by tile.

        The tiles that the others lack are noted from five points of each.
        """
        north, east = _reached(starts, np.stack([near_m, far_m]))
        known = ~np.isnan(self.ground_m(north, east).sum(axis=0))
        for part in _batches(np.flatnonzero(~known), 30 * _BATCH):
            between = np.linspace(near_m[part], far_m[part], 5)[1:-1]
            self.ground_m(*_reached(starts[:, part], between))
        order = np.argsort(self.tiles.numbers(north[0], east[0])[0], kind="stable")
        return _batches(order[known[order]], _BATCH)

    def _profiles_m(self, starts: Floats, along_m: Floats) -> Floats:
        return self.ground_m(*_points(starts, along_m))

    def _shared_profiles_m(
        self, starts: Floats, radial: Integers, steps: Integers, along_m: Floats
    ) -> Floats:
        """The same profiles, with each point of a radial looked up once."""
        before = along_m[:, :-1] < along_m[:, -1:]
        count = steps.max() + 1
        radials, row = np.unique(radial, return_inverse=True)
        cells = row[:, None] * count + steps
        needed = np.zeros(len(radials) * count, bool)
        needed[cells[before]] = True
        rows, needed_steps = np.divmod(np.flatnonzero(needed), count)
        table_m = np.zeros(len(needed))
        table_m[needed] = self.ground_m(*_reached(starts[:, radials[rows]], needed_steps * STEP_M))
        end_m = self.ground_m(*_reached(starts[:, radial], along_m[:, -1]))[:, None]
        return np.hstack([np.where(before, table_m[cells], end_m), end_m])

    def _heights_m(self, north: Floats, east: Floats) -> Floats:
        heights_m, void = self.tiles.heights_m(north, east)
        doubted = np.flatnonzero(void | ~(heights_m >= 0))
        if doubted.size:
            north, east, void = north[doubted], east[doubted], void[doubted]
            unknown = np.isnan(heights_m[doubted])
            at_sea = self._sea.contains(north, east) if self._sea else np.zeros_like(void)
            heights_m[doubted[at_sea]] = 0  # Some tiles give the sea's floor, not its surface.
            self._note("sea", north, east, at_sea & (void | unknown))
            self._note("missing tile", north, east, ~at_sea & unknown & ~void)
            self._note("large void", north, east, ~at_sea & unknown & void)
            self._note("small void", north, east, ~at_sea & ~unknown & void)
            self._note("below sea level", north, east, heights_m[doubted] < LOW_GROUND_M)
        return heights_m

    def _note(self, kind: Kind, north: Floats, east: Floats, chosen: Flags) -> None:
        if not chosen.any():
            return
        numbers, present = self.tiles.numbers(north, east)
        for corner, indices in by_tile(numbers, chosen):
            name, first = tile_name(corner), indices[0]
            if (name, kind) not in self._gaps:
                share = (self.tiles.grid(corner) == VOID).mean() if present[first] else 1
                where = round(float(north[first]), 5), round(float(east[first]), 5)
                self._gaps[name, kind] = Gap(name, kind, *where, float(f"{100 * share:.2g}"))


def _batches(indices: Integers, size: int) -> Iterator[Integers]:
    return (indices[start : start + size] for start in range(0, len(indices), size))


def _reached(starts: Floats, distance_m: Floats) -> tuple[Floats, Floats]:
    """Positions on radials, which are rows of latitudes, longitudes and bearings."""
    return destinations(starts[0], starts[1], starts[2], distance_m)


def _points(starts: Floats, along_m: Floats) -> tuple[Floats, Floats]:
    """Positions along short stretches, on a parabola through the ends and the middle of each.

    Over 16 km that is within 3 cm of the geodesic up to 70° of latitude, for a tenth of the work.
    """
    first_m, last_m = along_m[:, :1], along_m[:, -1:]
    north, east = _reached(starts[..., None], first_m + (last_m - first_m) * [0, 0.5, 1])
    east = east[:, :1] + wrapped_deg(east - east[:, :1])
    share = (along_m - first_m) / np.maximum(last_m - first_m, 1e-9)

    def parabola(values: Floats) -> Floats:
        first, middle, last = values.T[..., None]
        bend = 2 * (first + last) - 4 * middle
        return np.asarray(first + share * (last - first - bend + share * bend))

    return parabola(north), wrapped_deg(parabola(east))
