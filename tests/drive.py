"""A van that drives a survey through the simulated terrain, as an operator would."""

from functools import cache

import numpy as np

from hal.simulated.terrain import Terrain
from measurements.coordinates import Position, destination
from measurements.coverage.model import Boundary, ErrorCount, Place, Station, survey_criteria
from measurements.coverage.planning import plan_radials
from measurements.coverage.sampling import sample_from_trace
from measurements.coverage.survey import judge_survey, open_steps
from measurements.field.modes import parse_mode

CRITERIA = survey_criteria(650e6, parse_mode("DVB-T2 64-QAM 4/5 PP4 32K ext"))
STATION = Station("Hill", Position(46.84, 29.63), erp_dbw=30.0)
SEVEN_ZONES_M = 3080


def measure(terrain, position, name, zone="", sweeps=30):
    """With fewer sweeps, each stands for several readings."""
    spot = terrain.spot(position)
    samples = tuple(
        sample_from_trace(spot.sweep(number), CRITERIA, terrain.antenna_factor_db)
        for number in range(sweeps)
    ) * (30 // sweeps)
    count = spot.count_errors(60)
    errors = ErrorCount(None, lost_lock=True)
    if count:
        errors = ErrorCount(count[0] / count[1], 60, count[1])
    return Place(
        name, position, "", zone, spot.bearing_deg, spot.interference, None, samples, errors
    )


def drive(terrain, step_m=None, sweeps=30, criteria=CRITERIA):
    """Round a circular prediction, with one place in every open zone between two judgements."""
    plan = plan_radials(STATION, Boundary("Hill", (22e3,) * 360), 650e6, 8, step_m)
    places = []
    while True:
        judgement = judge_survey(plan, criteria, places)
        if not (steps := open_steps(judgement)):
            return judgement
        for step in steps:
            places.append(measure(terrain, step.position, f"P{len(places) + 1}", step.zone, sweeps))


def true_radius_m(terrain, azimuth_deg, field_dbuv_m):
    """Where the median field falls to this level."""
    near, far = (terrain.median_dbuv_m(azimuth_deg, n * terrain.clear_m) for n in (1, 10))
    excess_db = near - field_dbuv_m
    return terrain.clear_m * 10 ** (excess_db / (near - far if excess_db > 0 else 20))


def boundary_errors(terrain, judgement, lift_db=0.0):
    """At each degree, against where the median field, lifted by so much, meets the minimum."""
    minimum_dbuv_m = judgement.criteria.e_med_dbuv_m - lift_db
    true_m = [true_radius_m(terrain, degree, minimum_dbuv_m) for degree in range(360)]
    return np.divide(judgement.corrected[0].radii_m, true_m) - 1


@cache
def normalisation_db(**ground):
    """How far normalising lifts the median field of such terrains, from their true channels."""
    terrain = Terrain(STATION.position, **ground)
    spots = [terrain.spot(destination(STATION.position, turn / 10, 20e3)) for turn in range(3600)]
    fields_db = np.array([each.field_dbuv_m for each in spots])
    fields_db -= [terrain.median_dbuv_m(turn / 10, 20e3) for turn in range(3600)]
    sigmas_db = np.array([np.std(10 * np.log10(each.gain[each.gain > 0])) for each in spots])
    lifts_db = CRITERIA.rayleigh_penalty_db / 2 * (3 - sigmas_db)
    return float(np.median(fields_db + lifts_db) - np.median(fields_db))


def share_of_right_channels(terrain, judgement):
    return np.mean(
        [
            each.channel_type == terrain.spot(each.place.position).channel_type
            for _, each in judgement.places
        ]
    )
