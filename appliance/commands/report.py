import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.options import json_option, site_option
from appliance.commands.printing import plain
from hal.clock import SystemClock
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.inspection.record import ReadFile
    from appliance.inspection.report import Report
    from appliance.inspection.store import Inspections
    from appliance.site.model import Site


@click.command()
@site_option
@click.option("--inspection", "number", type=int, metavar="N", help="The inspection to write.")
@click.option(
    "--run",
    "run_id",
    type=int,
    metavar="ID",
    help="Write a report of this run alone. No inspection is saved.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A .pdf, a .json, or a signed .zip of both with the photographs.",
)
@click.option(
    "--language",
    type=click.Choice(["en", "sr"]),
    default="en",
    help="The PDF's language: English, or Serbian in Cyrillic. Default: en.",
)
@json_option
def command(
    site_file: Path,
    number: int | None,
    run_id: int | None,
    out: Path | None,
    language: str,
    as_json: bool,
) -> None:
    """List the inspections, or write one on RATEL's form.

    Inspections are started and filled on the web page. The exit status is 0 once the report is
    written, whatever its verdict.
    """
    from appliance.commands.last_good import site_or_last_good
    from appliance.inspection.record import new_inspection
    from appliance.inspection.report import report_of
    from appliance.inspection.store import Inspections
    from appliance.store.log import Log

    if number is not None and run_id is not None:
        raise InputError("give either --inspection or --run")
    chosen = number is not None or run_id is not None
    if out and not chosen:
        raise InputError("say what to write: --inspection N, or --run ID")
    if chosen and not (out or as_json):
        raise InputError("say where to write it: --out report.pdf, or --json to print it")
    site = site_or_last_good(site_file)
    store = Inspections(site.data_dir)
    if not chosen:
        _print_list(store, as_json)
        return
    read: ReadFile
    if number is not None:
        inspection = store.read(number)
        read = partial(store.file, inspection)
    else:
        with Log(site.data_dir) as log:
            inspection, files = new_inspection(site, log, run_id or 0)
        read = files.__getitem__
    report = report_of(inspection)
    if out:
        _write(site, report, read, out, language)
    if as_json:
        click.echo(json.dumps(report.as_json()))
    else:
        click.echo(plain(f"Wrote {out}. {report.conclusion.en}"))


def _write(site: "Site", report: "Report", read: "ReadFile", out: Path, language: str) -> None:
    from appliance.export.destination import check_destination
    from appliance.files import replacing
    from appliance.inspection.outputs import MEDIA_TYPES, report_file

    kind = out.suffix.lower().removeprefix(".")
    if kind not in MEDIA_TYPES:
        raise InputError(f"{out}: a report's name ends in .pdf, .json or .zip")
    check_destination(site, out)
    if out.resolve().is_relative_to((site.data_dir / "inspections").resolve()):
        raise InputError(f"{out} is among the stored inspections: choose another folder")
    with replacing(out) as file:
        file.writelines(report_file(site, report, read, kind, language, SystemClock().now()))


def _print_list(store: "Inspections", as_json: bool) -> None:
    from appliance.inspection.report import report_of
    from appliance.store.database import StoreError

    damage = None
    for number in store.numbers():
        try:
            summary = report_of(store.read(number)).summary()
        except StoreError as error:
            damage = error
            continue
        words = [number, summary["date"], summary["transmitter"], f"run {summary['run_id']}"]
        words += [summary["verdict"], summary["simulated"] and "(simulated)"]
        line = plain("  ".join(map(str, filter(None, words))))
        click.echo(json.dumps(summary) if as_json else line)
    if damage:
        raise damage
    if not store.numbers() and not as_json:
        click.echo("No inspections. Start one on the web page, or use --run ID --out report.pdf.")
