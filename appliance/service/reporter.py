"""Publishes the scheduler's status, and feeds the watchdog only while the work advances."""

from collections.abc import Callable

from appliance.instruments.rack import Rack
from appliance.ipc.status import HEARTBEAT_S, Status, write_status
from appliance.store.backlog import Backlog
from hal.clock import Clock


class StatusReporter:
    def __init__(
        self, rack: Rack, clock: Clock, backlog: Backlog, feed_watchdog: Callable[[], None]
    ) -> None:
        self._rack, self._clock, self._backlog = rack, clock, backlog
        self._feed_watchdog = feed_watchdog
        self.problems: dict[str, str] = {}
        self.request_id: str | None = None
        self.gps_fix: bool | None = None
        self.looks: dict[str, list[str]] = {}
        self._written, self._written_s = Status(), -float("inf")

    @property
    def is_busy(self) -> bool:
        return self._written.step is not None

    def status(self, step: str | None = None) -> Status:
        rack, storage = self._rack, self._backlog.problem
        models = {name: each.model for name, each in rack.identities().items()}
        problems = self.problems | ({"storage": storage} if storage else {})
        request, faults = self.request_id, rack.faults()
        return Status("running", step, request, models, faults, problems, self.gps_fix, self.looks)

    def report(self, step: str | None = None) -> None:
        """Reports the step in progress, or None while idle."""
        self._feed_watchdog()
        status, now_s = self.status(step), self._clock.monotonic()
        if status != self._written or now_s - self._written_s >= HEARTBEAT_S:
            write_status(self._rack.site, status)
            self._written, self._written_s = status, now_s

    def repeat(self) -> None:
        self.report(self._written.step)
