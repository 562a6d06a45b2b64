"""Prints a survey on the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from appliance.survey import words
from appliance.survey.compared import comparison_words, problem_words
from appliance.survey.progress import state_json
from appliance.survey.store import Survey
from measurements.coordinates import Position
from measurements.coverage.comparison import comparisons
from measurements.coverage.files.features import STATUS, place_notes
from measurements.coverage.map_report import MapReport
from measurements.coverage.places import JudgedPlace
from measurements.coverage.survey import next_step
from measurements.formats.report import ReadReport


def state_lines(survey: Survey) -> Iterator[str]:
    state = state_json(survey)
    yield f"{survey.name}{'  SIMULATED' if survey.simulated else ''}"
    yield words.signal_words(survey)
    done = f"{state['zones'] - state['zones_left']} of {state['zones']} zones and squares are done"
    yield f"Stations: {', '.join(state['stations'])}. Places: {state['places']}; {done}."
    if state["radials"]:
        yield ""
        head = ("radial", "azimuth", "predicted", "measured", "difference", "first zone's ERP", "")
        yield from aligned([head, *map(_radial_row, state["radials"])])
        yield ""
    for each in comparisons(survey.judgement):
        yield from comparison_words(each)
        if not survey.places:
            yield from (f"  {line}" for line in each.prediction.assumptions)
        yield from problem_words(each)
    if state["coverage_km2"] is not None:
        yield f"Coverage by the finished radials: {state['coverage_km2']:.0f} km²."
    for area in survey.judgement.areas:
        counts = f"{area.served} of {area.squares} squares; {area.undecided} inconclusive"
        yield f"{area.area}: {area.served_percent:.1f} % served ({counts})."
    yield from words.isolation_lines(survey)
    yield from words.findings(survey)


def next_line(survey: Survey, here: Position | None) -> str:
    step = next_step(survey.judgement, here)
    if step is None:
        return "Nothing is left to measure."
    line = f"Next: {step.zone} at {words.position_words(step.position)}"
    if step.distance_m is not None and step.bearing_deg is not None:
        line += f", {words.distance_words(step.distance_m)} away"
        line += f" at {words.bearing_words(step.bearing_deg)}"
    return f"{line}; {step.advice}."


def place_lines(survey: Survey, zone: str, judged: JudgedPlace) -> Iterator[str]:
    place = judged.place
    status = "inconclusive" if judged.served is None else STATUS[judged.served]
    yield f"{place.name}  {status}{'  SIMULATED' if place.simulated else ''}"
    yield from aligned(list(words.place_facts(judged).items()))
    yield from (f"  {note}" for note in place_notes(judged))
    yield words.zone_words(survey, zone)
    yield from words.repeat_words(judged)


def read_lines(reports: Iterable[ReadReport | MapReport]) -> list[str]:
    return [line for report in reports for line in report.lines()]


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return (f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows)


def _radial_row(radial: dict[str, Any]) -> tuple[str, ...]:
    radius_km, spread_km = radial["radius_km"], radial["radius_uncertainty_km"]
    spread = "" if spread_km is None else f" ± {spread_km:.1f}"
    erp_dbw = radial["first_zone_erp_dbw"]
    return (
        radial["name"],
        f"{round(radial['azimuth_deg']) % 360}°",
        f"{radial['predicted_km']:.1f} km",
        "" if radius_km is None else f"{radius_km:.1f}{spread} km",
        "" if radius_km is None else f"{radius_km - radial['predicted_km']:+z.1f} km",
        "" if erp_dbw is None else f"{erp_dbw:.1f} dBW",
        "finished" if radial["finished"] else "open",
    )
