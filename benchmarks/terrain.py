"""The CPU time of a prediction's geometry and terrain, each beside a plain way to do the work."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import shapely

from benchmarks.cost import cpu_s
from benchmarks.readers import report
from measurements.coordinates import Position, course
from measurements.coverage.boundaries import Region
from measurements.field.terrain.geodesy import courses, destinations
from measurements.field.terrain.outlines import Border, Sea
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles

RANDOM = np.random.default_rng(1)
PATHS = 20_000


def geometry() -> None:
    pairs = RANDOM.uniform(40, 50, (4, 1_000_000))
    few = [(Position(*each[:2]), Position(*each[2:])) for each in pairs.T[:1000].tolist()]
    baseline = "geographiclib for 10,000", 10 * cpu_s(lambda: [course(*each) for each in few])
    report("1,000,000 distances and bearings", cpu_s(lambda: courses(*pairs)), *baseline)
    report("1,000,000 destinations", cpu_s(lambda: destinations(*pairs[:3], 1e5)), *baseline)


def terrain(folder: Path) -> None:
    heights = RANDOM.integers(-3, 4, (1201, 1201)).cumsum(axis=1) + 900
    for name in ("N49E010", "N49E011", "N50E010", "N50E011"):
        heights.astype(">i2").tofile(folder / f"{name}.hgt")
    ground = Terrain(Tiles([folder]))
    paths = RANDOM.uniform((49.6, 10.7, 0, 16e3), (50.4, 11.3, 360, 45e3), (PATHS, 4)).T
    points = destinations(*paths[:3, :, None], np.arange(100) * 100.0)
    baseline = "100 heights a path", cpu_s(lambda: ground.ground_m(*points))
    report("20,000 paths", cpu_s(lambda: ground.paths(*paths, 100)), *baseline)
    radials = np.arange(40)[:, None] * 9, np.linspace(1e3, 65e3, 500)
    seconds = cpu_s(lambda: ground.paths(50, 11, *radials, 100))
    report("40 radials of 500 distances", seconds, *baseline)
    seconds = cpu_s(lambda: ground.paths(paths[0] - 10, *paths[1:], 100))
    report("20,000 paths with no tiles", seconds, *baseline)
    tracemalloc.start()
    Terrain(Tiles([folder])).paths(*paths, 100)
    print(f"{tracemalloc.get_traced_memory()[1] / (4 * 2 * 1201**2):.1f} x the tiles' memory")
    tracemalloc.stop()


def coast() -> None:
    turns = np.linspace(0, 2 * np.pi, 100_000)
    waves = np.unique(np.geomspace(3, 20_000, 60).astype(int))
    radii = 3 + sum(0.5 * each**-0.8 * np.sin(each * turns + each) for each in waves)
    corners = np.column_stack([15 + radii * np.cos(turns), 44 + radii * np.sin(turns)])
    ring = tuple(Position(north, east) for east, north in [*corners[:-1], corners[0]])
    paths = RANDOM.uniform((40, 11, 0, 10e3), (48, 19, 360, 600e3), (PATHS, 4)).T
    north, east = destinations(*paths[:3, :20, None], paths[3, :20, None] * np.linspace(0, 1, 30))
    lines, area = shapely.linestrings(east, north), shapely.Polygon(corners[:-1])
    baseline = "shapely for 100 paths", 5 * cpu_s(lambda: shapely.intersection(lines, area))
    report("Preparing a coast of 100,000 points", cpu_s(lambda: Sea([Region(ring)])), *baseline)
    sea, border = Sea([Region(ring)]), Border([ring])
    report("The sea on 20,000 paths", cpu_s(lambda: sea.length_m(*paths)), *baseline)
    report("The border on 20,000 paths", cpu_s(lambda: border.crossing_m(*paths)), *baseline)


if __name__ == "__main__":
    geometry()
    with tempfile.TemporaryDirectory() as name:
        terrain(Path(name))
    coast()
