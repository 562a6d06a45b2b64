"""The sea's share of a path (Chester 2), and where a radial meets a border (Chester 6.1.1)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from measurements.coverage.boundaries import Region, Ring
from measurements.errors import InputError
from measurements.field.terrain.crossings import Lines
from measurements.field.terrain.geodesy import Floats, destinations, flat_arrays
from measurements.field.terrain.tiles import Flags

_ON_THE_BORDER_M = 1.0


class Sea:
    """The sea as polygons, with islands as holes. The polygons may touch or overlap."""

    def __init__(self, regions: Sequence[Region]) -> None:
        import shapely
        from shapely.affinity import translate
        from shapely.geometry.base import BaseGeometry

        def area(ring: Ring) -> BaseGeometry:
            """The ring's inside, in two parts if it crosses 180°."""
            points = unbroken(ring)
            if points[0, 0] != points[-1, 0]:
                raise InputError("an outline of the sea goes round a pole: cut it at 180°")
            whole: BaseGeometry = shapely.Polygon(points)
            if not whole.is_valid:
                parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(whole)))
                whole = shapely.union_all(parts[shapely.area(parts) > 0])
            if np.abs(points[:, 0]).max() <= 180:
                return whole
            globe = shapely.box(-180, -90, 180, 90)
            return shapely.union_all([translate(whole, by) & globe for by in (-360, 0, 360)])

        self.regions = tuple(regions)
        self._area = shapely.union_all(
            [
                area(each.outline) - shapely.union_all([area(hole) for hole in each.holes])
                for each in regions
            ]
        )
        rings = shapely.get_rings(shapely.get_parts(self._area))
        if not len(rings):
            raise InputError("the outline of the sea has no area")
        self._coast = Lines([shapely.get_coordinates(each) for each in rings])
        shapely.prepare(self._area)

    def contains(self, latitude: ArrayLike, longitude: ArrayLike) -> Flags:
        import shapely

        shape, (north, east) = flat_arrays(latitude, longitude)
        return np.reshape(shapely.intersects_xy(self._area, east, north), shape)

    def length_m(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        bearing_deg: ArrayLike,
        distance_m: ArrayLike,
    ) -> Floats:
        """How much of each path is over the sea: exactly 0 for none, and its distance for all."""
        shape, paths = flat_arrays(latitude, longitude, bearing_deg, distance_m)
        lengths_m = np.zeros(len(paths[0]))
        for batch, crossed, crossings_m in self._coast.crossings(*paths):
            north, east, bearings_deg, whole_m = (each[batch] for each in paths)
            every = np.arange(len(whole_m))
            path = np.concatenate([every, crossed, every])
            cuts_m = np.concatenate([0 * whole_m, crossings_m, whole_m])
            order = np.lexsort((cuts_m, path))
            path, cuts_m = path[order], cuts_m[order]
            # Each stretch between two cuts is judged by its middle, so no error carries on.
            stretch = np.flatnonzero((np.diff(path) == 0) & (np.diff(cuts_m) > 1e-3))
            path, from_m, to_m = path[stretch], cuts_m[stretch], cuts_m[stretch + 1]
            wet = self.contains(
                *destinations(north[path], east[path], bearings_deg[path], (from_m + to_m) / 2)
            )
            sea_m, land_m = (
                np.bincount(path, (to_m - from_m) * each, len(whole_m)) for each in (wet, ~wet)
            )
            lengths_m[batch] = np.where((sea_m > 0) & (land_m == 0), whole_m, sea_m)
        return lengths_m.reshape(shape)


class Border:
    """A border as lines, open or closed."""

    def __init__(self, lines: Sequence[Ring]) -> None:
        pieces = [piece for line in lines for piece in _without_seams(unbroken(line))]
        if not pieces:
            raise InputError("the border has no length")
        self.lines, self._tree = tuple(lines), Lines(pieces)

    def crossing_m(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        bearing_deg: ArrayLike,
        distance_m: ArrayLike,
    ) -> Floats:
        """How far each path runs before it first crosses the border, or infinity if it does not.

        A path that starts on the border has not crossed it there.
        """
        shape, paths = flat_arrays(latitude, longitude, bearing_deg, distance_m)
        first_m = np.full(len(paths[0]), np.inf)
        for batch, path, crossings_m in self._tree.crossings(*paths):
            away = crossings_m > _ON_THE_BORDER_M
            np.minimum.at(first_m[batch], path[away], crossings_m[away])
        return first_m.reshape(shape)


def unbroken(line: Ring) -> Floats:
    """Longitudes and latitudes with no jump at 180°."""
    points = np.array([(each.longitude, each.latitude) for each in line], float).reshape(-1, 2)
    steps = np.diff(points[:, 0])
    jumps = np.sign(steps) * (np.abs(steps) > 180)
    if (np.abs(points[:, 0]) < 90).any() or (np.abs(points[:, 0]) == 180).all():
        jumps[np.abs(steps) == 360] = 0  # The upper or lower edge of a map of the world.
    points[1:, 0] -= 360 * np.cumsum(jumps)
    return points


def _without_seams(points: Floats) -> list[Floats]:
    """A line's pieces, less repeated points and the edges where a map cut a country at 180°."""
    on_seam = np.abs(points[:, 0]) == 180
    skipped = (on_seam[1:] & on_seam[:-1]) | (points[1:] == points[:-1]).all(axis=1)
    return [each for each in np.split(points, np.flatnonzero(skipped) + 1) if len(each) > 1]
