import json
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

import click

from appliance.commands.options import from_option, json_option, site_option, to_option
from appliance.commands.printing import headline, plain, print_run
from appliance.store.periods import period
from appliance.store.runs import Run, timestamp
from measurements.errors import InputError, suggestion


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
@click.option("--events", is_flag=True, help="Print events (gaps, notes, alarms), not runs.")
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
    as_json: bool,
) -> None:
    """Print stored runs, oldest first: all of them unless filtered."""
    from appliance.site.loading import load_site
    from appliance.store import queries
    from appliance.store.log import Log
    from appliance.store.records import EventKind

    site = load_site(site_file)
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
        elif events:
            for event in queries.events(log, get_args(EventKind), selection, last):
                words = [timestamp(event.at), event.kind, event.transmitter, event.text]
                line = plain("  ".join(filter(None, words)))
                click.echo(json.dumps(event.as_json()) if as_json else line)
        elif last:
            _print(reversed(queries.newest_runs(log, selection, last)), as_json)
        else:
            _print(queries.runs(log, selection), as_json)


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
