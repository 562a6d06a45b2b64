"""The files in the run folder that carry the backlog over a restart of the service."""

from contextlib import suppress
from dataclasses import dataclass

from appliance.ipc.lock import BACKLOG, run_dirs, write_run_file
from appliance.site.model import Site
from appliance.store.backlog import Backlog
from appliance.store.log import Log


@dataclass(frozen=True)
class RunFolderFiles:
    """Only the owner of the instruments changes them."""

    site: Site

    def read(self) -> dict[int, bytes]:
        found: dict[int, bytes] = {}
        for folder in run_dirs(self.site):
            with suppress(OSError):
                for path in folder.glob(f"*{BACKLOG}"):
                    with suppress(OSError, ValueError):
                        found.setdefault(int(path.stem), path.read_bytes())
        return found

    def write(self, number: int, content: bytes) -> None:
        write_run_file(self.site, _name(number), content)

    def remove(self, number: int) -> None:
        for folder in run_dirs(self.site):
            with suppress(OSError):
                (folder / _name(number)).unlink()


def waiting_problem(site: Site) -> str | None:
    """For a command that reads the log, which lacks the runs that still wait."""
    if waiting := Backlog(Log(site.data_dir), RunFolderFiles(site), saving=False).waiting:
        return (
            f"runs that wait for the disk, and are not in the log yet: {waiting}. "
            "Fix the disk and let mastwatch run store them, before a reboot loses them"
        )
    return None


def _name(number: int) -> str:
    return f"{number:08}{BACKLOG}"
