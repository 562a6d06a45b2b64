"""Measures one place, from the GPS fix to its saved record: PMR 12, 13, 17 and 18."""

from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count

from appliance.instruments.rack import Rack
from appliance.measuring.judging import software_version
from appliance.measuring.procedures.counting import UncountedError
from appliance.survey.measuring.echoes import measure_echoes
from appliance.survey.measuring.field import field_meter, take_samples
from appliance.survey.measuring.kit import Kit, set_up
from appliance.survey.measuring.lber import Counter, counter_for
from appliance.survey.measuring.simulation import standing_at, true_isolation_db, turn_antenna
from appliance.survey.progress import cells, last_position
from appliance.survey.requests import Outcome, SurveyRequest
from appliance.survey.store import Survey, Surveys
from hal.errors import DeviceError
from measurements.coordinates import Position, course, destination, true_bearing_deg
from measurements.coverage.isolation import echo_words, isolation_words, with_isolation
from measurements.coverage.locating import NAMED_ZONE_M, locate, nearest
from measurements.coverage.model import EchoPattern, Place, Station
from measurements.coverage.network import SAME_SPOT_M
from measurements.coverage.places import RECEIVERS, judge_place
from measurements.coverage.survey import next_step
from measurements.coverage.zones import JudgedZone, exclude_if_unsuitable
from measurements.errors import InputError, MastwatchError, suggestion

_ARRIVED_M = 100.0
_FIRST_DRIVE_M = 200.0
_WORST_FIX_M = _MOVED_M = 50.0
_NO_SIGMA = {
    "tuner": "a tuner shows no spectrum, so the worst channel was assumed",
    "weak": "the signal is too near the noise for σ, so the worst channel was assumed",
}


def run_request(rack: Rack, request: SurveyRequest, show: Callable[[str], None]) -> Outcome:
    if request.task == "locate" and rack.world is None:
        return Outcome(_position(rack))
    with Surveys(rack.site.data_dir) as surveys:
        survey = surveys.numbered(request.survey)
        if request.task == "locate":
            with standing_at(rack.world, last_position(survey) or _simulated_start(survey)):
                return Outcome(_position(rack))
        kit = set_up(rack, survey, show)
        with standing_at(rack.world, _simulated_goal(survey, request)):
            kit.step("Finding the position")
            position = _position(rack)
            place, station = _new_place(survey, request, position)
            if rack.world:
                request = turn_antenna(kit, survey, station, request)
            if request.task == "aim":
                return _aim(kit, survey, station, place, request.reads_echoes)
            place = _add_observations(kit, survey, request, place)
            place = _add_isolation(kit, survey, station, place)
            place = _add_readings(kit, survey, station, place)
        surveys.add_places(survey.id, [place], _setup(kit, request))
    return Outcome(position, station.name, place.name)


def _aim(kit: Kit, survey: Survey, station: Station, place: Place, reads_echoes: bool) -> Outcome:
    seen = Outcome(place.position, station.name, field_dbuv_m=field_meter(kit)().field_dbuv_m)
    if reads_echoes and (pattern := measure_echoes(kit, survey, place.position, station)):
        place = with_isolation(place, pattern, None)
        seen = replace(seen, isolation_db=place.isolation_db, echoes=echo_words(pattern) or None)
        return replace(seen, isolation=isolation_words(place) or f"not known: {pattern.doubt}")
    return seen


def _position(rack: Rack) -> Position:
    fix = rack.gps().fix()
    if fix is None:
        raise DeviceError("the GPS has no fix: check its antenna and its view of the sky")
    if (fix.accuracy_m or 0) > _WORST_FIX_M:
        raise DeviceError(f"the GPS error is {fix.accuracy_m:.0f} m: wait for a better fix")
    return Position(fix.latitude, fix.longitude)


def _simulated_start(survey: Survey) -> Position:
    """Where the simulated van starts: so near the first goal that this is the nearest."""
    goal = _simulated_goal(survey, SurveyRequest(survey.id))
    return destination(goal, 180, _FIRST_DRIVE_M)


def _simulated_goal(survey: Survey, request: SurveyRequest) -> Position:
    """Where the simulated van goes next. It stays if another station is to be measured there."""
    here, plan = last_position(survey), survey.plan
    if request.station and here:
        last = survey.places[-1]
        done = {each.station for each in survey.places if each.name == last.name}
        in_square = any(each.name == last.zone for each in plan.squares)
        owed = any(
            each.untried for _, each in survey.judgement.places if each.place.name == last.name
        )
        stays = request.zone == last.zone or (owed and not request.zone)
        if request.station not in done and (in_square or stays):
            return here
    targets = _targets(survey)
    others = targets.keys() - {request.zone} if request.zone else ()
    if step := next_step(survey.judgement, here, others):
        return step.position
    return targets.get(request.zone or "") or here or plan.stations[0].position


def _targets(survey: Survey) -> dict[str, Position]:
    return {each.name: each.position for each in survey.judgement.plan.targets}


def _new_place(survey: Survey, request: SurveyRequest, position: Position) -> tuple[Place, Station]:
    """The place with its name, station and zone. Measuring a spot again replaces its record."""
    known = {each.name: each for each in survey.plan.stations}
    if request.station is not None and request.station not in known:
        advice = suggestion(request.station, known)
        raise InputError(f'the plan has no station "{request.station:.60}": {advice}')
    earlier = _records_at(survey, position)
    if repeat := _repeat_in_zone(survey, request, position):
        return repeat, known[repeat.station]
    stations = sorted(
        [known[request.station]] if request.station else known.values(),
        key=lambda each: (each.name in earlier, course(position, each.position)[0]),
    )
    zone, station = _choose_zone(survey, request, position, stations)
    name = next(iter(earlier.values())).name if earlier else None
    if name is None or (station.name in earlier and earlier[station.name].zone not in (zone, "")):
        taken = {each.name for each in survey.places}
        name = next(f"P{n}" for n in count(len(taken) + 1) if f"P{n}" not in taken)
    return Place(name, position, station.name, zone), station


def _repeat_in_zone(survey: Survey, request: SurveyRequest, position: Position) -> Place | None:
    """The place, if it is a small zone's and is now measured towards another station (PMR 14)."""
    names = {each.name for each in _records_at(survey, position).values()}
    for name, cell in cells(survey).items():
        if not isinstance(cell, JudgedZone) or request.zone not in (None, name):
            continue
        for own in (each for each in cell.places if each.place.name in names):
            if request.station not in (None, own.station):
                return Place(own.place.name, position, request.station or "", name)
    return None


def _records_at(survey: Survey, position: Position) -> dict[str, Place]:
    if not survey.places:
        return {}
    closest = survey.places[nearest([each.position for each in survey.places], position)]
    if course(closest.position, position)[0] > SAME_SPOT_M:
        return {}
    return {each.station: each for each in survey.places if each.name == closest.name}


def _choose_zone(
    survey: Survey, request: SurveyRequest, position: Position, stations: list[Station]
) -> tuple[str, Station]:
    step = next_step(survey.judgement, position)
    arrived = step.zone if step and (step.distance_m or 0) <= _ARRIVED_M else ""
    wanted = request.zone or arrived
    judged = [
        judge_place(Place("", position, zone=wanted), one, survey.criteria) for one in stations
    ]
    options = list(zip(locate(survey.judgement.plan, judged), stations, strict=True))
    zone, station = min(options, key=lambda option: (option[0] != wanted, option[0] is None))
    if request.zone:
        _check_named_zone(survey, request.zone, position, zone == request.zone)
    return zone or "", station


def _check_named_zone(survey: Survey, zone: str, position: Position, accepted: bool) -> None:
    target = _targets(survey).get(zone)
    if target is None:
        raise InputError(f'the plan has no zone or square "{zone:.80}"')
    distance_m = course(position, target)[0]
    if not accepted:
        raise InputError(
            f"this place, {distance_m / 1e3:.1f} km from {zone}, cannot count for it: "
            f"be inside a square, or within {NAMED_ZONE_M / 1e3:g} km of the station's own zone"
        )


def _add_observations(kit: Kit, survey: Survey, request: SurveyRequest, place: Place) -> Place:
    """Adds the operator's observations. They are checked first, so no measurement is wasted."""
    simulated = kit.rack.site.simulated
    if simulated and any(not each.simulated for each in survey.places):
        raise InputError("this survey has real readings: a simulated site cannot add to it")
    if request.bearing_deg is None:
        raise InputError("turn the antenna to the strongest signal, and give its compass bearing")
    if request.interference is None:
        raise InputError("say whether there is interference less than 30 dB below the signal")
    compass = kit.section.declination_deg, kit.section.boom_deg
    return replace(
        place,
        bearing_deg=true_bearing_deg(request.bearing_deg, *compass),
        interference=request.interference,
        isolation_db=request.isolation_db,
        pictures_clean=request.pictures,
        simulated=simulated,
        measured_at=kit.rack.clock.now(),
    )


def _add_isolation(kit: Kit, survey: Survey, station: Station, place: Place) -> Place:
    """Measures the isolation if the SDR can tell it. Otherwise a small zone needs the entry."""
    network, entered_db = survey.plan.stations, place.isolation_db
    anomaly = judge_place(place, station, survey.criteria).anomaly
    in_zone = _in_zone(survey, place)
    if len(network) < 2 or (in_zone and anomaly):
        return place
    pattern = measure_echoes(kit, survey, place.position, station, aimed=not anomaly)
    if entered_db is None and (pattern is None or pattern.doubt):
        if kit.rack.world and (in_zone or pattern is None):
            entered_db = true_isolation_db(kit.rack.world, survey, station)
        if entered_db is None and in_zone:
            raise InputError(_ask_for_isolation(pattern))
    if pattern is None:
        return replace(place, isolation_db=entered_db)
    return with_isolation(place, pattern, entered_db)


def _ask_for_isolation(pattern: EchoPattern | None) -> str:
    ask = "give the isolation: the station's level above the rest of its network"
    if pattern is None:
        return ask
    listed = f". Echoes: {echo_words(pattern)}" if pattern.echoes else ""
    return f"{ask}. The echo pattern does not give it: {pattern.doubt}{listed}"


def _in_zone(survey: Survey, place: Place) -> bool:
    """Whether the place gives its field to a small zone, as another station's record does not."""
    own = (each for each in survey.judgement.plan.radials if each.station == place.station)
    return any(zone.name == place.zone for radial in own for zone in radial.zones)


def _add_readings(kit: Kit, survey: Survey, station: Station, place: Place) -> Place:
    judged = judge_place(place, station, survey.criteria)
    if _in_zone(survey, place) and exclude_if_unsuitable(judged).anomaly:
        kit.rack.rest()  # Raises if the path has not held for the echo pattern.
        return place
    watched = len(place.pictures_clean) >= RECEIVERS or not all(place.pictures_clean)
    counter = counter_for(kit, watched)
    if counter is None and not watched:
        ratio = survey.criteria.error_ratio.upper()
        raise InputError(f"nothing here can count {ratio}: give the test of {RECEIVERS} pictures")
    place = replace(place, samples=take_samples(kit))
    if any(each.sigma_db is None for each in place.samples):
        remark = _NO_SIGMA["tuner" if kit.receiver == "tuner" else "weak"]
        place = replace(place, remarks=(*place.remarks, remark))
    if counter:
        place = _add_error_count(kit, counter, place)
    kit.rack.rest()  # Raises if the path has not held.
    moved_m = course(place.position, _position(kit.rack))[0]
    if moved_m > _MOVED_M:
        raise MastwatchError(f"the van moved {moved_m:.0f} m: stand still and measure again")
    return place


def _add_error_count(kit: Kit, counter: Counter, place: Place) -> Place:
    """Adds the error count. If that fails, the field readings are still saved."""
    try:
        return replace(place, errors=counter(kit))
    except (UncountedError, DeviceError) as error:
        if "rf_path" in kit.rack.faults():
            raise
        remark = f"{kit.criteria.error_ratio.upper()} was not counted: {error}"
        return replace(place, remarks=(*place.remarks, remark))


def _setup(kit: Kit, request: SurveyRequest) -> dict[str, object]:
    calibration = {"sdr_full_scale_dbm", "tuner_offset_db", "declination_deg", "boom_deg"}
    return {
        "software": software_version(),
        "author": request.author,
        "receiver": kit.receiver,
        "antenna_factor_db": kit.factor_db,
        "read": [each.as_json() for each in kit.read],
        **kit.section.model_dump(include=calibration, exclude_none=True),
        **kit.bench.setup,
        "equipment": list(kit.section.equipment),
        "instruments": {
            name: asdict(each) for name, each in kit.rack.identities().items() if name in kit.used
        },
    }
