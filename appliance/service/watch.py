"""The watch: makes a round of looks every few seconds, and also between the pieces of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from appliance.instruments.rack import Rack
from appliance.service.jobs import JobContext
from appliance.service.outages import OutageRecorder
from appliance.service.reporter import StatusReporter
from appliance.store.backlog import Backlog
from appliance.store.runs import timestamp

if TYPE_CHECKING:
    from appliance.measuring.watch.rounds import Rounds

ROUND_EVERY_S = 4.0
# During a run. An outage's ends are then known to 10 s, unless a round leaves too little for work.
_BUSY_ROUND_EVERY_S, _LEAST_WORK_S = 17.0, 10.0

_TOO_WEAK = "a run finds its signal, but a look does not: give the switch more of it"


class Watch:
    """A rack's `Watcher`. It calls `on_change` when an alarm may have to be raised or cleared."""

    def __init__(
        self, context: JobContext, rack: Rack, backlog: Backlog, reporter: StatusReporter
    ) -> None:
        self._rack, self._clock, self._reporter = rack, context.clock, reporter
        self.recorder = OutageRecorder(context, backlog)
        self.on_change: Callable[[], None] = lambda: None
        self._rounds: Rounds | None = None
        self._began_s = self._ended_s = -float("inf")
        self._is_looking = False

    def changes(self, transmitter: str) -> int:
        return self.recorder.changes[transmitter]

    def look_if_due(self) -> None:
        if self.recorder.state.transmitters and self._since_s(self._began_s) >= ROUND_EVERY_S:
            self.look()
            with self._looking() as rounds:
                rounds.learn_another_receiver()

    def is_waiting(self, piece_s: float) -> bool:
        due_s = max(self._began_s + _BUSY_ROUND_EVERY_S, self._ended_s + _LEAST_WORK_S)
        return not self._is_looking and self._clock.monotonic() + piece_s >= due_s

    def look(self) -> None:
        self._began_s, watched = self._clock.monotonic(), self.recorder.state.transmitters
        reasons = {}
        with self._looking() as rounds:
            for observation in rounds.look(*self._off_and_low()):
                before = self._off_and_low()
                self.recorder.add(observation)
                if observation.state is None or watched[observation.name].too_weak:
                    reasons[observation.name] = _TOO_WEAK if observation.state else observation.text
                if self._off_and_low() != before:
                    self.on_change()
        self.recorder.save_if_due()
        self._report(reasons, list(rounds.set_aside.values()))
        if self._reporter.is_busy:  # An alarm must also clear during a long run.
            self.on_change()
        self._ended_s = self._clock.monotonic()

    @contextmanager
    def _looking(self) -> Iterator[Rounds]:
        """A look may use a procedure's steps, which must not pause for another round."""
        if self._rounds is None:
            from appliance.measuring.watch.rounds import Rounds

            usual = {name: each.usual for name, each in self.recorder.state.transmitters.items()}
            self._rounds = Rounds(self._rack, self._clock, usual)
        self._is_looking = True
        try:
            yield self._rounds
        finally:
            self._is_looking = False

    def _since_s(self, moment_s: float) -> float:
        return self._clock.monotonic() - moment_s

    def _off_and_low(self) -> tuple[set[str], set[str]]:
        watched = self.recorder.state.transmitters
        return (
            {name for name, each in watched.items() if each.outage},
            {name for name, each in watched.items() if each.low_level},
        )

    def _report(self, reasons: dict[str, str], of_receivers: list[str]) -> None:
        problems = self._reporter.problems
        self._reporter.looks = {
            name: [timestamp(each.since), timestamp(each.looked_at)]
            for name, each in self.recorder.state.transmitters.items()
            if each.since and each.looked_at
        }
        if reasons:
            problems["watch"] = f"{', '.join(reasons)} not watched: {next(iter(reasons.values()))}"
        elif of_receivers:
            problems["watch"] = of_receivers[0]
        else:
            problems.pop("watch", None)
