"""The options and exit statuses that commands share."""

from collections.abc import Iterable
from pathlib import Path

import click

site_option = click.option(
    "--site",
    "site_file",
    type=click.Path(path_type=Path),
    default="site.toml",
    envvar="MASTWATCH_SITE",
    metavar="FILE",
    help="The site file. Default: $MASTWATCH_SITE, or else ./site.toml.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def exit_status(verdicts: Iterable[str | None]) -> int:
    found = set(verdicts)
    if "fail" in found:
        return 1
    return 0 if found == {"pass"} else 3
