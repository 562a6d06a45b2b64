"""Each receiver's queue."""

from collections.abc import Iterable
from datetime import datetime

from appliance.site.alarms import Receiver
from appliance.status.alarm_state import AlarmState, Change, Outbox

MOST_WAITING = 500


def enqueue(outbox: Outbox, change: Change) -> None:
    outbox.sequence += 1
    outbox.waiting[outbox.sequence] = change
    if len(outbox.waiting) > MOST_WAITING:
        del outbox.waiting[_least_needed(outbox.waiting)]
        outbox.dropped += 1


def _least_needed(waiting: dict[int, Change]) -> int:
    """The oldest change that a later one replaces, so that the receiver's last state is right."""
    latest = {
        change.alarm.subject: sequence
        for sequence, change in waiting.items()
        if change.action != "acknowledged"
    }
    return min(waiting.keys() - latest.values() or waiting)


def match_outboxes(state: AlarmState, receivers: Iterable[Receiver], now: datetime) -> None:
    """Gives each receiver its queue. A new receiver is told of the open alarms."""
    known, state.outboxes = state.outboxes, {}
    for receiver in receivers:
        outbox = state.outboxes[receiver.key] = known.get(receiver.key, Outbox())
        for alarm in () if receiver.key in known else state.open.values():
            if not alarm.muted:
                enqueue(outbox, Change("raised", now, alarm, alarm.text))
