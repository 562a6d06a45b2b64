"""Each receiver's queue."""

from collections.abc import Iterable
from datetime import datetime

from appliance.alarms.book import Book, Change, Outbox
from appliance.site.alarms import Receiver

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


def match_outboxes(book: Book, receivers: Iterable[Receiver], now: datetime) -> None:
    """A receiver that is new in the site file is told of the alarms that are open."""
    known, book.outboxes = book.outboxes, {}
    for receiver in receivers:
        outbox = book.outboxes[receiver.key] = known.get(receiver.key, Outbox())
        for alarm in () if receiver.key in known else book.open.values():
            if not alarm.muted:
                enqueue(outbox, Change("raised", now, alarm, alarm.text))
