"""Starts a survey, or adds a station, its radials or a settlement to one."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from appliance.survey.progress import cells
from appliance.survey.store import Survey, Surveys
from measurements.coordinates import Position, parse_latitude, parse_longitude
from measurements.coverage.files.columns import Imported
from measurements.coverage.files.outlines import read_boundary, read_outline
from measurements.coverage.files.stations import read_stations
from measurements.coverage.model import Boundary, Criteria, Plan, Station, survey_criteria
from measurements.coverage.planning import plan_grid, plan_radials, require_within_reach
from measurements.errors import InputError, suggestion
from measurements.field.modes import parse_mode
from measurements.formats.choice import NO_CHOICE, Choice, by_file
from measurements.formats.report import ReadReport
from measurements.rasters import channel_center_hz

if TYPE_CHECKING:
    from appliance.survey.predicting import Predictor

LONGEST_NAME = 60
_USUAL_RADIALS = 8


@dataclass(frozen=True)
class SurveyOptions:
    """The options of `survey plan` and of its form. None means not given."""

    name: str
    channel: str | None = None
    frequency_hz: float | None = None
    bandwidth_mhz: int | None = None
    mode: str | None = None
    locations_percent: float | None = None
    plp: int | None = None
    station: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    station_list: Path | None = None
    erp_dbw: float | None = None
    antenna_size_m: float | None = None
    boundary: Path | None = None
    radius_km: float | None = None
    predict: bool = False
    effective_height_m: float | None = None
    antenna_height_m: float | None = None
    terrain: Path | None = None
    sea: Path | None = None
    radials: str | None = None  # How many, or their azimuths.
    step_m: float | None = None
    first_zone_m: float | None = None
    outline: Path | None = None
    area: str | None = None
    choice: Choice = NO_CHOICE
    shape: str | None = None  # For the boundary, or else the outline.
    shape_by: str = "--shape"

    @property
    def predicts(self) -> bool:
        inputs = self.effective_height_m, self.antenna_height_m, self.terrain, self.sea
        return self.predict or any(each is not None for each in inputs)

    @property
    def choices(self) -> dict[str, Choice]:
        files = {"stations": self.station_list, "boundary": self.boundary, "outline": self.outline}
        return by_file(self.choice, files)


def plan_survey(surveys: Surveys, options: SurveyOptions, now: datetime) -> Survey:
    name = checked_text(options.name, "the survey's name")
    if name in {each.name for each in surveys.entries()}:
        survey = surveys.named(name)
        _check_same_signal(options, survey)
        more = _addition(options, survey.criteria, survey.mode, survey.plan)
        surveys.extend_plan(survey.id, more)
        return surveys.numbered(survey.id)
    if options.mode is None:
        raise InputError('give the mode, as in "DVB-T2 64-QAM 4/5 PP4 32K ext"')
    mode, bandwidth_hz = parse_mode(options.mode), (options.bandwidth_mhz or 8) * 1e6
    percent = 95.0 if options.locations_percent is None else options.locations_percent
    _check_range("the percentage of locations", percent, 1, 99.9)
    _check_range("the PLP", options.plp, 0, 255)
    _check_range("the bandwidth in MHz", options.bandwidth_mhz, 7, 8)
    criteria = survey_criteria(_frequency_hz(options, bandwidth_hz), mode, percent, bandwidth_hz)
    plan = _addition(options, criteria, str(mode), Plan())
    return surveys.numbered(surveys.create(name, now, str(mode), options.plp, criteria, plan))


def skip_zone(surveys: Surveys, survey: Survey, zone: str, reason: str) -> None:
    cell = cells(survey).get(zone)
    if cell is None:
        raise InputError(f'the plan has no zone or square "{zone:.80}"')
    if not cell.more_places and zone not in survey.skipped:
        raise InputError(f"{zone} needs no more places, so there is nothing to skip")
    surveys.skip(survey.id, zone, checked_text(reason, "the reason", 120))


def checked_text(text: str, what: str, longest: int = LONGEST_NAME) -> str:
    text = " ".join(text.split())
    if not (0 < len(text) <= longest and text.isprintable()):
        raise InputError(f"write {what} in 1 to {longest} characters")
    return text


def _frequency_hz(options: SurveyOptions, bandwidth_hz: float) -> float:
    if options.channel is not None and options.frequency_hz is None:
        return channel_center_hz(options.channel, bandwidth_hz)
    if options.frequency_hz is None or options.channel is not None:
        raise InputError("give either the channel or the frequency")
    return options.frequency_hz


def _check_same_signal(options: SurveyOptions, survey: Survey) -> None:
    criteria = survey.criteria
    tuned = options.channel is not None or options.frequency_hz is not None
    pairs = {
        "frequency": (
            _frequency_hz(options, criteria.bandwidth_hz) if tuned else None,
            criteria.frequency_hz,
        ),
        "bandwidth": (options.bandwidth_mhz, criteria.bandwidth_hz / 1e6),
        "mode": (options.mode and str(parse_mode(options.mode)), survey.mode),
        "percentage of locations": (options.locations_percent, criteria.locations_percent),
        "PLP": (options.plp, survey.plp),
    }
    for what, (given, stored) in pairs.items():
        if given is not None and given != stored:
            raise InputError(f'"{survey.name}" exists with another {what}: choose a new name')


def _addition(options: SurveyOptions, criteria: Criteria, mode: str, plan: Plan) -> Plan:
    if options.shape and not (options.boundary or options.outline):
        raise InputError("a shape is chosen from a boundary or an outline: give its file")
    choices = options.choices
    predictor = _predictor(options, criteria, mode) if options.predicts else None
    station, read = _station(options, criteria, plan, predictor)
    more = Plan((station,) if station else (), read=read)
    if predictor or options.boundary or options.radius_km is not None:
        more += _radials(options, station, criteria, plan, predictor)
    elif (options.radials, options.step_m, options.first_zone_m) != (None, None, None):
        raise InputError("radials need the predicted boundary, or its radius, or a prediction")
    if options.outline:
        area = checked_text(options.area or options.outline.stem, "the settlement's name")
        if any(square.area == area for square in plan.squares):
            raise InputError(f"the survey has a grid over {area} already: choose another name")
        shape = None if options.boundary else options.shape
        regions, report = read_outline(options.outline, choices["outline"], shape)
        stations = (*plan.stations, *more.stations)
        require_within_reach(str(options.outline), regions[0].outline[0], stations)
        more += replace(plan_grid(area, regions, ()), read=(report,))
    if not (more.radials or more.squares):
        if not plan.stations:
            raise InputError(
                "give a predicted boundary or its radius for radials, or an outline for a grid. "
                "The boundary can also be predicted, from the ERP and the effective height"
            )
        if station is None or station in plan.stations:
            raise InputError(f'"{options.name}" exists: add a station, a boundary or an outline')
    # A file's name may hold bytes that are no text, and these cannot be saved.
    named = (replace(each, file=each.file.encode(errors="replace").decode()) for each in more.read)
    return replace(more, read=tuple(named))


def _predictor(options: SurveyOptions, criteria: Criteria, mode: str) -> "Predictor":
    from appliance.survey.predicting import Predictor

    if options.boundary or options.radius_km is not None:
        raise InputError("a prediction takes the place of the boundary and its radius: give one")
    heights_m = options.effective_height_m, options.antenna_height_m
    predictor = Predictor(criteria, parse_mode(mode), *heights_m, options.terrain, options.sea)
    if not options.station_list:
        return predictor
    if options.latitude or options.longitude:
        raise InputError("a prediction from a list takes the position from it: give only the name")
    return predictor.with_list(options.station_list, options.choices["stations"])


def _radials(
    options: SurveyOptions,
    station: Station | None,
    criteria: Criteria,
    plan: Plan,
    predictor: "Predictor | None",
) -> Plan:
    if station is None:
        raise InputError("the survey has several stations: name the one that the radials are for")
    if any(each.station == station.name for each in plan.predicted):
        raise InputError(f"{station.name} has radials already: remove the survey to plan again")
    if options.boundary and options.radius_km is not None:
        raise InputError("give either the predicted boundary or its radius")
    azimuths, files = _azimuths(options.radials), Plan()

    def radials_for(predicted: Boundary) -> Plan:
        steps = options.step_m, options.first_zone_m
        return plan_radials(station, predicted, criteria.frequency_hz, azimuths, *steps)

    if predictor:
        return predictor.plan(station, radials_for)
    if options.boundary:
        choice = options.choices["boundary"]
        tuned = replace(station, frequency_hz=criteria.frequency_hz)
        predicted, report = read_boundary(
            options.boundary, tuned, choice, options.shape, options.shape_by
        )
        files = Plan(read=(report,))
    else:
        _check_range("the radius in km", options.radius_km, 0.5, 500)
        predicted = Boundary(station.name, (1e3 * (options.radius_km or 0),) * 360)
    return files + radials_for(predicted)


def _azimuths(text: str | None) -> int | list[float]:
    if text is None:
        return _USUAL_RADIALS
    words = re.findall(r"[^\s,;°]+", text)
    try:
        return int(words[0]) if len(words) == 1 else [float(word) for word in words]
    except ValueError:
        raise InputError("the radials are a number, like 8, or azimuths: 0,80,170,265") from None


def _station(
    options: SurveyOptions, criteria: Criteria, plan: Plan, predictor: "Predictor | None"
) -> tuple[Station | None, tuple[ReadReport, ...]]:
    """The station that the options mean, and what was read from its list.

    The station is None if they name none and the plan has several.
    """
    known = {each.name: each for each in plan.stations}
    where = (options.latitude, options.longitude, options.station_list)
    described = any(each is not None for each in (*where, options.erp_dbw, options.antenna_size_m))
    if options.station is None:
        if described or not known:
            raise InputError("give the station's name, with its position or a list of stations")
        return plan.stations[0] if len(known) == 1 else None, ()
    name = checked_text(options.station, "the station's name")
    if name in known and not described:
        return known[name], ()
    read: tuple[ReadReport, ...] = ()
    _check_range("the ERP in dBW", options.erp_dbw, -30, 70)
    _check_range("the antenna's size in metres", options.antenna_size_m, 0, 100)
    if options.latitude and options.longitude:
        position = Position(parse_latitude(options.latitude), parse_longitude(options.longitude))
        station = Station(name, position)
    elif predictor and predictor.listed:
        row, read = predictor.row(name), (predictor.listed.report,)
        station = Station(name, row.position, row.erp_dbw, altitude_m=row.altitude_m)
    elif options.station_list and not (options.latitude or options.longitude):
        found = read_stations(options.station_list, options.choices["stations"])
        station, read = _listed(options.station_list, found, name, criteria), (found.report,)
    else:
        raise InputError(f"give the latitude and longitude of {name}, or a list of stations")
    if options.erp_dbw is not None:
        station = replace(station, erp_dbw=options.erp_dbw)
    if options.antenna_size_m is not None:
        station = replace(station, antenna_size_m=options.antenna_size_m)
    if known.get(name, station) != station:
        raise InputError(f"the survey has {name} already, with other details: give only its name")
    return station, read


def _listed(path: Path, found: Imported[Station], name: str, criteria: Criteria) -> Station:
    """Looks a station up in a list. Only a row for the survey's channel gives its ERP."""
    rows = [each for each in found.items if each.name.casefold() == name.casefold()]
    if not rows:
        advice = suggestion(name, {each.name for each in found.items})
        if len(advice) > 100:
            advice = "mastwatch survey stations shows those that could be read"
        raise InputError(f'{path}: no readable row has the station "{name}": {advice}')
    half_hz = criteria.bandwidth_hz / 2
    fitting = [
        each
        for each in rows
        if each.frequency_hz is None or abs(each.frequency_hz - criteria.frequency_hz) < half_hz
    ]
    if len({each.position for each in fitting or rows}) > 1:
        raise InputError(f"{path} has {name} at several positions: give its latitude and longitude")
    powers = {each.erp_dbw for each in fitting}
    erp_dbw = powers.pop() if len(powers) == 1 else None
    return replace((fitting or rows)[0], name=name, erp_dbw=erp_dbw, frequency_hz=None)


def _check_range(what: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{what} is {value:g}: give {least:g} to {most:g}")
