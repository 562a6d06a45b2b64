"""Adds readings that were taken with other equipment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from appliance.survey.store import Survey, Surveys
from measurements.coordinates import course
from measurements.coverage.files.readings import SAME_PLACE_M, read_places
from measurements.coverage.model import Place
from measurements.coverage.survey import station_of
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.report import ReadReport


@dataclass(frozen=True)
class ImportResult:
    added: int
    replaced: int
    unchanged: int
    problems: tuple[str, ...]
    report: ReadReport

    def __str__(self) -> str:
        counts = {
            "places added": self.added,
            "replaced": self.replaced,
            "there already": self.unchanged,
            "invalid rows": len(self.problems),
        }
        shown = (f"{what}: {n}" for what, n in counts.items() if n or what == "places added")
        return f"{'; '.join(shown).capitalize()}."


def import_readings(
    surveys: Surveys, survey: Survey, path: Path, vouched: bool, choice: Choice = NO_CHOICE
) -> ImportResult:
    """Adds a file's places. A name is replaced only at the same spot, since files reuse names."""
    found = read_places(path, survey.plan, survey.criteria, vouched, survey.plp, choice)
    if not found.items:
        raise InputError(f"no row could be read; the first: {found.problems[0]}")
    latest = {(each.name, each.station): each for each in survey.places}
    by_name = {each.name: each for each in survey.places}
    fresh, replaced = [], 0
    for read in found.items:
        station = station_of(read, survey.plan).name
        place = replace(read, name=_free_name(read, by_name), station=station)
        by_name[place.name] = place
        earlier = latest.get((place.name, station))
        if earlier != place:
            fresh.append(place)
            replaced += earlier is not None
    file = path.name.encode(errors="replace").decode()
    surveys.add_places(survey.id, fresh, {"file": file}, found.report)
    return ImportResult(
        len(fresh) - replaced, replaced, len(found.items) - len(fresh), found.problems, found.report
    )


def _free_name(place: Place, by_name: Mapping[str, Place]) -> str:
    names = (place.name if number == 1 else f"{place.name} ({number})" for number in count(1))
    return next(
        name
        for name in names
        if name not in by_name or course(by_name[name].position, place.position)[0] <= SAME_PLACE_M
    )
