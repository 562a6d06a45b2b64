"""What is sent, as JSON. A webhook gets it as it is, and a trap or an e-mail is made from it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from appliance.status.alarm_state import Alarm, Change
from appliance.store.runs import timestamp

FORMAT = 1

Message = dict[str, Any]

_BOOTS_FROM = datetime(2026, 1, 1, tzinfo=UTC)
_MOST_BOOTS = 2**31 - 2


@dataclass(frozen=True)
class Origin:
    """The sender of the messages. `started_s` is on the machine's monotonic clock."""

    site: str
    simulated: bool
    engine_boots: int
    started_s: float


def next_boots(last: int, now: datetime) -> int:
    """The next snmpEngineBoots. A v3 receiver ignores one that went down (RFC 3414, 3.2).

    The saved count keeps it rising when the clock is wrong, and the clock when the count is lost.
    """
    return min(max(last + 1, (now - _BOOTS_FROM) // timedelta(minutes=1)), _MOST_BOOTS)


def change_message(origin: Origin, sequence: int, change: Change) -> Message:
    alarm = change.alarm
    text = f"Alarm {change.action}. {alarm.heading}: {change.text} ({origin.site})"
    return {
        "format": FORMAT,
        "event": change.action,
        "sequence": sequence,
        "at": timestamp(change.at),
        "site": origin.site,
        "simulated": alarm.simulated,
        "text": f"[SIMULATED] {text}" if alarm.simulated else text,
        "alarm": alarm.as_json(),
    }


def mail_message(origin: Origin, sequence: int, change: Change) -> Message:
    more = {"heading": change.alarm.heading, "reason": change.text}
    return change_message(origin, sequence, change) | more


def heartbeat_message(origin: Origin, sequence: int, alarms: Collection[Alarm]) -> Message:
    sources = [each.source for each in alarms if not each.muted]
    return {
        "event": "heartbeat",
        "sequence": sequence,
        "site": origin.site,
        "simulated": origin.simulated,
        "transmitter_alarms": sources.count("transmitter"),
        "appliance_alarms": sources.count("appliance"),
    }
