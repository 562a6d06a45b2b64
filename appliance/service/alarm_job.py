"""The job that evaluates the alarms, saves them, and then updates the outputs."""

import time
from contextlib import ExitStack, closing

from appliance.alarms.delivery.messages import Origin, next_boots
from appliance.alarms.delivery.outbox import match_outboxes
from appliance.alarms.delivery.sending_thread import SendingThread
from appliance.alarms.evaluation import AlarmEvaluation
from appliance.alarms.relay_led import RelayAndLed, indication_of
from appliance.ipc.status import Status, read_status
from appliance.service.jobs import JobContext
from appliance.status.health import own_conditions

SILENCE_S = 60


class AlarmJob:
    def __init__(self, context: JobContext) -> None:
        self._site, self._clock = site, clock = context.site, context.clock
        self._evaluation = AlarmEvaluation(site, context.log, clock, context.alive, context.watched)
        self._evaluated_s: float | None = None
        self._state = state = self._evaluation.state
        match_outboxes(state, site.alarms.receivers, clock.now())
        state.engine_boots = next_boots(state.engine_boots, clock.now())
        origin = Origin(site.site.name, site.simulated, state.engine_boots, time.monotonic())
        self._threads: list[SendingThread] = []
        with ExitStack() as cleanup:
            cleanup.callback(self._evaluation.save)
            cleanup.callback(self._collect_deliveries)
            for receiver in site.alarms.receivers:
                thread = SendingThread(receiver, origin, self._is_alive)
                self._threads.append(cleanup.enter_context(closing(thread)))
            self._relay_led = cleanup.enter_context(closing(RelayAndLed(site, self._is_alive)))
            self._cleanup = cleanup.pop_all()

    def update(self, status: Status) -> None:
        state, evaluation, relay_led = self._state, self._evaluation, self._relay_led
        try:
            self._collect_deliveries()
            conditions = own_conditions(self._site, status, self._clock.now())
            evaluation.evaluate([*conditions, *relay_led.conditions()])
            evaluation.save()
        except Exception:
            self._evaluated_s = None
            relay_led.show("stopped")
            raise
        self._evaluated_s = time.monotonic()
        relay_led.show(indication_of(state.open.values()))
        for thread in self._threads:
            thread.offer(state.outboxes[thread.receiver.key], state.open.values())
        if state.unlogged:
            evaluation.write_log()
            evaluation.save()

    def close(self) -> None:
        self._cleanup.close()

    def _collect_deliveries(self) -> None:
        for thread in self._threads:
            thread.report(self._state.outboxes[thread.receiver.key], self._clock.now())

    def _is_alive(self) -> bool:
        """Whether the outputs may keep their state. During a run, the scheduler's status tells."""
        if (evaluated_s := self._evaluated_s) is None:
            return False
        try:
            recent = time.monotonic() - evaluated_s < SILENCE_S
            return recent or read_status(self._site).state == "running"
        except OSError:
            return False
