"""Made-up events of the watch, to fill a log with."""

from datetime import timedelta

from appliance.status.watch_state import Outage, Watched, read_watch_state, write_watch_state
from appliance.store.log import Log
from appliance.store.records import Event
from tests.sites import HOSTILE, START

HOUR_S, DAY_S = 3600, 86400


def span(kind, start_s, end_s, transmitter="MUX1", origin=START, **details):
    """An event from and to so many seconds after `origin`."""
    at, until = (origin + timedelta(seconds=each) for each in (start_s, end_s))
    return Event(kind, at, f"{kind}.", until, transmitter, details={"simulated": False} | details)


def store(site, *events):
    with Log(site.data_dir) as log, log.appending(START) as chain:
        for event in events:
            chain.add_event(event)


def look(site, since_s, last_s, off_s=None, transmitter="MUX1", **more):
    """The watch has looked from `since_s` to `last_s`, and found no signal from `off_s` on."""
    since, last, off = (START + timedelta(seconds=each or 0) for each in (since_s, last_s, off_s))
    outage = None if off_s is None else Outage(off, None, "no signal")
    state = read_watch_state(site)
    state.transmitters[transmitter] = Watched(since=since, looked_at=last, outage=outage, **more)
    write_watch_state(site, state)


def settings_change(at=START):
    changes = [
        {"key": "transmitter.MUX1.limits.mask.min", "old": 0, "new": -3, "looser": True},
        {"key": "site.name", "old": "Test mast", "new": HOSTILE, "looser": False},
    ]
    details = {"format": 1, "looser": True, "changes": changes}
    return Event("settings", at, "A limit was loosened.", details=details)
