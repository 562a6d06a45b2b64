"""A van that drives a survey through the simulated terrain, as an operator would."""

from hal.simulated.terrain import Terrain
from measurements.coordinates import Position
from measurements.coverage.model import Boundary, ErrorCount, Place, Station, survey_criteria
from measurements.coverage.planning import plan_radials
from measurements.coverage.sampling import sample_from_trace
from measurements.coverage.survey import judge_survey, open_steps
from measurements.field.modes import parse_mode

CRITERIA = survey_criteria(650e6, parse_mode("DVB-T2 64-QAM 4/5 PP4 32K ext"))
STATION = Station("Hill", Position(46.84, 29.63), erp_dbw=30.0)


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


def drive(plan, terrain, sweeps=30):
    """Measures one place in every open zone between two judgements."""
    places = []
    while True:
        judgement = judge_survey(plan, CRITERIA, places)
        if not (steps := open_steps(judgement)):
            return judgement
        for step in steps:
            places.append(measure(terrain, step.position, f"P{len(places) + 1}", step.zone, sweeps))


def boundary_errors(seed, step_m=None, sweeps=30, **ground):
    """A drive round a circular prediction, and its boundary's relative error at each degree."""
    terrain = Terrain(STATION.position, seed=seed, **ground)
    plan = plan_radials(STATION, Boundary("Hill", (22e3,) * 360), 650e6, 8, step_m)
    judgement = drive(plan, terrain, sweeps)
    errors = [
        radius_m / terrain.true_radius_m(degree, CRITERIA.e_med_dbuv_m) - 1
        for boundary in judgement.corrected
        for degree, radius_m in enumerate(boundary.radii_m)
    ]
    return terrain, judgement, errors
