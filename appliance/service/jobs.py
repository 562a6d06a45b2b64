"""What the scheduler does between runs.

A duty is a context manager that gives a function. The scheduler calls that after every run, and
every few seconds while idle, so it must be quick. A duty that fails is shown and tried again.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from appliance.instruments.rack import Rack
from appliance.ipc.status import Status
from appliance.site.model import Site
from appliance.store.log import Log
from appliance.store.thinning import thin_evidence
from hal.clock import Clock


@dataclass(frozen=True)
class JobContext:
    """What a duty works with. `alive` feeds the watchdog during a long job that is advancing."""

    site: Site
    log: Log
    clock: Clock
    rack: Rack
    alive: Callable[[], None]


Tick = Callable[[Status], None]
Job = Callable[[JobContext], AbstractContextManager[Tick]]


@contextmanager
def _thinning(context: JobContext) -> Iterator[Tick]:
    def tick(status: Status) -> None:
        thin_evidence(context.log, int(context.site.storage.evidence_mb * 1e6), context.clock.now())

    yield tick


def jobs_of(site: Site) -> dict[str, Job]:
    from appliance.service.alarm_job import job as alarms
    from appliance.service.export_job import job as export

    return {"alarms": alarms, "thinning": _thinning} | ({"export": export} if site.export else {})
