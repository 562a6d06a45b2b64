from dataclasses import replace
from pathlib import Path

import click

from appliance.commands.options import site_option
from appliance.commands.printing import plain, progress

_LEFT_TO_SETTINGS = ("disk", "under_voltage", "calibration")
_MARKS = {True: ("ok  ", "green"), False: ("MEND", "red"), None: ("note", "yellow")}


@click.command()
@site_option
def command(site_file: Path) -> int:
    """Try each device of the site file and say what to mend. Exit status 1 if there is any.

    While the scheduler runs, it reports what the scheduler last found.
    """
    from appliance.doctor import examine_devices, examine_settings
    from appliance.health import conditions
    from appliance.instruments.ownership import own_instruments
    from appliance.service.status import read_status
    from appliance.site.watch import load_whole_site
    from appliance.store.log import Log
    from hal.clock import SystemClock

    site, clock = load_whole_site(site_file), SystemClock()
    status = read_status(site)
    if status.state == "stopped":
        with own_instruments(site), progress() as step:
            found = list(examine_devices(site, clock, step))
    else:
        with Log(site.data_dir) as log:
            found = conditions(site, log, status, clock.now())
        # An alarm may be a transmitter's. The appliance's own faults each have their line.
        found = [
            replace(each, good=each.good or None) if each.name == "open_alarms" else each
            for each in found
            if each.name not in _LEFT_TO_SETTINGS
        ]
    found += examine_settings(site, clock)
    if site.simulated:
        click.echo("This site is simulated.")
    for each in found:
        mark, colour = _MARKS[each.good]
        click.echo(f"{click.style(mark, fg=colour)}  {plain(each.title)}: {plain(each.text)}")
    return 1 if any(each.good is False for each in found) else 0
