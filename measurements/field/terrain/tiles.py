"""Heights of the ground from SRTM's tiles, which are loaded as they are needed."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from measurements.field.terrain.geodesy import Floats
from measurements.field.terrain.hgt import VOID, Corner, Grid, find_tiles, read_tile

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

SMALL_VOID_M = 1000
_CACHE_BYTES = 110_000_000  # The four finest tiles round a corner, or 38 of the others.
_DEGREE_M = 111_200
_EDGE_DEG = 1e-9  # A point this near a tile is on its edge, but for rounding.


class Tiles:
    """The user's tiles. A damaged one raises `InputError` when it is first needed."""

    def __init__(self, paths: Sequence[Path], cache_bytes: int = _CACHE_BYTES) -> None:
        self._files = find_tiles(paths)
        self._present = np.zeros(180 * 360, bool)
        self._present[[(south + 90) * 360 + west + 180 for south, west in self._files]] = True
        self._cache_bytes = cache_bytes
        self._grids: dict[Corner, Grid] = {}  # The last one used is last.

    def numbers(self, latitude: Floats, longitude: Floats) -> tuple[Integers, Flags]:
        """The number of each point's tile, and whether it is there. Either serves for an edge."""
        numbers = _numbers(latitude, longitude)
        absent = np.flatnonzero(~self._present[numbers])
        north, east = latitude[absent], longitude[absent]
        edge = absent[np.minimum(abs(north - north.round()), abs(east - east.round())) <= _EDGE_DEG]
        for up, right in 2 * _EDGE_DEG * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]):
            if edge.size:
                others = _numbers(latitude[edge] + up, longitude[edge] + right)
                numbers[edge] = np.where(self._present[others], others, numbers[edge])
        return numbers, self._present[numbers]

    def heights_m(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Flags]:
        """Bilinear heights of a row of points, and which of them touch a void.

        A small void is interpolated from its edges. A larger one or a missing tile gives NaN.
        """
        numbers, present = self.numbers(latitude, longitude)
        heights_m, void = np.full(len(numbers), np.nan), np.zeros(len(numbers), bool)
        for (south, west), chosen in by_tile(numbers, present):
            down = south + 1 - latitude[chosen]
            right = longitude[chosen] - west
            right -= 360 * np.rint(right / 360)
            heights_m[chosen], void[chosen] = _bilinear(self.grid((south, west)), down, right)
        return heights_m, void

    def grid(self, corner: Corner) -> Grid:
        grid = self._grids.pop(corner, None)
        if grid is None:
            grid = read_tile(corner, self._files[corner])
        room = self._cache_bytes - grid.nbytes
        while self._grids and sum(each.nbytes for each in self._grids.values()) > room:
            del self._grids[next(iter(self._grids))]
        self._grids[corner] = grid
        return grid


def by_tile(numbers: Integers, chosen: Flags) -> Iterator[tuple[Corner, Integers]]:
    """Each tile that has chosen points, with their indices."""
    indices = np.flatnonzero(chosen)
    keys = numbers[indices].astype(np.uint16)
    order = np.argsort(keys, kind="stable")
    for group in np.split(indices[order], np.flatnonzero(np.diff(keys[order])) + 1):
        if group.size:
            row, column = divmod(int(numbers[group[0]]), 360)
            yield (row - 90, column - 180), group


def _numbers(latitude: Floats, longitude: Floats) -> Integers:
    row = np.floor(latitude).astype(np.int64).clip(-90, 89) + 90
    return np.asarray(row * 360 + (np.floor(longitude).astype(np.int64) + 180) % 360)


def _bilinear(grid: Grid, down_deg: Floats, right_deg: Floats) -> tuple[Floats, Flags]:
    side = len(grid)
    down, right = down_deg * (side - 1), right_deg * (side - 1)
    row, column = (each.astype(np.int64).clip(0, side - 2) for each in (down, right))
    down, right = down - row, right - column
    heights_m, touched = np.zeros(len(row)), np.zeros(len(row), bool)
    first = row * side + column
    for offset, weight in (
        (0, (1 - down) * (1 - right)),
        (1, (1 - down) * right),
        (side, down * (1 - right)),
        (side + 1, down * right),
    ):
        corners_m = grid.take(first + offset).astype(float)
        if (void := np.flatnonzero(corners_m == VOID)).size:
            corners_m[void] = 0  # This stays only where it has no weight.
            void = void[weight[void] > 1e-5]
            cells, repeats = np.unique(first[void] + offset, return_inverse=True)
            corners_m[void], touched[void] = _filled_m(grid, cells)[repeats], True
        heights_m += weight * corners_m
    return heights_m, touched


def _filled_m(grid: Grid, cells: Integers) -> Floats:
    """Heights in voids, from the nearest known ones in each row and column. NaN if too far."""
    side = len(grid)
    widest = round(SMALL_VOID_M / _DEGREE_M * (side - 1))
    steps = np.arange(1, widest + 1)
    rows, columns = np.divmod(cells, side)
    total_m, weights = np.zeros(len(cells)), np.zeros(len(cells))
    for places, stride in ((columns, 1), (rows, side)):
        ends = []
        for sign in (-1, 1):
            along = places[:, None] + sign * steps
            inside = (along >= 0) & (along < side)
            found_m = grid.take(cells[:, None] + sign * stride * steps, mode="clip")
            stops = (found_m != VOID) | ~inside
            nearest = np.arange(len(cells)), stops.argmax(axis=1)
            away = np.where(stops[nearest], steps[nearest[1]], np.inf)
            ends.append((away, found_m[nearest], inside[nearest]))
        narrow = ends[0][0] + ends[1][0] - 1 <= widest
        for away, height_m, known in ends:
            weight = (narrow & known) / away
            total_m += weight * height_m
            weights += weight
    return total_m / np.where(weights > 0, weights, np.nan)
