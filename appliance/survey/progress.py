"""How far a survey has come, and where to go next."""

from dataclasses import asdict

from appliance.survey.compared import comparison_json
from appliance.survey.store import Json, Survey
from measurements.coordinates import Position
from measurements.coverage.comparison import comparisons
from measurements.coverage.files.features import position_json, radial_properties
from measurements.coverage.places import JudgedPlace
from measurements.coverage.planning import check_plan
from measurements.coverage.survey import next_step
from measurements.coverage.zones import JudgedSquare, JudgedZone


def last_position(survey: Survey) -> Position | None:
    return survey.places[-1].position if survey.places else None


def cells(survey: Survey) -> dict[str, JudgedZone | JudgedSquare]:
    judgement = survey.judgement
    zones = {each.zone.name: each for radial in judgement.radials for each in radial.zones}
    return {**zones, **{each.square.name: each for each in judgement.squares}}


def still_skipped(survey: Survey) -> dict[str, str]:
    decided = {name for name, cell in cells(survey).items() if cell.served is not None}
    return {zone: reason for zone, reason in survey.skipped.items() if zone not in decided}


def judged_place(survey: Survey, name: str, station: str | None) -> tuple[str, JudgedPlace] | None:
    """A place's result, with the name of its zone or square."""
    places = survey.judgement.places
    return next((p for p in places if (p[1].place.name, p[1].station) == (name, station)), None)


def state_json(survey: Survey) -> Json:
    judgement, found = survey.judgement, cells(survey).values()
    areas_km2 = [region.area_km2 for region in judgement.coverage]
    return {
        "format": 1,
        "name": survey.name,
        "simulated": survey.simulated,
        "frequency_hz": survey.criteria.frequency_hz,
        "mode": survey.mode,
        "locations_percent": survey.criteria.locations_percent,
        "e_med_dbuv_m": round(survey.criteria.e_med_dbuv_m, 2),
        "stations": [each.name for each in survey.plan.stations],
        "places": len(judgement.places),
        "places_off_plan": len(judgement.off_plan),
        "places_undecided": len(judgement.inconclusive_places),
        "zones": len(found),
        "zones_left": sum(bool(each.more_places) for each in found),
        "skipped": still_skipped(survey),
        "read": [each.as_json() for each in survey.read],
        "coverage_km2": round(sum(areas_km2), 2) if areas_km2 else None,
        "radials": [
            {"name": each.radial.name, **radial_properties(each)} for each in judgement.radials
        ],
        "predictions": [comparison_json(each) for each in comparisons(judgement)],
        "areas": [
            {**asdict(each), "served_percent": round(each.served_percent, 1)}
            for each in judgement.areas
        ],
        "plan_notes": check_plan(survey.plan, survey.criteria.frequency_hz),
        "next": next_json(survey, last_position(survey)),
    }


def next_json(survey: Survey, here: Position | None) -> Json | None:
    step = next_step(survey.judgement, here)
    if step is None:
        return None
    return {
        "zone": step.zone,
        "station": step.station,
        **position_json(step.position),
        "more_places": step.more_places,
        "advice": step.advice,
        "distance_m": None if step.distance_m is None else round(step.distance_m),
        "bearing_deg": None if step.bearing_deg is None else round(step.bearing_deg, 1),
    }
