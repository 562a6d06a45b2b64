from dataclasses import astuple

import numpy as np
import pytest

from measurements.coordinates import Position, destination
from measurements.coverage.boundaries import Region
from measurements.field.terrain.gaps import gap_warnings
from measurements.field.terrain.outlines import Sea
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles

OCHSENKOPF = 50.0308, 11.8086


@pytest.mark.parametrize("distance_m", [30, 2345, 15_000, 15_550, 61_234])
def test_paths_over_the_seam_against_a_profile_taken_point_by_point(real_tiles, distance_m):
    terrain = Terrain(real_tiles)

    def ground_m(along_m):
        points = [destination(Position(*OCHSENKOPF), 215, each) for each in along_m]
        return terrain.ground_m(*np.transpose([astuple(each) for each in points]))

    near_m = np.linspace(0, min(distance_m, 15e3), 151)
    far_m = np.array([each for each in range(0, distance_m, 100) if each >= distance_m - 16e3])
    near, far, [end] = ground_m(near_m), ground_m(far_m), ground_m([distance_m])
    expected = (
        near[0] + 160 - np.trapezoid(near[30:]) / 120,
        np.degrees(np.arctan2(near - near[0] - 160, near_m)).max(),
        near[0],
        np.degrees(np.arctan2(far - end - 10, distance_m - far_m)).max(),
        end,
    )
    found = terrain.paths(*OCHSENKOPF, 215, distance_m, 160)
    assert astuple(found) == pytest.approx(expected, abs=0.005)


def test_a_radial_gives_what_its_paths_give_one_by_one(real_tiles):
    bearings_deg, distances_m = np.array([[0], [100], [250]]), np.arange(0, 70e3, 1750)
    terrain = Terrain(real_tiles)
    shared = terrain.paths(*OCHSENKOPF, bearings_deg, distances_m, 160)
    alone = terrain.paths(*OCHSENKOPF, *np.broadcast_arrays(bearings_deg, distances_m), 160)
    np.testing.assert_allclose(astuple(shared), astuple(alone), atol=0.005)
    assert np.isfinite(shared.height_m[[0, 2]]).all()
    assert np.isnan(shared.height_m[1, -1]) and np.isfinite(shared.height_m[1, 0])
    assert terrain.paths([], [], [], [], 10).height_m.shape == (0,)


def test_a_long_path_needs_tiles_only_at_its_ends(tile):
    terrain = Terrain(Tiles([tile("N40E010.hgt", 500), tile("N43E010.hgt", 200)]))
    found = terrain.paths(40.5, 10.5, 0, 333e3, 100)
    angles_deg = np.degrees(np.arctan([-100 / 15e3, -10 / 16e3]))
    assert astuple(found) == pytest.approx((100, angles_deg[0], 500, angles_deg[1], 200))
    assert terrain.gaps() == ()
    found = terrain.paths([40.5, 42.5], 10.5, 0, 111e3, 100)
    assert np.isnan(astuple(found)).T.tolist() == [[0, 0, 0, 1, 1], [1, 1, 1, 0, 0]]
    assert [gap.tile for gap in terrain.gaps()] == ["N41E010", "N42E010"]


def test_a_path_over_180_degrees(tile):
    terrain = Terrain(Tiles([tile("S17E179.hgt", 20), tile("S17W180.hgt", 20)]))
    assert terrain.paths(-16.5, 179.95, 90, 18e3, 50).height_m == pytest.approx(50)
    assert terrain.gaps() == ()


def test_a_missing_tile_is_at_sea_level_only_inside_the_stated_sea(tile):
    corners = (41, 9), (41, 12), (43, 12), (43, 9), (41, 9)
    sea = Sea([Region(tuple(Position(*each) for each in corners))])
    terrain = Terrain(Tiles([tile("N40E010.hgt", 60), tile("N42E010.hgt", -300)]), sea)
    found = terrain.paths(40.99, 10.5, 0, [50e3, 170e3, 300e3], 40)
    assert found.height_m == pytest.approx(100)
    np.testing.assert_equal(found.receiver_ground_m, [0, 0, np.nan])
    kinds = [(gap.tile, gap.kind) for gap in terrain.gaps()]
    assert kinds == [("N41E010", "sea"), ("N43E010", "missing tile")]
    assert gap_warnings(terrain.gaps())[1].endswith("0 m was used, in N41E010.")


def test_what_may_be_the_floor_of_the_sea_is_reported(tile):
    terrain = Terrain(Tiles([tile("N31E035.hgt", -415)]))
    assert terrain.ground_m(31.5, 35.5) == -415
    assert (
        "below sea level in N31E035 (first at 31.5000, 35.5000). If"
        in gap_warnings(terrain.gaps())[0]
    )
