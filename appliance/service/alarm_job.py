"""The alarms as a duty of the scheduler: judge, save, then tell the outputs."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from appliance.alarms.delivery.messages import Origin, next_boots
from appliance.alarms.delivery.outbox import match_outboxes
from appliance.alarms.delivery.sending_thread import SendingThread
from appliance.alarms.evaluation import AlarmEvaluation
from appliance.alarms.relay_led import RelayAndLed, aspect_of
from appliance.ipc.status import Status, read_status
from appliance.service.jobs import JobContext, Tick
from appliance.site.model import Site
from appliance.status.health import own_conditions

SILENCE_S = 60


@dataclass
class _Pulse:
    """Whether the outputs may go on saying what they were last told."""

    site: Site
    judged_s: float | None = None

    def lives(self) -> bool:
        """No round is made during a run, so then the scheduler's own heartbeat decides."""
        judged_s = self.judged_s
        if judged_s is None:
            return False
        try:
            return (
                time.monotonic() - judged_s < SILENCE_S or read_status(self.site).state == "running"
            )
        except OSError:
            return False


@contextmanager
def job(context: JobContext) -> Iterator[Tick]:
    site, clock = context.site, context.clock
    watch, pulse = AlarmEvaluation(site, context.log, clock, context.alive), _Pulse(site)
    alarm_state = watch.alarm_state
    match_outboxes(alarm_state, site.alarms.receivers, clock.now())
    alarm_state.engine_boots = next_boots(alarm_state.engine_boots, clock.now())
    origin = Origin(site.site.name, site.simulated, alarm_state.engine_boots, time.monotonic())
    threads: list[SendingThread] = []

    def collect() -> None:
        for thread in threads:
            thread.report(alarm_state.outboxes[thread.receiver.key], clock.now())

    def tick(status: Status) -> None:
        try:
            collect()
            watch.judge([*own_conditions(site, status, clock.now()), *relay_led.conditions()])
            watch.save()
        except Exception:
            pulse.judged_s = None
            relay_led.show("dead")
            raise
        pulse.judged_s = time.monotonic()
        relay_led.show(aspect_of(alarm_state.open.values()))
        for thread in threads:
            thread.offer(alarm_state.outboxes[thread.receiver.key], alarm_state.open.values())
        if alarm_state.unlogged:
            watch.write_log()
            watch.save()

    with ExitStack() as cleanup:
        cleanup.callback(watch.save)
        cleanup.callback(collect)
        for receiver in site.alarms.receivers:
            threads.append(
                cleanup.enter_context(closing(SendingThread(receiver, origin, pulse.lives)))
            )
        relay_led = cleanup.enter_context(closing(RelayAndLed(site, pulse.lives)))
        yield tick
