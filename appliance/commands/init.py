import shlex
from pathlib import Path

import click

from appliance.site.templates import write_site


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--simulated", is_flag=True, help="A healthy site that needs no hardware.")
def command(folder: Path, simulated: bool) -> None:
    """Write a commented DIR/site.toml. The data is stored beside it."""
    path = write_site(folder, simulated)
    step = "Try it with mastwatch check" if simulated else "Edit it, then run mastwatch doctor"
    click.echo(f"Wrote {path}. {step} --site {shlex.quote(str(path))}")
