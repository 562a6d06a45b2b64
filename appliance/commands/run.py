from pathlib import Path

import click

from appliance.commands.options import log_to_stderr, site_option
from hal.clock import SystemClock


@click.command()
@site_option
def command(site_file: Path) -> None:
    """Run the checks on their schedule, until stopped.

    A changed site file is reloaded. While it has an error, the last good one is in force.
    """
    from appliance.service.daemon import serve

    log_to_stderr()
    try:
        serve(site_file, SystemClock())
    except (KeyboardInterrupt, SystemExit):
        click.echo("stopped", err=True)
