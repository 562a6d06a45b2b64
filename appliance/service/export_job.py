"""The scheduled export. A process of its own does the writing, so that no stick holds up a run."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from appliance.export.scheduled.mark import is_due, read_mark
from appliance.ipc.status import Status
from appliance.service.jobs import JobContext, Tick
from measurements.errors import MastwatchError

RETRY_S = 300
DEADLINE_S = 3600

_PROGRAM = [sys.executable, "-P", "-m", "appliance.export.scheduled.delivery"]


@contextmanager
def job(context: JobContext) -> Iterator[Tick]:
    export = ExportJob(context)
    try:
        yield export.tick
    finally:
        export.stop()


@dataclass
class ExportJob:
    """A problem is raised at every tick, and so stays in view, until a delivery succeeds."""

    context: JobContext
    process: subprocess.Popen[bytes] | None = None
    _retry_s: float = 0.0
    _deadline_s: float = 0.0
    _problem: str | None = None

    def tick(self, status: Status) -> None:
        site, clock = self.context.site, self.context.clock
        if self.process:
            self._watch(self.process)
        elif self._problem:
            if clock.monotonic() >= self._retry_s:
                self._start()
        elif site.export and is_due(site, site.export.schedule, read_mark(site), clock.now()):
            self._start()
        if self._problem:
            raise MastwatchError(self._problem)
        if (mark := read_mark(site)) and mark.problem:
            raise MastwatchError(f"the log is not intact ({mark.problem}): run mastwatch verify")

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            # A process that waits for a dead drive does not end, even when it is killed.
            with suppress(subprocess.TimeoutExpired):
                self.process.communicate(timeout=2)

    def _start(self) -> None:
        self._retry_s = self.context.clock.monotonic() + RETRY_S
        self._deadline_s = time.monotonic() + DEADLINE_S
        with tempfile.TemporaryFile() as job:
            pickle.dump((self.context.site, self.context.clock.now()), job)
            job.seek(0)
            self.process = subprocess.Popen(
                _PROGRAM,
                stdin=job,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for the service, which then ends the process.
            )

    def _watch(self, process: subprocess.Popen[bytes]) -> None:
        if process.poll() is None:
            if time.monotonic() > self._deadline_s:
                process.kill()
                self._problem = "writing the bundles took over an hour: check the drive"
            return
        said = process.communicate()[0].decode(errors="replace").strip()
        self.process = None
        if process.returncode == 0:
            self._problem = None
        else:
            ended = f"the export ended with status {process.returncode}: see the journal"
            self._problem = said or self._problem or ended
