"""The terrains are the first few, and each claim has room for any other.

None says that every azimuth of every drive is within 10 %: shadowing does not allow it.
"""

from dataclasses import replace

import numpy as np
import pytest

from hal.simulated.terrain import Terrain
from tests.drive import (
    CRITERIA,
    SEVEN_ZONES_M,
    STATION,
    boundary_errors,
    drive,
    normalisation_db,
    share_of_right_channels,
)


def checked_drive(seed, **how):
    terrain = Terrain(STATION.position, seed=seed)
    judgement = drive(terrain, **how)
    places = [each for _, each in judgement.places]
    assert {each.channel_type for each in places} == {"gaussian", "ricean", "rayleigh"}
    assert share_of_right_channels(terrain, judgement) > 0.99
    assert any(each.anomaly for each in places)
    assert all(radial.finished and radial.power.agrees for radial in judgement.radials)
    return terrain, judgement


def test_without_shadowing_or_normalising_the_boundary_is_within_2_percent_all_round():
    terrain = Terrain(STATION.position, hills_db=0, clutter_db=0)
    judgement = drive(terrain, SEVEN_ZONES_M, 10, replace(CRITERIA, rayleigh_penalty_db=0))
    errors = boundary_errors(terrain, judgement)
    assert np.abs(errors).max() < 0.02
    assert abs(errors.mean()) < 0.005


@pytest.mark.long
def test_a_drive_recovers_the_boundary_with_a_mean_error_under_10_percent():
    assert np.abs(boundary_errors(*checked_drive(1))).mean() < 0.1


@pytest.mark.long
def test_nineteen_azimuths_in_twenty_are_within_10_percent():
    drives = [checked_drive(seed, sweeps=3) for seed in range(1, 6)]
    errors = np.array([boundary_errors(*each, normalisation_db()) for each in drives])
    assert np.abs(errors).mean(axis=1).max() < 0.1
    assert np.mean(np.abs(errors) < 0.1) > 0.95
    assert abs(errors.mean()) < 0.04


@pytest.mark.long
def test_seven_zones_keep_the_mean_error_under_10_percent():
    drives = [checked_drive(seed, step_m=SEVEN_ZONES_M, sweeps=3) for seed in range(1, 4)]
    assert np.abs([boundary_errors(*each, normalisation_db()) for each in drives]).mean() < 0.1
