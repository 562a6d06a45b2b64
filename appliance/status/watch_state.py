"""What the watch knows of each transmitter: one JSON file, which only the scheduler writes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from appliance.ipc.lock import read_state_file, write_state_file
from appliance.ipc.status import last_status
from appliance.measuring.watch.levels import UsualLevel
from appliance.site.model import Site
from appliance.store.records import Event
from appliance.store.runs import timestamp

FILE_NAME = "watch.json"


@dataclass
class Outage:
    """An outage that goes on. It began after `after`, the last look that found the signal."""

    at: AwareDatetime
    after: AwareDatetime | None
    reason: str


@dataclass
class Watched:
    """One transmitter. It has been looked at without a pause from `since` to `looked_at`.

    `usual` is by receiver, and holds for the settings that `setup` stands for. `back_at` is the end
    of its last outage. It is `too_weak` if runs find a signal that the watch does not.
    """

    setup: str = ""
    usual: dict[str, UsualLevel] = field(default_factory=dict)
    since: AwareDatetime | None = None
    looked_at: AwareDatetime | None = None
    outage: Outage | None = None
    back_at: AwareDatetime | None = None
    low_level: str | None = None  # By how much it has fallen, as the alarm says it.
    too_weak: bool = False


@dataclass
class WatchState:
    format: Literal[1]
    simulated: bool = False
    transmitters: dict[str, Watched] = field(default_factory=dict)


_JSON = TypeAdapter(WatchState)


def read_watch_state(site: Site) -> WatchState:
    """The saved state, with the newer looks in the scheduler's status. Empty if it is damaged."""
    try:
        state = _JSON.validate_json(read_state_file(site, FILE_NAME))
    except (ValidationError, OSError):
        return WatchState(1, site.simulated)
    status = last_status(site)
    for name, (since, looked_at) in status.looks.items() if status else ():
        watched = state.transmitters.get(name)
        if watched and watched.looked_at and watched.since and timestamp(watched.since) == since:
            watched.looked_at = max(watched.looked_at, datetime.fromisoformat(looked_at))
    return state


def write_watch_state(site: Site, state: WatchState) -> None:
    """Ignores a write error: the log reports a bad disk, and a copy in RAM serves the pages."""
    with suppress(OSError):
        write_state_file(site, FILE_NAME, _JSON.dump_json(state))


def open_events(site: Site) -> list[Event]:
    """What is not yet in the log: the time being watched now, and the outages that go on."""
    state = read_watch_state(site)
    return [
        event
        for name, watched in state.transmitters.items()
        for event in _open_events(name, watched, state.simulated)
    ]


def _open_events(name: str, watched: Watched, simulated: bool) -> Iterator[Event]:
    if event := watched_event(name, watched, simulated):
        yield event
    if watched.outage and watched.looked_at:
        yield outage_event(name, watched.outage, watched.looked_at, simulated, open=True)


def watched_event(name: str, watched: Watched, simulated: bool) -> Event | None:
    since, until = watched.since, watched.looked_at
    if since is None or until is None or until <= since:
        return None
    return Event("watched", since, "Watched.", until, name, details={"simulated": simulated})


def outage_event(name: str, outage: Outage, until: datetime, simulated: bool, **more: Any) -> Event:
    after = outage.after and timestamp(outage.after)
    details = {"simulated": simulated, "began_after": after, **more}
    text = f"Off the air: {outage.reason}."
    return Event("outage", outage.at, text, max(until, outage.at), name, details=details)
