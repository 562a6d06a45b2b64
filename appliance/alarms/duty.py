"""The alarms as a duty of the scheduler: judge, save, then tell the outputs."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from appliance.alarms.delivery.courier import Courier
from appliance.alarms.delivery.messages import Origin, next_boots
from appliance.alarms.delivery.outbox import match_outboxes
from appliance.alarms.panel import Panel, aspect_of
from appliance.alarms.watch import Watch
from appliance.health import own_conditions
from appliance.service.duties import Post, Tick
from appliance.service.status import Status, read_status
from appliance.site.model import Site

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
def duty(post: Post) -> Iterator[Tick]:
    site, clock = post.site, post.clock
    watch, pulse = Watch(post), _Pulse(site)
    book = watch.book
    match_outboxes(book, site.alarms.receivers, clock.now())
    book.engine_boots = next_boots(book.engine_boots, clock.now())
    origin = Origin(site.site.name, site.simulated, book.engine_boots, time.monotonic())
    couriers: list[Courier] = []

    def collect() -> None:
        for courier in couriers:
            courier.report(book.outboxes[courier.receiver.key], clock.now())

    def tick(status: Status) -> None:
        try:
            collect()
            watch.judge([*own_conditions(site, status, clock.now()), *panel.conditions()])
            watch.save()
        except Exception:
            pulse.judged_s = None
            panel.show("dead")
            raise
        pulse.judged_s = time.monotonic()
        panel.show(aspect_of(book.open.values()))
        for courier in couriers:
            courier.offer(book.outboxes[courier.receiver.key], book.open.values())
        if book.unlogged:
            watch.write_log()
            watch.save()

    with ExitStack() as cleanup:
        cleanup.callback(watch.save)
        cleanup.callback(collect)
        for receiver in site.alarms.receivers:
            couriers.append(cleanup.enter_context(closing(Courier(receiver, origin, pulse.lives))))
        panel = cleanup.enter_context(closing(Panel(site, pulse.lives)))
        yield tick
