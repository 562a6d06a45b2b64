"""A survey's state in sentences, the same on the terminal and on the page."""

import re

from appliance.site.model import Site
from appliance.survey.progress import cells, still_skipped
from appliance.survey.reports.tables import ratio_words
from appliance.survey.requests import Outcome
from appliance.survey.store import Survey
from measurements.coordinates import Position, course
from measurements.coverage.files.features import STATUS
from measurements.coverage.isolation import disagrees, echo_words, isolation_words
from measurements.coverage.places import JudgedPlace
from measurements.coverage.planning import check_plan

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def distance_words(distance_m: float) -> str:
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1e3:.1f} km"


def position_words(position: Position) -> str:
    return f"{position.latitude:.5f}, {position.longitude:.5f}"


def bearing_words(bearing_deg: float) -> str:
    return f"{round(bearing_deg) % 360}° ({_POINTS[round(bearing_deg / 45) % 8]})"


def signal_words(survey: Survey) -> str:
    criteria, plp = survey.criteria, "" if survey.plp is None else f", PLP {survey.plp}"
    return (
        f"{criteria.frequency_hz / 1e6:g} MHz, {survey.mode}{plp}; minimum field "
        f"{criteria.e_med_dbuv_m:.1f} dBµV/m for {criteria.locations_percent:g} % of locations"
    )


def zone_words(survey: Survey, zone: str) -> str:
    cell = cells(survey).get(zone)
    if cell is None:
        return "The place is outside the plan, so it counts for no zone or square."
    if cell.more_places:
        plural = "s" if cell.more_places > 1 else ""
        return f"{zone} needs {cell.more_places} more place{plural}: {cell.advice}."
    if cell.served is None:
        return f"{zone} is inconclusive: {cell.advice}."
    return f"{zone} is {STATUS[cell.served]}, and needs no more places."


def repeat_words(judged: JudgedPlace) -> list[str]:
    """What PMR 14 г asks of the operator where reception fails in a network's small zone."""
    advice = "is received here, turn the antenna, choose that station and measure again"
    return [f"Before you drive on: if {judged.untried} {advice}."] if judged.untried else []


def inconclusive_words(survey: Survey) -> list[str]:
    lines = []
    if lacking := survey.judgement.inconclusive_places:
        first = f"{lacking[0].place.name}: {', '.join(lacking[0].reasons)}"
        lines.append(f"Places that are inconclusive: {len(lacking)}, such as {first}.")
    if outside := survey.judgement.off_plan:
        lines.append(f"Places outside the plan, which count for no zone: {len(outside)}.")
    return lines


def findings(survey: Survey) -> list[str]:
    skipped = (f"Skipped {zone}: {reason}." for zone, reason in still_skipped(survey).items())
    return [
        *(f"{each}." for each in radial_findings(survey)),
        *inconclusive_words(survey),
        *isolation_findings(survey),
        *skipped,
    ]


def isolation_lines(survey: Survey) -> list[str]:
    """How many places have a measured isolation, and how many an entered one."""
    places, lines = [each.place for _, each in survey.judgement.places], []
    for how, is_measured in (("measured from the echo pattern", True), ("entered", False)):
        own = (each.isolation_db for each in places if each.is_isolation_measured == is_measured)
        if found := [each for each in own if each is not None]:
            lowest = f"the lowest is {min(found):g} dB"
            lines.append(f"Places whose isolation was {how}: {len(found)}; {lowest}.")
    return lines


def isolation_findings(survey: Survey) -> list[str]:
    patterns = ((each.place.name, each.place.echo_pattern) for _, each in survey.judgement.places)
    names = [
        name
        for name, seen in patterns
        if seen and seen.entered_db is not None and disagrees(seen, seen.entered_db)
    ]
    what = "whose entered isolation disagrees with the echo pattern"
    return [f"Places {what}: {len(names)}, such as {name}." for name in names[:1]]


def radial_findings(survey: Survey) -> list[str]:
    radials = survey.judgement.radials
    begun = [one for one in radials if one.finished or any(zone.places for zone in one.zones)]
    departures = check_plan(survey.plan, survey.criteria.frequency_hz)
    return [
        *(f"Radial {each.radial.name}: {note}" for each in begun for note in each.notes),
        *(f"The plan departs from the method: {note}" for note in departures),
    ]


def aim_words(site: Site, survey: Survey, seen: Outcome) -> str:
    station = survey.plan.station(seen.station or "")
    distance_m, bearing_deg = course(seen.position, station.position)
    turn_deg = site.survey.declination_deg + site.survey.boom_deg if site.survey else 0
    way = f"{distance_words(distance_m)} away at {(bearing_deg - turn_deg) % 360:.0f}°"
    return f"{seen.field_dbuv_m:.1f} dBµV/m. {station.name} is {way} by the compass."


def share_done(step: str) -> float | None:
    """The progress, from 0 to 1, of a step such as "LBER: 12 of 60 s"."""
    found = re.search(r"(\d+) of (\d+)", step)
    return int(found[1]) / int(found[2]) if found and int(found[2]) else None


def place_facts(judged: JudgedPlace) -> dict[str, str]:
    place, facts = judged.place, {}
    facts["Position"] = position_words(place.position)
    way = f"{distance_words(judged.distance_m)} at {judged.bearing_to_station_deg:.0f}°"
    facts["Station"] = f"{judged.station}, {way}"
    if place.bearing_deg is not None:
        facts["Arrival"] = f"{place.bearing_deg:.0f}°"
    if place.isolation_db is not None:
        facts["Isolation"] = isolation_words(place)
    if place.echo_pattern and place.echo_pattern.echoes:
        facts["Echoes"] = echo_words(place.echo_pattern)
    if judged.field_dbuv_m is not None:
        facts["Field"] = f"{judged.field_dbuv_m:.1f} dBµV/m"
    if judged.channel_type and judged.sigma_db is not None:
        facts["Channel"] = f"{judged.channel_type.capitalize()}, σ {judged.sigma_db:.1f} dB"
    if judged.normalised_dbuv_m is not None:
        facts["Normalised"] = f"{judged.normalised_dbuv_m:.1f} dBµV/m"
    if ratio := ratio_words(judged):
        facts[judged.error_ratio.upper()] = ratio
    if pictures := place.pictures_clean:
        facts["Pictures"] = f"{pictures.count(True)} of {len(pictures)} clean"
    return facts
