from pathlib import Path

import click

from appliance.commands.options import site_option
from appliance.commands.printing import plain, progress
from measurements.errors import InputError


@click.command()
@site_option
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE.zip",
    help="The file to write. Given a folder, the backup gets a dated name in it.",
)
def command(site_file: Path, out: Path) -> int:
    """Copy the log, the accounts, the keys, all other data and the site's settings into one file.

    The services can stay running. The file contains the signing key: keep it safe.
    Exit status 1 means that it was written, but from a damaged database.
    """
    from appliance.backup.saving import save_backup
    from appliance.commands.last_good import site_or_last_good
    from appliance.export.destination import check_destination
    from appliance.files import dated_path
    from hal.clock import SystemClock

    site, now = site_or_last_good(site_file), SystemClock().now()
    if out.is_dir():
        out = dated_path(out, "mastwatch-backup", now, ".zip")
    if out.suffix.lower() != ".zip":
        raise InputError(f"{out}: a backup is a zip file: end its name in .zip, or name a folder")
    check_destination(site, out)
    with progress() as step:
        saved = save_backup(site, out, now, step)
    click.echo(plain(f"Wrote {saved.files} files to {out} ({out.stat().st_size / 1e6:.2f} MB)."))
    for name in saved.damaged:
        click.echo(f"mastwatch: {name} is damaged, and was copied as it is", err=True)
    return 1 if saved.damaged else 0
