from pathlib import Path

import click

from appliance.commands.options import site_option
from appliance.commands.printing import plain, progress
from appliance.store.breaks import worst_break
from appliance.store.runs import timestamp


@click.command()
@click.argument("backup", metavar="FILE.zip", type=click.Path(path_type=Path))
@site_option
def command(backup: Path, site_file: Path) -> int:
    """Restore the site's data from a backup. Stop mastwatch run first.

    The replaced files are saved in a dated folder. If there is no site file yet, the backup's
    settings are restored too. Exit status 1 means that the backup's log had been changed.
    """
    from appliance.backup.restoring import restore_backup
    from appliance.commands.last_good import warn
    from hal.clock import SystemClock

    with progress() as step:
        done = restore_backup(backup, site_file, SystemClock().now(), step)
    warn(done.site_problem)
    made = f'"{done.manifest.site}" as it was at {timestamp(done.manifest.made_at)}'
    lines = [f"Restored {made}. Runs: {done.audit.runs:,}."]
    if done.saved_in:
        lines.append(f"The replaced files are saved in {done.saved_in}")
    if done.loss:
        lines.append("The log had records that the backup lacks. The loss is logged as a break.")
    if (worst := worst_break([each.details for each in done.audit.breaks])) or done.audit.doubt:
        said = done.audit.doubt or f"it records {worst}"
        lines.append(f"The backup's log has a break: {said}. See mastwatch verify.")
    if done.left_out:
        lines.append(f"These settings differ and were not restored: {', '.join(done.left_out)}")
    lines += [f"✕ The backup's log is NOT INTACT: {each}" for each in done.audit.problems[:5]]
    for line in lines:
        click.echo(plain(line))
    return 1 if done.audit.problems else 0
