import os
import sys
from pathlib import Path

import click

from appliance.commands.options import site_option


def web_process(site_file: Path, host: str | None, port: int | None) -> list[str]:
    """The web service's command line. It is a program, since `appliance` never imports `web`."""
    settings = [str(site_file), host or "", "" if port is None else str(port)]
    return [sys.executable, "-P", "-m", "web", *settings]


@click.command()
@site_option
@click.option("--host", metavar="ADDRESS", help="The address to listen on, instead of web.host.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="Instead of web.port. 0 is any free port."
)
def command(site_file: Path, host: str | None, port: int | None) -> None:
    """Serve the pages and the API, until stopped. The first start prints a password."""
    os.execv(sys.executable, web_process(site_file, host, port))
