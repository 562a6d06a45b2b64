"""A copy of the site from before an upgrade: the old version cannot open a migrated database."""

import json
import shutil
import sys
from pathlib import Path
from tempfile import mkdtemp

from .machine import Machine
from .programs import InstallError, call

_SPARE_BYTES = 200_000_000
_VERSIONS = """
import json, pathlib, sqlite3, sys

def version(path):
    try:
        database = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
        return database.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.Error:
        return None

site = pathlib.Path(sys.argv[1])
print(json.dumps({str(path.relative_to(site)): version(path) for path in site.rglob("*.db")}))
"""


def check_room(machine: Machine) -> None:
    if machine.site.is_symlink() or machine.site.is_mount():
        raise InstallError(f"{machine.site} must be a plain folder: mount at {machine.state}")
    measure = 'du -sb "$0" 2>/dev/null; true'  # A running service's files come and go.
    needed = int(call("measure the site", "sh", "-c", measure, machine.site).split()[0])
    lacking = needed + _SPARE_BYTES - shutil.disk_usage(machine.state).free
    if lacking > 0:
        raise InstallError(
            f"there is no room for a copy of the site to fall back on: free {lacking / 1e6:.0f} MB "
            f"in {machine.state}, or make a backup and give --no-copy"
        )


def take_copy(machine: Machine) -> None:
    """Copies the site, with the services stopped. The copy gets its name once it is complete."""
    partial = _copy(machine).with_suffix(".partial")
    call("copy the site", "cp", "-a", "--reflink=auto", "-T", machine.site, partial)
    call("write to the disk", "sync", "--file-system", partial)
    partial.rename(_copy(machine))


def restore_if_migrated(machine: Machine) -> Path | None:
    """Restores the copy only if a database was migrated. Returns where that site was moved."""
    if not _copy(machine).exists():
        return None
    before, now = _versions(machine, _copy(machine)), _versions(machine, machine.site)
    if all(now.get(name) == version for name, version in before.items()):
        return None
    aside = Path(mkdtemp(prefix="failed-upgrade-", dir=machine.state))
    machine.site.rename(aside)
    _copy(machine).rename(machine.site)
    return aside


def clean_up(machine: Machine) -> None:
    """Removes the copy, after finishing a restore that a power cut interrupted."""
    copy = _copy(machine)
    if copy.exists() and not any(machine.site.glob("*")):
        copy.rename(machine.site)
    partial = copy.with_suffix(".partial")
    if partial.exists():
        shutil.rmtree(partial)
    if copy.exists():
        shutil.rmtree(copy.rename(partial))


def _copy(machine: Machine) -> Path:
    return machine.state / "before-upgrade"


def _versions(machine: Machine, site: Path) -> dict[str, int | None]:
    printed = machine.as_user("read the databases", sys.executable, "-Ic", _VERSIONS, site)
    versions: dict[str, int | None] = json.loads(printed)
    return versions
