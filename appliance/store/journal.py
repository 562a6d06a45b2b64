"""What people enter in the log: notes and maintenance windows. Neither hides a result."""

from dataclasses import replace
from datetime import datetime, timedelta

from appliance.store import queries
from appliance.store.log import Log
from appliance.store.queries import Selection
from appliance.store.records import Event
from measurements.errors import InputError

MAX_CHARACTERS = 2000
LONGEST_MAINTENANCE = timedelta(days=7)


def add_note(log: Log, now: datetime, author: str, transmitter: str | None, text: str) -> Event:
    return log.add_event(Event("note", now, _checked(text), None, transmitter, author))


def start_maintenance(
    log: Log, now: datetime, author: str, transmitter: str | None, text: str, hours: float
) -> Event:
    """Opens a maintenance window. It starts now: it cannot be backdated to cover a failure."""
    longest_h = LONGEST_MAINTENANCE / timedelta(hours=1)
    if not 0 < hours <= longest_h:
        raise InputError(f"maintenance lasts more than 0 and at most {longest_h:g} hours")
    until = now + timedelta(hours=hours)
    return log.add_event(Event("maintenance", now, _checked(text), until, transmitter, author))


def end_maintenance(log: Log, now: datetime, author: str, seq: int) -> Event:
    for window in maintenance_windows(log, Selection(start=now)):
        if window.seq == seq:
            text, details = "Maintenance ended.", {"ends": seq}
            return log.add_event(
                Event("maintenance", now, text, None, window.transmitter, author, details)
            )
    raise InputError(f"maintenance window {seq} is not open")


def maintenance_windows(log: Log, selection: Selection) -> list[Event]:
    """The windows that overlap the period. One that was ended early has its real end."""
    start = selection.start and selection.start - LONGEST_MAINTENANCE
    entries = queries.events(log, ["maintenance"], Selection(selection.transmitter, start))
    ended = {each.details["ends"]: each.at for each in entries if "ends" in each.details}
    windows = [
        replace(each, until=max(each.at, min(each.until, ended.get(each.seq, each.until))))
        for each in entries
        if each.until
    ]
    return [
        each
        for each in windows
        if (selection.end is None or each.at < selection.end)
        and (selection.start is None or (each.until or each.at) > selection.start)
    ]


def maintenance_at(log: Log, transmitter: str | None, now: datetime) -> Event | None:
    """The window that is open now. With no transmitter, only one for the whole site counts."""
    windows = maintenance_windows(log, Selection(transmitter, now, now + timedelta(seconds=1)))
    return next((each for each in windows if each.transmitter in (None, transmitter)), None)


def _checked(text: str) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not text:
        raise InputError("the text is empty: say what was done or seen")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text is longer than {MAX_CHARACTERS} characters: shorten it")
    return text
