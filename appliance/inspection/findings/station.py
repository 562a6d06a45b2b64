"""The form's head, the station's place and equipment, and what is attached."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from appliance.inspection import notation
from appliance.inspection.findings.measured import ratel_limits
from appliance.inspection.form import (
    FACT,
    MISSING,
    Line,
    Source,
    absent,
    judged,
    matched,
    recorded,
    stated,
)
from appliance.inspection.photographs import SUBJECTS
from appliance.inspection.record import Inspection
from appliance.inspection.words import Words, joined, say, verbatim
from measurements.coordinates import Position, course
from measurements.results import Reading, reading_from_result

_WORST_ACCURACY_M = 10  # II.6.11.


def lines(inspection: Inspection) -> Iterator[Line]:
    yield from _head(inspection)
    yield stated("location", "site", inspection.facts.licence.location)
    yield from _positions(inspection)
    yield replace(_altitude(inspection), sections=("location",))
    yield from (replace(line, sections=("equipment",)) for line in _equipment(inspection))
    yield from _attached(inspection)


def _head(inspection: Inspection) -> Iterator[Line]:
    licence, general = inspection.facts.licence, inspection.answers["general"]
    number, day = general.get("number"), general.get("date")
    yield Line("report_number", "entered", verbatim(number or ""), value=number)
    yield stated("holder", "site", licence.holder)
    yield stated("registration_number", "site", licence.registration_number)
    yield stated("licence_number", "site", licence.number)
    yield _in_order(_day("licence_issued", "site", licence.issued), licence.issued, day)
    yield _in_order(
        _day("licence_valid_until", "site", licence.valid_until), day, licence.valid_until
    )
    yield stated("place", "entered", general.get("place"))
    yield _day("date", "entered", day)


def _day(key: str, source: Source, day: date | None) -> Line:
    if day is None:
        return absent(key, source, "not_given")
    return stated(key, source, day.isoformat(), verbatim(notation.form_date(day)))


def _in_order(line: Line, earlier: date | None, later: date | None) -> Line:
    if earlier and later and later < earlier:
        return replace(line, reading=replace(FACT, fault="the dates are out of order")).with_remark(
            say("not_valid")
        )
    return line


def _positions(inspection: Inspection) -> Iterator[Line]:
    """The position's lines. Both fixes are judged, and a hand-held GPS gives the coordinates."""
    fixes: list[tuple[Position, Line]] = []
    if given := inspection.answers["location"].all_of("latitude", "longitude", "accuracy_m"):
        here = Position(given[0], given[1])
        line = _distance(inspection, "entered", here, Reading("position", 0, "m", "gps", given[2]))
        if given[2] >= _WORST_ACCURACY_M:
            line = line.with_doubt(say("poor_fix"))
        fixes.append((here, replace(line, detail=say("handheld"), sections=("location",))))
    result = inspection.run.result("position")
    if result and "latitude" in result.details:
        here = Position(result.details["latitude"], result.details["longitude"])
        fixes.append((here, _distance(inspection, "run", here, reading_from_result(result))))
    if not fixes:
        yield from (absent(key, "run") for key in ("longitude", "latitude", "position"))
        return
    here, first = fixes[0]
    for key, degrees, text in (
        ("longitude", here.longitude, notation.form_longitude(here.longitude)),
        ("latitude", here.latitude, notation.form_latitude(here.latitude)),
    ):
        yield Line(key, first.source, verbatim(text), FACT, degrees, "deg", sections=first.sections)
    yield from (line for _, line in fixes)


def _distance(inspection: Inspection, source: Source, here: Position, fix: Reading) -> Line:
    """The distance from the inspection's licensed position, which may not be the run's."""
    facts = inspection.facts
    if facts.latitude is None or facts.longitude is None:
        return Line("position", source, say("no_value")).with_doubt(say("no_limit"))
    distance_m, _ = course(Position(facts.latitude, facts.longitude), here)
    limit = ratel_limits(inspection)["position"]
    return judged("position", source, replace(fix, value=distance_m), notation.METRES, limit)


def _altitude(inspection: Inspection) -> Line:
    given = inspection.answers["location"].all_of("altitude_m", "altitude_uncertainty_m")
    if given is None:
        return absent("altitude", "entered")
    reading = Reading("altitude", given[0], "m", "terrain-model", given[1])
    return recorded("altitude", "entered", reading, notation.METRES)


def _equipment(inspection: Inspection) -> Iterator[Line]:
    answers = inspection.answers["equipment"]
    yield stated("manufacturer", "entered", answers.get("manufacturer"))
    plate = answers.all_of("serial", "type")
    yield stated("serial_and_type", "entered", ", ".join(plate) if plate else None)
    earthing, feed = answers.get("earthing"), answers.get("feed")
    earthed = None if earthing is None else earthing == "yes"
    line = stated("earthing", "entered", earthed, earthing and say(earthing))
    yield matched(line, True, say("yes"))
    yield stated("feed", "entered", feed, feed and say(feed))


def _attached(inspection: Inspection) -> Iterator[Line]:
    for key in ("spectrum", "constellation", "ccdf"):
        if key in inspection.charts:
            yield stated(key, "run", True, say("attached"))
        else:
            yield absent(key, "run", "not_attached")
    count, shown = len(inspection.photographs), {each.subject for each in inspection.photographs}
    line = Line("photographs", "entered", verbatim(count) if count else say("not_attached"))
    line = replace(line, value=count)
    missing: list[Words] = [say(each) for each in SUBJECTS if each not in {*shown, "other"}]
    if missing:
        line = replace(line, reading=MISSING)
        line = line.with_remark(say("photographs_missing", subjects=joined(missing)))
    yield line
