"""The `mastwatch` command: finds the subcommand, and turns errors into one line and a status."""

import os
import sys
from collections.abc import Callable
from importlib import import_module

import click

from measurements.errors import MastwatchError

# Each is `command` in its own module under `appliance.commands`, imported only when it runs.
COMMANDS = {
    "demo": "Run a simulated site with history, scheduler and web page.",
    "init": "Write a commented site file.",
    "doctor": "Try each device and say what to fix.",
    "selftest": "Measure the rack, and say which checks can give a verdict.",
    "check": "Run all checks once, store the results and print them.",
    "run": "Run the checks on their schedule (a service).",
    "web": "Serve the pages and the API (a service).",
    "access": "Set a password or make a token for the pages and the API.",
    "log": "Print stored runs.",
    "export": "Export the log as CSV, JSON Lines, PDF or a signed bundle.",
    "verify": "Check a signed bundle, or the site's own log.",
    "report": "Write an inspection report as PDF or JSON.",
    "backup": "Back up the site's data, also while the services run.",
    "restore": "Restore the site's data from a backup.",
    "analyze": "Run the checks on a saved trace or recording.",
    "probe": "Show what a trace, recording, NMEA log or transport stream contains.",
    "capture": "Save IQ from the SDR as SigMF.",
    "sideband": "Measure a sideband by ITU-R SM.1792, guided or from saved traces.",
    "field": "Calculate field strengths, protection ratios and interference.",
    "survey": "Plan, measure, judge and report a service-area survey.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"appliance.commands.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mastwatch", message="mastwatch %(version)s")
def mastwatch() -> None:
    """Proves that DVB-T2 transmitters stay within their licence.

    Exit status: 0 pass or success, 1 fail, 2 bad usage or input, 3 inconclusive.
    """


def explained(work: Callable[[], int | None]) -> int:
    """Runs a command and returns its exit status. An error becomes one line on stderr."""
    try:
        return work() or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.ClickException as error:
        return _print_error(error.format_message())
    except MastwatchError as error:
        return _print_error(str(error))
    except click.Abort:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _print_error(f"{where}{error.strerror or error}")


def _print_error(message: str) -> int:
    line = "".join(each if each.isprintable() else " " for each in " ".join(message.split()))
    click.echo(f"mastwatch: {line}", err=True)
    return 2
