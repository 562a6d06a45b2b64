import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from appliance.commands.options import from_option, json_option, site_option, to_option
from appliance.commands.printing import headline, plain, print_run
from appliance.render import display
from appliance.store.periods import period
from appliance.store.runs import Run, timestamp
from measurements.errors import InputError, suggestion

if TYPE_CHECKING:
    from appliance.site.model import Site
    from appliance.store.queries import Selection
    from appliance.store.records import Event


@click.command()
@site_option
@click.option("--transmitter", metavar="NAME", help="Only this transmitter.")
@from_option
@to_option
@click.option(
    "--verdict", type=click.Choice(["pass", "fail", "inconclusive"]), help="Only this verdict."
)
@click.option("--last", type=click.IntRange(1, 10_000), metavar="N", help="Only the newest N.")
@click.option("--run", "run_id", type=int, metavar="ID", help="One run, with all its results.")
@click.option("--events", is_flag=True, help="Print events (outages, notes, alarms), not runs.")
@click.option(
    "--kind",
    metavar="KIND",
    help="Print only the events of this kind, such as outage or settings. "
    "Those of the kind watched are printed only in this way.",
)
@json_option
def command(
    site_file: Path,
    transmitter: str | None,
    start: str | None,
    end: str | None,
    verdict: str | None,
    last: int | None,
    run_id: int | None,
    events: bool,
    kind: str | None,
    as_json: bool,
) -> None:
    """Print stored runs, oldest first: all of them unless filtered."""
    from appliance.commands.last_good import site_or_last_good
    from appliance.store import queries
    from appliance.store.log import Log
    from appliance.store.records import EventKind

    if kind is not None and kind not in get_args(EventKind):
        raise InputError(f"--kind: {suggestion(kind, get_args(EventKind))}")
    site = site_or_last_good(site_file)
    selection = queries.Selection(transmitter, *period(start, end), verdict)
    with Log(site.data_dir) as log:
        known = {*queries.transmitters(log), *(each.name for each in site.transmitters)}
        if transmitter is not None and transmitter not in known:
            hint = suggestion(transmitter, known)
            raise InputError(f'no transmitter is called "{transmitter}": {hint}')
        if run_id is not None:
            if (run := queries.run(log, run_id)) is None:
                raise InputError(f"the log has no run {run_id}")
            print_run(run, as_json)
        elif events or kind:
            kinds = [each for each in get_args(EventKind) if each == kind] or queries.LISTED_KINDS
            for event in queries.events(log, kinds, selection, last):
                click.echo(json.dumps(event.as_json()) if as_json else _line(event))
            if "outage" in kinds and not as_json:
                _print_open_outages(site, selection)
        elif last:
            _print(reversed(queries.newest_runs(log, selection, last)), as_json)
        else:
            _print(queries.runs(log, selection), as_json)


def _line(event: "Event") -> str:
    words = [timestamp(event.at), event.kind, event.transmitter]
    if event.kind in ("outage", "watched") and event.until:
        length = display.length(int((event.until - event.at).total_seconds()))
        end = "so far, still off at" if event.details.get("open") else "until"
        words.append(f"{length} {end} {timestamp(event.until)}")
        words += ["SIMULATED"] if event.details.get("simulated") else []
    return plain("  ".join(filter(None, [*words, event.text])))


def _print_open_outages(site: "Site", selection: "Selection") -> None:
    """An outage enters the log only when it ends."""
    from appliance.status.watch_state import open_events

    for event in open_events(site):
        chosen = event.kind == "outage" and selection.transmitter in (None, event.transmitter)
        if chosen and (selection.end is None or event.at < selection.end):
            click.echo(_line(event))


def _print(runs: Iterable[Run], as_json: bool) -> None:
    run = None
    for run in runs:
        if as_json:
            print_run(run, as_json)
            continue
        wanted = ("fail",) if run.verdict == "fail" else ("inconclusive", "unavailable")
        checks = ", ".join(each.check for each in run.results if each.verdict in wanted)
        click.echo(f"{headline(run)}  {checks}".rstrip())
    if run is None and not as_json:
        click.echo("No runs.")
