import numpy as np
import pytest

from tests.drive import boundary_errors


def check_channels_and_power(terrain, judgement):
    places = [each for _, each in judgement.places]
    truth = [terrain.spot(each.place.position).channel_type for each in places]
    assert set(truth) == {"gaussian", "ricean", "rayleigh"}
    assert [each.channel_type for each in places] == truth
    assert any(each.anomaly for each in places)
    assert all(radial.finished and radial.power.agrees for radial in judgement.radials)


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 3, 4))])
def test_zones_a_kilometre_apart_recover_the_whole_boundary_within_10_percent(seed):
    """On these terrains. About half of all drives do: the benchmark has the statistics."""
    terrain, judgement, errors = boundary_errors(seed, step_m=1000)
    assert len(errors) == 360
    assert np.abs(errors).max() < 0.1
    check_channels_and_power(terrain, judgement)


@pytest.mark.long
def test_seven_zones_recover_it_within_10_percent_on_average():
    terrain, judgement, errors = boundary_errors(2, step_m=3080)
    assert np.abs(errors).mean() < 0.1
    check_channels_and_power(terrain, judgement)
