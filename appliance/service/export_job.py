"""The scheduled export. A child process writes it, so that a slow drive delays no run."""

import pickle
import subprocess
import tempfile
import time
from dataclasses import dataclass

from appliance.export.scheduled.mark import is_due, read_mark
from appliance.ipc.status import Status
from appliance.service.jobs import JobContext
from hal.child_process import ChildProcess, module_command
from measurements.errors import MastwatchError

RETRY_S = 300
DEADLINE_S = 3600

_PROGRAM = module_command("appliance.export.scheduled.delivery")


@dataclass
class ExportJob:
    """Starts each export when it is due. Every update raises a problem until a retry succeeds."""

    context: JobContext
    process: ChildProcess | None = None
    _retry_s: float = 0.0
    _deadline_s: float = 0.0
    _problem: str | None = None

    def update(self, status: Status) -> None:
        site, clock = self.context.site, self.context.clock
        if self.process:
            self._poll(self.process)
        elif self._problem:
            if clock.monotonic() >= self._retry_s:
                self._start()
        elif site.export and is_due(site, site.export.schedule, read_mark(site), clock.now()):
            self._start()
        if self._problem:
            raise MastwatchError(self._problem)
        if (mark := read_mark(site)) and mark.problem:
            raise MastwatchError(f"the log is not intact ({mark.problem}): run mastwatch verify")

    def close(self) -> None:
        if self.process:
            self.process.stop()

    def _start(self) -> None:
        self._retry_s = self.context.clock.monotonic() + RETRY_S
        self._deadline_s = time.monotonic() + DEADLINE_S
        with tempfile.TemporaryFile() as job:
            pickle.dump((self.context.site, self.context.clock.now()), job)
            job.seek(0)
            self.process = ChildProcess(_PROGRAM, own_group=True, stdin=job, stdout=subprocess.PIPE)

    def _poll(self, process: ChildProcess) -> None:
        if process.poll() is None:
            if time.monotonic() > self._deadline_s:
                process.kill()
                self._problem = "writing the bundles took over an hour: check the drive"
            return
        output = process.communicate()[0].decode(errors="replace").strip()
        self.process = None
        if process.returncode == 0:
            self._problem = None
        else:
            ended = f"the export ended with status {process.returncode}: see the journal"
            self._problem = output or self._problem or ended
