"""`mastwatch survey aim` and `measure`, which use the van's instruments."""

from pathlib import Path
from typing import Any

import click

from appliance.commands.options import json_option, option, site_option
from appliance.commands.printing import progress
from appliance.commands.survey_common import INCONCLUSIVE, opened_surveys, print_json, print_lines

_EXIT_STATUS = {True: 0, False: 1, None: INCONCLUSIVE}

_station_option = option(
    "--station", "NAME", "In a network, the station. Default: the zone's, or the nearest."
)


@click.command()
@click.argument("name")
@_station_option
@site_option
@json_option
def aim(name: str, station: str | None, site_file: Path, as_json: bool) -> None:
    """Say where to go from here, and read the field once, for turning the antenna.

    In a network, an SDR also lists the echoes and reads the isolation.
    """
    from appliance.survey.execution import execute_or_submit
    from appliance.survey.measuring.kit import antenna_table
    from appliance.survey.printing import next_line, read_lines
    from appliance.survey.progress import next_json
    from appliance.survey.requests import SurveyRequest
    from appliance.survey.words import aim_words
    from measurements.coverage.files.features import position_json

    with opened_surveys(site_file, measures=True) as (site, surveys), progress() as step:
        survey = surveys.named(name)
        request = SurveyRequest(survey.id, "aim", station, reads_echoes=True)
        seen = execute_or_submit(site, request, step)
    read = [table.report] if (table := antenna_table(site)) else []
    if not as_json:
        mark = "  SIMULATED" if site.simulated else ""
        level = aim_words(site, survey, seen) + mark
        facts = {"Isolation, with the antenna on it": seen.isolation, "Echoes": seen.echoes}
        echoes = [f"{name}: {text}." for name, text in facts.items() if text]
        return print_lines([level, *echoes, *read_lines(read), next_line(survey, seen.position)])
    return print_json(
        simulated=site.simulated,
        **position_json(seen.position),
        station=seen.station,
        field_dbuv_m=seen.field_dbuv_m and round(seen.field_dbuv_m, 1),
        isolation_db=seen.isolation_db,
        next=next_json(survey, seen.position),
        read=[each.as_json() for each in read],
    )


@click.command()
@click.argument("name")
@option("--bearing bearing_deg", "DEG", "Of the strongest signal, by the compass.", float)
@option("--interference", "yes|no", "Is anything less than 30 dB below it?", click.BOOL)
@option(
    "--isolation isolation_db",
    "DB",
    "In a network: its level above the rest. Default: by the SDR.",
    float,
)
@option("--pictures-clean", "N", "Receivers that showed 60 s with no artefact.", int, default=0)
@option("--pictures-bad", "N", "Receivers that showed artefacts.", int, default=0)
@_station_option
@option("--zone", "NAME", "The zone that this place counts for. Default: by its position.")
@site_option
@json_option
def measure(name: str, site_file: Path, as_json: bool, **seen: Any) -> int:
    """Measure the place where the van stands, and store it.

    Exit status 0 if it is served, 1 if not, and 3 if that is inconclusive.
    """
    from appliance.survey.execution import execute_or_submit
    from appliance.survey.printing import next_line, place_lines, read_lines
    from appliance.survey.progress import judged_place, next_json
    from appliance.survey.requests import SurveyRequest
    from measurements.coverage.files.features import place_row
    from measurements.formats.report import report_from_json

    with opened_surveys(site_file, measures=True) as (site, surveys), progress() as step:
        outcome = execute_or_submit(site, SurveyRequest(surveys.named(name).id, **seen), step)
        survey = surveys.named(name)
    found = judged_place(survey, outcome.place or "", outcome.station)
    assert found is not None
    read = survey.setups[-1].get("read", [])
    if as_json:
        row = place_row(*found, found[1].place.simulated)
        print_json(**row, next=next_json(survey, outcome.position), read=read)
    else:
        lines = [*place_lines(survey, *found), *read_lines(map(report_from_json, read))]
        print_lines([*lines, next_line(survey, outcome.position)])
    return _EXIT_STATUS[found[1].served]
