from pathlib import Path

import click

from appliance.commands.options import chosen_transmitters, exit_status, json_option, site_option
from appliance.commands.printing import print_run, progress
from measurements.checks import SCHEDULED
from measurements.errors import InputError


@click.command()
@site_option
@click.option(
    "--transmitter", "names", multiple=True, metavar="NAME", help="Only this transmitter."
)
@click.option(
    "--only", multiple=True, type=click.Choice(SCHEDULED), metavar="CHECK", help="Only this check."
)
@json_option
def command(site_file: Path, names: tuple[str, ...], only: tuple[str, ...], as_json: bool) -> int:
    """Run all checks once for every transmitter, store the results and print them.

    If the scheduler is running, it is asked to run them.
    """
    from appliance.commands.last_good import site_to_measure
    from appliance.service.on_demand import checker

    watch = site_to_measure(site_file)
    site = watch.site
    if not site.transmitters:
        raise InputError(f"{site.file}: there is nothing to check: add a [[transmitter]]")
    transmitters, verdicts = chosen_transmitters(site, names), []
    with checker(watch) as check:
        for transmitter in transmitters:
            with progress() as step:
                run = check(transmitter, list(only) or None, step)
            print_run(run, as_json)
            verdicts.append(run.verdict)
    return exit_status(verdicts)
