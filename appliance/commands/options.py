"""The options and exit statuses that commands share."""

import logging
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import click

from measurements.errors import InputError, suggestion
from measurements.results import overall_verdict
from measurements.standards import SentSystem

if TYPE_CHECKING:
    from appliance.site.model import Site
    from appliance.site.transmitter import Transmitter
    from measurements.formats.choice import Choice

View = TypeVar("View", bound=Callable[..., Any])

site_option = click.option(
    "--site",
    "site_file",
    type=click.Path(path_type=Path, readable=False),  # A service starts from its last good one.
    default="site.toml",
    envvar="MASTWATCH_SITE",
    metavar="FILE",
    help="The site file. Default: $MASTWATCH_SITE, or else ./site.toml.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
from_option = click.option(
    "--from", "start", metavar="DATE", help="The first day or time, as in 2026-12-19. In UTC."
)
to_option = click.option(
    "--to", "end", metavar="DATE", help="The last day, which is included, or the time to stop at."
)
system_option = click.option(
    "--system",
    type=click.Choice(get_args(SentSystem), case_sensitive=False),
    help="The broadcast standard. Default: DVB-T2 or DVB-T.",
)
sheet_option = click.option(
    "--sheet", metavar="NAME", help="The sheet of a workbook. Default: the only one that fits."
)
sheets_option = click.option(
    "--sheet",
    "sheets",
    multiple=True,
    metavar="[FILE:]NAME",
    help="The sheet of a workbook. Default: the only one that fits.",
)
column_option = click.option(
    "--column",
    metavar="HEADING",
    help="The column of a trace's levels, by its heading or its number from 1.",
)
columns_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=HEADING",
    help="Read a column, given by its heading or number, as NAME. ignore=HEADING leaves it out.",
)


def table_choice(
    columns: str | Iterable[str] | None, sheets: str | Iterable[str] | None
) -> "Choice":
    """The choice that the options `--column` and `--sheet` make."""
    from measurements.formats.choice import Choice

    def entries(given: str | Iterable[str] | None) -> tuple[str, ...]:
        return (given,) if isinstance(given, str) else tuple(given or ())

    return Choice(entries(columns), entries(sheets), "--column", "--sheet")


def option(
    names: str, metavar: str | None, text: str, kind: Any = str, **more: Any
) -> Callable[[View], View]:
    """A short form of `click.option`. `names` is the flag, and then any parameter name."""
    return click.option(*names.split(), metavar=metavar, help=text, type=kind, **more)


def exit_status(verdicts: Iterable[str | None]) -> int:
    return {"pass": 0, "fail": 1}.get(overall_verdict(verdicts), 3)


def chosen_transmitters(site: "Site", names: Collection[str]) -> list["Transmitter"]:
    known = [each.name for each in site.transmitters]
    for name in names:
        if name not in known:
            raise InputError(f'no transmitter is called "{name}": {suggestion(name, known)}')
    return [each for each in site.transmitters if not names or each.name in names]


def log_to_stderr() -> None:
    """Sets up logging for a service. systemd's journal adds the time."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    for package in ("appliance", "web"):
        logging.getLogger(package).setLevel(logging.INFO)
