"""The lock file that says which process owns the instruments."""

import fcntl
from pathlib import Path

from appliance.site.model import Site

SERVICE = "run"


def run_dir(site: Site) -> Path:
    """What is in it matters only while the processes live, so it may link to a RAM disk."""
    return site.data_dir / "run"


def lock_file(site: Site) -> Path:
    return run_dir(site) / "instruments.lock"


def owner(site: Site) -> str | None:
    """The command that owns the instruments now, if any."""
    try:
        with lock_file(site).open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return file.read(100).strip() or "command"
    except FileNotFoundError:
        pass
    return None
