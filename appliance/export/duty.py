"""The scheduled export. A process of its own does the writing, so that no stick holds up a run."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from appliance.export.scheduled.mark import is_due, read_mark
from appliance.service.duties import Post, Tick
from appliance.service.status import Status
from measurements.errors import MastwatchError

RETRY_S = 300
DEADLINE_S = 3600

_PROGRAM = [sys.executable, "-P", "-m", "appliance.export.scheduled.delivery"]


@contextmanager
def duty(post: Post) -> Iterator[Tick]:
    courier = Courier(post)
    try:
        yield courier.tick
    finally:
        courier.stop()


@dataclass
class Courier:
    """A problem is raised at every tick, and so stays in view, until a delivery succeeds."""

    post: Post
    process: subprocess.Popen[bytes] | None = None
    _started_s: float = 0.0
    _problem: str | None = None

    def tick(self, status: Status) -> None:
        site, clock = self.post.site, self.post.clock
        elapsed_s = clock.monotonic() - self._started_s
        if self.process:
            self._watch(self.process, elapsed_s)
        elif site.export and (
            elapsed_s >= RETRY_S
            if self._problem
            else is_due(site, site.export.schedule, read_mark(site), clock.now())
        ):
            self._start()
        if self._problem:
            raise MastwatchError(self._problem)

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            # A process that waits for a dead drive does not end, even when it is killed.
            with suppress(subprocess.TimeoutExpired):
                self.process.communicate(timeout=2)

    def _start(self) -> None:
        self._started_s = self.post.clock.monotonic()
        with tempfile.TemporaryFile() as job:
            pickle.dump((self.post.site, self.post.clock.now()), job)
            job.seek(0)
            self.process = subprocess.Popen(
                _PROGRAM,
                stdin=job,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for the service, which then ends the process.
            )

    def _watch(self, process: subprocess.Popen[bytes], elapsed_s: float) -> None:
        if process.poll() is None:
            if elapsed_s > DEADLINE_S:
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
