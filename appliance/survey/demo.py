"""A survey for the demo: driven through the simulated terrain, with a few places left to do."""

import math
from dataclasses import replace
from datetime import datetime

from appliance.site.model import Site
from appliance.survey.measuring.kit import SIMULATED_FACTOR_DB
from appliance.survey.measuring.simulation import terrain_round
from appliance.survey.store import Surveys
from hal.simulated.terrain import Terrain
from measurements.coordinates import Position, destination
from measurements.coverage.boundaries import Region
from measurements.coverage.model import (
    Criteria,
    ErrorCount,
    Place,
    Plan,
    Station,
    survey_criteria,
)
from measurements.coverage.places import COUNT_S, SAMPLES
from measurements.coverage.planning import plan_grid, plan_radials
from measurements.coverage.sampling import sample_from_trace
from measurements.coverage.survey import Step, judge_survey, open_steps
from measurements.field.modes import parse_mode

SITE_TABLES = """
[survey]
port = 10
"""

_STATION = Station("Hill", Position(44.696, 20.5146), erp_dbw=30.0)
_MODE = "DVB-T2 64-QAM 4/5 PP4 32K ext"
_FREQUENCY_HZ = 650e6
_EFFECTIVE_HEIGHT_M = 110.0
_LEFT_TO_DO = ("Lakeside 1", "Lakeside 2", "Lakeside 3")


def add_demo_survey(site: Site, now: datetime) -> None:
    """Adds the survey, with one terrain sweep a place: simulated instruments take minutes."""
    criteria = survey_criteria(_FREQUENCY_HZ, parse_mode(_MODE))
    # The same antenna as the simulated van's, which measures the places that are left.
    terrain = replace(terrain_round(_STATION, criteria), antenna_factor_db=SIMULATED_FACTOR_DB)
    plan = _plan(criteria)
    places: list[Place] = []
    while steps := open_steps(judge_survey(plan, criteria, places), _LEFT_TO_DO):
        for step in steps:
            places.append(_place(f"P{len(places) + 1}", step, terrain, criteria, now))
    setup = {
        "equipment": ["A simulated van"],
        "instruments": {},
        "antenna_factor_db": terrain.antenna_factor_db,
    }
    with Surveys(site.data_dir) as surveys:
        survey_id = surveys.create("Hill, channel 43", now, _MODE, None, criteria, plan)
        surveys.add_places(survey_id, places, setup)


def _plan(criteria: Criteria) -> Plan:
    from appliance.survey.predicting import Predictor

    predictor = Predictor(criteria, parse_mode(_MODE), _EFFECTIVE_HEIGHT_M)
    village = destination(_STATION.position, 112, 17e3)
    outline = tuple(
        destination(village, turn, 850 + 200 * math.cos(math.radians(2 * turn - 120)))
        for turn in range(0, 361, 30)
    )
    radials = predictor.plan(_STATION, lambda edge: plan_radials(_STATION, edge, _FREQUENCY_HZ))
    return radials + plan_grid("Lakeside", [Region(outline)], ())


def _place(name: str, step: Step, terrain: Terrain, criteria: Criteria, now: datetime) -> Place:
    spot = terrain.spot(step.position)
    sample = sample_from_trace(spot.sweep(0), criteria, terrain.antenna_factor_db)
    errors = ErrorCount(None, lost_lock=True)
    if count := spot.count_errors(COUNT_S):
        errors = ErrorCount(count[0] / count[1], COUNT_S, count[1])
    return Place(
        name,
        step.position,
        _STATION.name,
        step.zone,
        spot.bearing_deg,
        spot.interference,
        samples=(sample,) * SAMPLES,
        errors=errors,
        simulated=True,
        measured_at=now,
    )
