import os
import sys
from pathlib import Path

import click

from appliance.commands.options import site_option


def web_process(site_file: Path, *arguments: str) -> list[str]:
    """The web service is a program of its own, since `appliance` never imports `web`."""
    return [sys.executable, "-P", "-m", "web", "--site", str(site_file), *arguments]


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@site_option
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def command(site_file: Path, arguments: tuple[str, ...]) -> None:
    os.execv(sys.executable, web_process(site_file, *arguments))
