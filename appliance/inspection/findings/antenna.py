"""The antenna system: each sector as it was measured, and the catalogue's data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from appliance.inspection import notation
from appliance.inspection.answers import Answers
from appliance.inspection.form import Line, absent, declared, judged, matched, recorded, stated
from appliance.inspection.questions import sector_key
from appliance.inspection.record import Inspection
from appliance.inspection.words import NOTHING, figure, say, verbatim
from appliance.site.licence import LicenceSection
from measurements.inspection import antenna
from measurements.inspection.antenna import Sighting
from measurements.results import Limit, Reading

_DIRECTIVITY = {True: "directional", False: "omnidirectional", None: None}


def lines(inspection: Inspection) -> Iterator[Line]:
    licence, answers = inspection.facts.licence, inspection.answers
    for number in licence.sectors:
        key = sector_key(number)
        height = _height(answers[key])
        for line in (
            recorded("antenna_height", "entered", height, notation.METRES)
            if height
            else absent("antenna_height", "entered"),
            _altitude(licence, answers["location"], height),
            _azimuth(licence, number, answers[key]),
            _polarisation(licence, answers[key]),
            _elevation(answers[key]),
        ):
            yield replace(line, sector=number, sections=(*line.sections, key))
    seen, licensed = answers["equipment"].get("directivity"), _DIRECTIVITY[licence.directional]
    line = stated("directivity", "entered", seen, seen and say(seen))
    line = matched(line, licensed, say(licensed) if licensed else NOTHING)
    yield replace(line, sections=("equipment",))
    yield from _pattern(licence)
    yield from _configuration(licence)


def _height(answers: Answers) -> Reading | None:
    keys = ("top_m", "top_deg", "bottom_m", "bottom_deg", "foot_m", "foot_deg", "foot_lies")
    if given := answers.all_of(*keys):
        foot_deg = -given[5] if given[6] == "below" else given[5]
        top, bottom = Sighting(*given[:2]), Sighting(*given[2:4])
        return antenna.sighted_height(top, bottom, Sighting(given[4], foot_deg))
    return antenna.direct_height(answers.get("height_m")) if answers.get("height_m") else None


def _altitude(licence: LicenceSection, location: Answers, height: Reading | None) -> Line:
    ground = location.all_of("altitude_m", "altitude_uncertainty_m")
    line = absent("antenna_altitude", "entered")
    if ground and height:
        limit = None
        if licence.altitude_m is not None and licence.antenna_height_m is not None:
            limit = antenna.altitude_limit(licence.altitude_m + licence.antenna_height_m)
        reading = antenna.antenna_altitude(ground[0], ground[1], height)
        line = judged("antenna_altitude", "entered", reading, notation.METRES, limit)
    return replace(line, sections=("location",))


def _azimuth(licence: LicenceSection, number: int, answers: Answers) -> Line:
    given = answers.all_of("compass_deg", "declination_deg", "bearing_uncertainty_deg")
    if given is None:
        if _all_round(licence) and not licence.azimuths_deg and "compass_deg" not in answers.typed:
            return Line("azimuth", "site", say("omnidirectional"))
        return absent("azimuth", "entered")
    reading = antenna.true_azimuth(*given)
    if not licence.azimuths_deg:
        if _all_round(licence):
            return recorded("azimuth", "entered", reading, notation.DEGREES)
        return judged("azimuth", "entered", reading, notation.DEGREES, None)
    licensed_deg = licence.azimuths_deg[number - 1]
    limit = antenna.azimuth_limit(licensed_deg, reading.value or 0)
    line = judged("azimuth", "entered", reading, notation.DEGREES, limit)
    return replace(line, allowed=figure(f"{licensed_deg:g} ± 10"))


def _all_round(licence: LicenceSection) -> bool:
    return licence.directional is False


def _polarisation(licence: LicenceSection, answers: Answers) -> Line:
    seen, licensed = answers.get("polarisation"), licence.polarisation
    allowed = verbatim(licensed or "")
    given = answers.all_of("horizontal_db", "vertical_db", "distance_m")
    if given is None:
        line = (
            stated("polarisation", "entered", seen) if seen else absent("polarisation", "entered")
        )
        return matched(line, licensed, allowed)
    angles = answers.all_of("maximum_deg", "minimum_deg")
    extremes_deg = (angles[0], angles[1]) if angles else None
    code, reading = antenna.polarisation(given[0], given[1], given[2], extremes_deg)
    levels = recorded("polarisation", "entered", reading, notation.DECIBELS)
    line = Line("polarisation", "entered", verbatim(code), reading, code)
    line = replace(line, remarks=(say("level_difference", value=levels.text), *levels.remarks))
    line = matched(line, licensed, allowed)
    return line if seen in (None, code) else line.with_doubt(say("seen_differs"))


def _elevation(answers: Answers) -> Line:
    if (angle_deg := answers.get("elevation_deg")) is None:
        return absent("elevation", "entered")
    return replace(declared("elevation", angle_deg, "deg", notation.DEGREES), source="entered")


def _pattern(licence: LicenceSection) -> Iterator[Line]:
    """Beam width and front-to-back ratio. A non-directional station needs no limit for them."""
    for key, name, unit, written, limit_of in (
        ("beam_width", "beam_width_deg", "deg", notation.DEGREES, antenna.beam_width_limit),
        ("front_to_back", "front_to_back_db", "dB", notation.DECIBELS, antenna.front_to_back_limit),
    ):
        value, licensed = _built(licence, name), getattr(licence, name)
        limit: Limit | None = None if licensed is None else limit_of(licensed)
        if limit is None and _all_round(licence):
            unneeded = Line(key, "site", say("omnidirectional"))
            yield unneeded if value is None else declared(key, value, unit, written)
        elif value is None:
            yield absent(key, "site", "not_given")
        else:
            yield judged(key, "site", Reading(key, value, unit, "catalogue", 0), written, limit)


def _configuration(licence: LicenceSection) -> Iterator[Line]:
    yield stated("antenna_type", "site", _built(licence, "type"))
    yield declared("antenna_gain", _built(licence, "gain_dbd"), "dBd", notation.GAIN)
    for number, bays in enumerate(_built(licence, "bays") or [None], 1):
        yield replace(stated("bays", "site", bays), sector=bays and number)
    for key in ("divider_loss", "connector_loss", "cable_loss"):
        yield declared(key, _built(licence, f"{key}_db"), "dB", notation.LOSS)
    yield stated("cable_type", "site", _built(licence, "cable_type"))
    yield declared("cable_length", _built(licence, "cable_length_m"), "m", notation.METRES)
    loss_db = _built(licence, "combiner_loss_db")
    combined = (loss_db is not None) if licence.antenna else None
    yield stated("combiner", "site", combined, say("yes" if combined else "no"))
    if combined is False:
        yield Line("combiner_loss", "site", verbatim("—"))
    else:
        yield declared("combiner_loss", loss_db, "dB", notation.LOSS)


def _built(licence: LicenceSection, name: str) -> Any:
    return getattr(licence.antenna, name) if licence.antenna else None
