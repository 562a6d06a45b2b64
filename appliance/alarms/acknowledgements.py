"""Acknowledgements and test alarms. They go into the log, where the scheduler finds them."""

from dataclasses import replace
from datetime import datetime

from appliance.site.model import Site
from appliance.status.alarm_state import Alarm, AlarmState, Change, read_alarm_state
from appliance.store.log import Log
from appliance.store.records import Event, event_of, event_records
from measurements.errors import InputError

TEST = "test"
TEST_S = 30


def open_alarms(state: AlarmState, log: Log) -> list[Alarm]:
    """The open alarms, oldest first, with acknowledgements that the scheduler has not read yet."""
    authors = {
        each.details.get("id"): each.author
        for each in reversed(alarm_events(log, state.last_event) if state.open else [])
        if each.details.get("action") == "acknowledged"
    }
    return [
        replace(each, acknowledged_by=each.acknowledged_by or authors.get(each.id))
        for each in state.open.values()
    ]


def acknowledge(site: Site, log: Log, now: datetime, author: str, alarm_id: str) -> Alarm:
    """Acknowledges an alarm, which stays open. A second time changes nothing."""
    found = [each for each in open_alarms(read_alarm_state(site), log) if each.id == alarm_id]
    if not found:
        raise InputError("that alarm is not open: it may have cleared")
    if found[0].acknowledged_by:
        return found[0]
    alarm = replace(found[0], acknowledged_by=author)
    log.add_event(replace(log_entry(acknowledgement(alarm, now)), author=author))
    return alarm


def acknowledgement(alarm: Alarm, at: datetime) -> Change:
    return Change("acknowledged", at, alarm, f"seen by {alarm.acknowledged_by}")


def ask_for_test(log: Log, now: datetime, author: str) -> Event:
    text = "A test alarm was requested."
    return log.add_event(Event("alarm", now, text, author=author, details={"action": TEST}))


def log_entry(change: Change) -> Event:
    alarm = change.alarm
    details = {"action": change.action, "id": alarm.id, "source": alarm.source, "name": alarm.name}
    text = f"Alarm {change.action}. {alarm.title}: {change.text}"
    return Event("alarm", change.at, text, transmitter=alarm.transmitter, details=details)


def alarm_events(log: Log, after_seq: int) -> list[Event]:
    with log.reading() as db:
        found = event_records(db, "kind = 'alarm' AND seq > ? ORDER BY seq", [after_seq])
        return list(map(event_of, found))
