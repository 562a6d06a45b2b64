"""`python -m campaign`: runs each part in a process of its own, and prints its figures."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from campaign.parts import PARTS, run_part
from campaign.rig import RequirementError


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--seed", default=1, show_default=True, help="Chooses the faults and the noise.")
@click.option("--quick", is_flag=True, help="A few of each fault, as the tests run it.")
def main(parts: tuple[str, ...], seed: int, quick: bool) -> None:
    """Runs the parts named, or else all. Exit status 1 means that a requirement was not met."""
    failed = False
    for part in parts or PARTS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            try:
                figures = process.submit(run_part, part, seed, quick).result()
            except RequirementError as error:
                click.echo(f"{part}: FAILED: {error}")
                failed = True
                continue
        click.echo(f"{part}: held")
        for name, value in figures.items():
            click.echo(f"  {name}: {value}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
