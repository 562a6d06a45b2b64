"""`mastwatch survey`: the commands that need no instruments, and no site file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from appliance.commands.options import (
    columns_option,
    json_option,
    option,
    sheet_option,
    sheets_option,
    site_option,
    table_choice,
)
from appliance.commands.survey_common import INCONCLUSIVE, opened_surveys, print_json, print_lines
from appliance.commands.survey_measuring import aim, measure
from hal.clock import SystemClock
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.survey.store import Survey


_FILE = click.Path(path_type=Path)


@click.group("survey", commands=[aim, measure])
def command() -> None:
    """Plan, measure, judge and report a service-area survey.

    With no site file, surveys are saved in ./surveys.
    """


@command.command()
@click.argument("name")
@option("--channel", "N", "The channel. Give this or --frequency.")
@option("--frequency frequency_hz", "HZ", "The centre, such as 650e6.", float)
@option("--bandwidth bandwidth_mhz", "7|8", "In MHz. Default: 8.", click.IntRange(7, 8))
@option("--mode", "MODE", 'Such as "DVB-T2 64-QAM 4/5 PP4 32K ext".')
@option("--locations locations_percent", "PERCENT", "The share to serve. Default: 95.", float)
@option("--plp", "N", "The PLP to test. Default: the first.", int)
@option("--station", "NAME", "The station's name.")
@option("--latitude", "DEG", "The station's, like 45.4625 or 45N2745.")
@option("--longitude", "DEG", "The station's, like 15.9883 or 015E5918.")
@option("--stations station_list", "FILE", "A list in which to look the station up.", _FILE)
@option(
    "--erp erp_dbw", "DBW", "Its ERP, for the first zone's power check and a prediction.", float
)
@option("--antenna-size antenna_size_m", "M", "Its antenna's size, for the far field.", float)
@option(
    "--boundary",
    "FILE",
    "For radials: its predicted boundary: KML, KMZ, GeoJSON or a table.",
    _FILE,
)
@option("--radius radius_km", "KM", "In place of --boundary: a circle.", float)
@click.option(
    "--predict",
    is_flag=True,
    help="In place of --boundary: predict it from the station's row in --stations.",
)
@option(
    "--effective-height effective_height_m",
    "M",
    "Predict from this and --erp. With --stations: for rows that give none.",
    float,
)
@option("--terrain", "DIR", "Predict with the SRTM tiles in this folder.", _FILE)
@option("--antenna-height antenna_height_m", "M", "Above the ground, for --terrain.", float)
@option("--sea", "FILE", "Predict with this outline of the sea.", _FILE)
@option("--radials", "N|LIST", "How many, or their azimuths, as in 0,80,170,265. Default: 8.")
@option("--step step_m", "M", "Between zones. Default: 1000, or more for 17 zones.", float)
@option("--first-zone first_zone_m", "M", "Its distance. Default: a tenth of the radius.", float)
@option("--outline", "FILE", "For a 500 m grid: a settlement, in the same formats.", _FILE)
@option("--area", "NAME", "That settlement's name. Default: the file's.")
@option("--shape", "NAME", "The shape to take from the boundary's file, or else the outline's.")
@columns_option
@sheets_option
@site_option
@json_option
def plan(
    site_file: Path,
    as_json: bool,
    columns: tuple[str, ...],
    sheets: tuple[str, ...],
    **options: Any,
) -> int:
    """Start a survey with radials, a grid or both.

    Run it again with the same NAME to add a settlement, or another station of the network.
    Exit status 3 if the plan is saved but its prediction is incomplete.

    --column and --sheet are for the first given of --stations, --boundary and --outline. For
    another, put its name first, as in --column boundary:radius_km=R.
    """
    from appliance.survey.planning import SurveyOptions, plan_survey
    from appliance.survey.printing import read_lines

    wanted = SurveyOptions(**options, choice=table_choice(columns, sheets))
    with opened_surveys(site_file) as (_, surveys):
        survey = plan_survey(surveys, wanted, SystemClock().now())
    if survey.plan.read and not as_json:
        print_lines(read_lines(survey.plan.read))
    _print_state(survey, as_json)
    return INCONCLUSIVE if wanted.predicts and survey.plan.predictions[-1].problems else 0


@command.command()
@click.argument("file", type=_FILE)
@columns_option
@sheet_option
@json_option
def stations(file: Path, columns: tuple[str, ...], sheet: str | None, as_json: bool) -> None:
    """Read a list of stations, and report its invalid rows by line."""
    from appliance.survey.printing import aligned
    from appliance.survey.words import position_words
    from measurements.coverage.files.features import position_json
    from measurements.coverage.files.stations import read_stations

    found = read_stations(file, table_choice(columns, sheet))
    if as_json:
        rows = [
            {"name": each.name, **position_json(each.position)}
            | {key: getattr(each, key) for key in ("frequency_hz", "erp_dbw", "altitude_m")}
            for each in found.items
        ]
        return print_json(stations=rows, problems=found.problems, read=[found.report.as_json()])
    table = [
        (
            each.name,
            position_words(each.position),
            f"{each.frequency_hz / 1e6:g} MHz" if each.frequency_hz else "",
            "" if each.erp_dbw is None else f"{each.erp_dbw:.1f} dBW",
        )
        for each in found.items
    ]
    total = f"Stations: {len(table)}; invalid rows: {len(found.problems)}."
    return print_lines([*aligned(table), *found.report.lines(), *found.problems, total])


@command.command("import")
@click.argument("name")
@click.argument("file", type=_FILE)
@click.option(
    "--vouched",
    is_flag=True,
    help="State that bearing, interference and isolation were in order where the file omits them.",
)
@columns_option
@sheet_option
@site_option
@json_option
def import_(
    name: str,
    file: Path,
    vouched: bool,
    columns: tuple[str, ...],
    sheet: str | None,
    site_file: Path,
    as_json: bool,
) -> int:
    """Add readings taken with other equipment, from CSV, .xlsx or .ods.

    Exit status 3 if invalid rows were left out.
    """
    from appliance.survey.importing import import_readings
    from appliance.survey.words import inconclusive_words

    with opened_surveys(site_file) as (_, surveys):
        choice = table_choice(columns, sheet)
        result = import_readings(surveys, surveys.named(name), file, vouched, choice)
        if as_json:
            counts = {key: value for key, value in vars(result).items() if key != "report"}
            print_json(**counts, read=[result.report.as_json()])
        else:
            lines = [*result.report.lines(), *result.problems, str(result)]
            print_lines([*lines, *inconclusive_words(surveys.named(name))])
    return INCONCLUSIVE if result.problems else 0


@command.command()
@click.argument("name", required=False)
@site_option
@json_option
def status(name: str | None, site_file: Path, as_json: bool) -> None:
    """Judge a survey, and say where to go next from its last place. With no NAME, all of them."""
    with opened_surveys(site_file, reads=True) as (_, surveys):
        names = [each.name for each in surveys.entries()] if name is None else [name]
        if not names and not as_json:
            click.echo("There is no survey yet: make one with mastwatch survey plan.")
        for at, each in enumerate(names):
            if at and not as_json:
                click.echo()
            _print_state(surveys.named(each), as_json)


@command.command()
@click.argument("name")
@click.argument("zone")
@option("--reason", "TEXT", "Why, for the protocol.", required=True)
@site_option
def skip(name: str, zone: str, reason: str, site_file: Path) -> None:
    """Skip a zone or square that cannot be reached. Measuring there cancels the skip."""
    from appliance.survey.planning import skip_zone
    from appliance.survey.printing import next_line
    from appliance.survey.progress import last_position

    with opened_surveys(site_file) as (_, surveys):
        skip_zone(surveys, surveys.named(name), zone, reason)
        survey = surveys.named(name)
    print_lines([f"Skipped {zone}.", next_line(survey, last_position(survey))])


@command.command()
@click.argument("name")
@option(
    "--out",
    "FILE",
    "The protocols as .pdf; .geojson, .kml or .csv; the plan as .gpx; or all in a signed .zip.",
    _FILE,
    required=True,
)
@option("--number", "TEXT", "The protocol's number.", default="")
@option("--owner", "TEXT", "The station's owner.", default="")
@option("--assignment", "TEXT", "The frequency assignment's number and date.", default="")
@option("--measured-by", "TEXT", "The surveyors' names.", default="")
@click.option("--decimal-comma", is_flag=True, help="CSV with semicolons and decimal commas.")
@site_option
def report(name: str, out: Path, decimal_comma: bool, site_file: Path, **heading: str) -> None:
    """Write a survey to a file, finished or not."""
    from appliance.export.destination import check_destination
    from appliance.files import replacing
    from appliance.survey.reports.files import MEDIA_TYPES, Report
    from appliance.survey.reports.protocol import Heading

    kind = out.suffix.lower().removeprefix(".")
    if kind not in MEDIA_TYPES:
        raise InputError(f"{out}: end the name in .{', .'.join(MEDIA_TYPES)}")
    with opened_surveys(site_file, reads=True) as (site, surveys):
        survey = surveys.named(name)
    check_destination(site, out)
    made = Report(site, survey, SystemClock().now(), Heading(**heading), decimal_comma)
    with replacing(out) as file:
        file.writelines(made.content(kind))
    print_lines([f"Wrote {out}{' (simulated)' if survey.simulated else ''}."])


@command.command()
@click.argument("name")
@click.option("--with-places", is_flag=True, help="Even if it has places, which are then lost.")
@site_option
def remove(name: str, with_places: bool, site_file: Path) -> None:
    """Remove a survey."""
    with opened_surveys(site_file) as (_, surveys):
        surveys.remove(surveys.id_of(name), with_places)
    print_lines([f"Removed {name}."])


def _print_state(survey: "Survey", as_json: bool) -> None:
    from appliance.survey.printing import next_line, state_lines
    from appliance.survey.progress import last_position, state_json

    if as_json:
        print_json(**state_json(survey))
    else:
        print_lines([*state_lines(survey), next_line(survey, last_position(survey))])
