from pathlib import Path

import click

from appliance.commands.last_good import site_or_last_good
from appliance.commands.options import site_option
from appliance.store.accounts import FIRST_USER, ROLES, Accounts, Role


@click.group()
def command() -> None:
    """Set a password or make a token. The page "Access" does the same, and removes them."""


@command.command()
@click.argument("name", default=FIRST_USER)
@click.option("--role", type=click.Choice(ROLES), help="Default: the user's role, or technician.")
@click.option("--if-first", is_flag=True, help="Do nothing if there is a user already.")
@site_option
def password(name: str, role: Role | None, if_first: bool, site_file: Path) -> None:
    """Give the user NAME (technician) a new password, and print it."""
    with Accounts(site_or_last_good(site_file).data_dir) as accounts:
        if if_first and any(each.kind == "user" for each in accounts.all()):
            return
        known = accounts.find("user", name)
        click.echo(accounts.set_password(name, role or (known.role if known else "technician")))


@command.command()
@click.argument("name")
@click.option("--role", type=click.Choice(ROLES), default="read-only", help="Default: read-only.")
@site_option
def token(name: str, role: Role, site_file: Path) -> None:
    """Make a token called NAME for the API and the metrics, and print it."""
    with Accounts(site_or_last_good(site_file).data_dir) as accounts:
        click.echo(accounts.make_token(name, role))
