"""Acknowledgements and test alarms. They go into the log, where the scheduler finds them."""

from dataclasses import replace
from datetime import datetime

from appliance.alarms.delivery.one_line import one_line
from appliance.site.model import Site
from appliance.status.alarm_state import Alarm, AlarmState, Change, read_alarm_state
from appliance.store.journal import add_note
from appliance.store.log import Log
from appliance.store.records import Event, event_of, event_records
from measurements.errors import InputError

TEST = "test"
TEST_S = 30
MOST_CHARACTERS = 500


def open_alarms(state: AlarmState, log: Log) -> list[Alarm]:
    """The open alarms, oldest first, with acknowledgements that the scheduler has not read yet."""
    alarms = {each.id: each for each in state.open.values()}
    for event in alarm_events(log, state.last_event) if alarms else ():
        alarm = alarms.get(event.details.get("id", ""))
        if alarm and not alarm.acknowledged_by and event.details.get("action") == "acknowledged":
            comment = event.details.get("comment")
            alarms[alarm.id] = replace(alarm, acknowledged_by=event.author, comment=comment)
    return list(alarms.values())


def acknowledge(
    site: Site, log: Log, now: datetime, author: str, alarm_id: str, comment: str = ""
) -> Alarm:
    """Acknowledges an alarm, which stays open. A second time, a new comment becomes a note."""
    comment = one_line(comment)
    if len(comment) > MOST_CHARACTERS:
        raise InputError(f"the comment is longer than {MOST_CHARACTERS} characters: shorten it")
    found = [each for each in open_alarms(read_alarm_state(site), log) if each.id == alarm_id]
    if not found:
        raise InputError("that alarm is not open: it may have cleared")
    alarm = found[0]
    if not alarm.acknowledged_by:
        alarm = replace(alarm, acknowledged_by=author, comment=comment or None)
        log.add_event(replace(log_entry(acknowledgement(alarm, now)), author=author))
    elif comment and comment != alarm.comment:
        add_note(log, now, author, alarm.transmitter, f'On the alarm "{alarm.title}": {comment}')
    return alarm


def acknowledgement(alarm: Alarm, at: datetime) -> Change:
    comment = f": {alarm.comment}" if alarm.comment else ""
    return Change("acknowledged", at, alarm, f"seen by {alarm.acknowledged_by}{comment}")


def ask_for_test(log: Log, now: datetime, author: str) -> Event:
    text = "A test alarm was requested."
    return log.add_event(Event("alarm", now, text, author=author, details={"action": TEST}))


def log_entry(change: Change) -> Event:
    alarm = change.alarm
    details = {"action": change.action, "id": alarm.id, "source": alarm.source, "name": alarm.name}
    if change.action == "acknowledged" and alarm.comment:
        details["comment"] = alarm.comment
    text = f"Alarm {change.action}. {alarm.title}: {change.text}"
    return Event("alarm", change.at, text, transmitter=alarm.transmitter, details=details)


def alarm_events(log: Log, after_seq: int) -> list[Event]:
    with log.reading() as db:
        found = event_records(db, "kind = 'alarm' AND seq > ? ORDER BY seq", [after_seq])
        return list(map(event_of, found))
