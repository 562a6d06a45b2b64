"""Runs the jobs that the service does between runs, such as alarms and the export."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Protocol

from appliance.ipc.status import Status
from appliance.site.model import Site
from appliance.status.watch_state import Watched
from appliance.store.log import Log
from hal.clock import Clock
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobContext:
    """What a job works with. A long job calls `alive` as it advances, to feed the watchdog."""

    site: Site
    log: Log
    clock: Clock
    alive: Callable[[], None] = lambda: None
    watched: Mapping[str, Watched] = field(default_factory=dict)  # By transmitter, as it is now.


class Job(Protocol):
    def update(self, status: Status) -> None:
        """Called after every run, and every few seconds while idle, so it must be quick."""

    def close(self) -> None:
        return None


class JobRunner(ExitStack):
    """Starts and updates each job. One that fails is listed in `problems`, and tried again."""

    def __init__(
        self,
        context: JobContext,
        jobs: Mapping[str, Callable[[JobContext], Job]],
        problems: dict[str, str],
    ) -> None:
        super().__init__()
        self._context, self._jobs, self._problems = context, jobs, problems
        self._started: dict[str, Job] = {}

    def update(self, status: Callable[[], Status], *only: str) -> None:
        for name in only or self._jobs:
            try:
                if name not in self._started:
                    self._started[name] = self._jobs[name](self._context)
                    self.callback(self._started[name].close)
                self._started[name].update(status())
                self._problems.pop(name, None)
            except Exception as error:
                if name not in self._problems:
                    expected = isinstance(error, MastwatchError | OSError)
                    logger.error("%s: %s", name, error, exc_info=not expected)
                self._problems[name] = str(error)
