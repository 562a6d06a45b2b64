import numpy as np
import pytest

from hal.simulated.terrain import Terrain
from measurements.coordinates import Position, destination
from tests.drive import true_radius_m

TERRAIN = Terrain(Position(46.84, 29.63))


def test_free_space_near_the_mast():
    spot = TERRAIN.spot(destination(TERRAIN.station, 40, 1e3))
    assert spot.field_dbuv_m == pytest.approx(106.9, abs=0.5)  # 1 kW ERP at 1 km.


def test_shadowing_scatters_the_field_about_its_median():
    azimuths = range(0, 360, 2)
    spots = [
        TERRAIN.spot(destination(TERRAIN.station, each, true_radius_m(TERRAIN, each, 50)))
        for each in azimuths
    ]
    fields = [spot.field_dbuv_m for spot in spots]
    assert np.mean(fields) == pytest.approx(50, abs=0.6)
    assert np.std(fields) == pytest.approx(np.hypot(2, 2), rel=0.2)


def test_reception_fails_far_away_and_a_spot_is_repeatable():
    near, far = (destination(TERRAIN.station, 10, metres) for metres in (5e3, 80e3))
    assert TERRAIN.spot(near).count_errors(60) == (0, 1_800_000_000)
    assert TERRAIN.spot(far).count_errors(60) is None
    assert (TERRAIN.spot(near).sweep(3).level_db == TERRAIN.spot(near).sweep(3).level_db).all()
