import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from measurements.field.terrain.geodesy import courses, destinations


def geodesics(distance_m):
    """Starts all over the globe, with some at a pole and at 180°, and geographiclib's ends."""
    starts = np.random.default_rng(1).uniform((-90, -180, 0), (90, 180, 360), (60, 3))
    special = [(-17, 179.999, 80), (65, -180, 270), (0, 0, 0), (0, 0, 90), (89.99, 5, 0)]
    starts = np.vstack([starts, special, (-90, 20, 30)])
    ends = [Geodesic.WGS84.Direct(*start, distance_m) for start in starts]
    return *starts.T, *np.array([(end["lat2"], end["lon2"]) for end in ends]).T


@pytest.mark.parametrize(
    ("distance_m", "error_m", "error_deg"),
    [(1, 1e-6, 1e-5), (100e3, 0.02, 1e-5), (1000e3, 20, 0.001), (19_000e3, 60e3, 3)],
)
def test_courses_agree_with_geographiclib(distance_m, error_m, error_deg):
    latitude, longitude, bearing_deg, *end = geodesics(distance_m)
    found_m, found_deg = courses(latitude, longitude, *end)
    assert np.abs(found_m - distance_m).max() < error_m
    assert np.abs((found_deg - bearing_deg + 180) % 360 - 180).max() < error_deg
    assert ((found_deg >= 0) & (found_deg < 360)).all()


@pytest.mark.parametrize("distance_m", [0, 100e3, 1000e3])
def test_destinations_agree_with_geographiclib(distance_m):
    *start, latitude, longitude = geodesics(distance_m)
    found = destinations(*start, distance_m)
    assert np.abs(found[1]).max() <= 180
    for pair in zip(*found, latitude, longitude, strict=True):
        assert Geodesic.WGS84.Inverse(*pair)["s12"] < 0.1


def test_the_same_point_has_no_distance_and_bearing_0():
    found = courses([45, -17, 90], [16, 180, 0], [45, -17, 90], [16, -180, 77])
    np.testing.assert_allclose(found, 0, atol=1e-6)


def test_arrays_broadcast():
    bearings_deg, distances_m = np.array([[10], [200], [350]]), np.array([1e3, 5e4])
    found_m, found_deg = courses(-33, -70, *destinations(-33, -70, bearings_deg, distances_m))
    np.testing.assert_allclose(found_m, np.broadcast_to(distances_m, (3, 2)), atol=0.01)
    np.testing.assert_allclose(found_deg, np.broadcast_to(bearings_deg, (3, 2)), atol=1e-5)
