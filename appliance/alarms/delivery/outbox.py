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
    """The oldest that is not the last word on its subject, so that the receiver ends up right."""
    last_words = {
        change.alarm.subject: sequence
        for sequence, change in waiting.items()
        if change.action != "acknowledged"
    }
    return min(waiting.keys() - last_words.values() or waiting)


def match_outboxes(alarm_state: AlarmState, receivers: Iterable[Receiver], now: datetime) -> None:
    """A receiver that is new in the site file is told of the alarms that are open."""
    known, alarm_state.outboxes = alarm_state.outboxes, {}
    for receiver in receivers:
        outbox = alarm_state.outboxes[receiver.key] = known.get(receiver.key, Outbox())
        for alarm in () if receiver.key in known else alarm_state.open.values():
            if not alarm.muted:
                enqueue(outbox, Change("raised", now, alarm, alarm.text))
