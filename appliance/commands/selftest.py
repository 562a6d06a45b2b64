from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.options import json_option, site_option
from appliance.commands.printing import plain, progress
from appliance.store.runs import timestamp

if TYPE_CHECKING:
    from appliance.measuring.selftest.report import Report

_MARKS = {True: ("ok   ", "green"), False: ("FAULT", "red"), None: ("note ", "yellow")}
_STATUS = {True: 0, False: 1, None: 3}


@click.command()
@site_option
@json_option
def command(site_file: Path, as_json: bool) -> int:
    """Measure the rack itself, store the result, and say which checks can give a verdict.

    Exit status 0 if the rack is healthy, 1 if it has a fault, and 3 if no transmitter is on the air
    to measure it with. If the scheduler is running, it is asked to run the test.
    """
    from appliance.commands.last_good import site_to_measure
    from appliance.service.on_demand import stored_selftest

    watch = site_to_measure(site_file)
    with progress() as step:
        report = stored_selftest(watch, step)
    if as_json:
        click.echo(json.dumps(report.as_json(), allow_nan=False))
    else:
        _print(report)
    return _STATUS[report.sound]


def _print(report: Report) -> None:
    click.echo(f"{timestamp(report.at)}  Self-test{'  SIMULATED' * report.simulated}")
    names = [each.transmitter for each in report.findings]
    for name in dict.fromkeys([*names, *(each.transmitter for each in report.abilities)]):
        click.secho(f"\n{plain(name or 'Devices')}", bold=True)
        for finding in (each for each in report.findings if each.transmitter == name):
            mark, colour = _MARKS[finding.sound]
            part = finding.part.replace("_", " ")
            click.echo(f"  {click.style(mark, fg=colour)}  {part:<18}  {plain(finding.text)}")
        for decided, title in ((True, "This rack decides:"), (False, "To decide the rest:")):
            lines = [
                f"    {each.check:<23}  {plain(each.text)}"
                for each in report.abilities
                if (each.transmitter, each.decided) == (name, decided)
            ]
            if lines:
                click.echo("\n".join([f"  {title}", *lines]))
    click.echo(f"\n{plain(report.summary)}")
