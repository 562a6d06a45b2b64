"""The appliance's own condition, which is kept apart from the transmitters' verdicts."""

import shutil
from dataclasses import dataclass
from datetime import datetime

from appliance.service.status import Status
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.log import Log

LEAST_FREE_BYTES = 200_000_000

DEVICE_TITLES = {
    "rf_path": "RF switch and attenuator",
    "analyzer": "Analyzer",
    "sdr": "SDR",
    "tuner": "Tuner",
    "gps": "GPS",
}
_SCHEDULER = {
    "running": "running",
    "stalled": "not advancing: restart mastwatch run",
    "stopped": "stopped, so nothing is being measured: start mastwatch run",
}
_CLOCK = {
    "gps": "agrees with the GPS",
    "synchronised": "synchronised",
    "unverified": "nothing confirms it",
    "suspect": "wrong: set the system's time",
}


@dataclass(frozen=True)
class Condition:
    """`good` is None where nothing is known."""

    name: str
    title: str
    good: bool | None
    text: str


def conditions(site: Site, log: Log, status: Status, now: datetime) -> list[Condition]:
    running = status.state == "running"
    devices = [name for name in DEVICE_TITLES if is_fitted(site, name)]
    return [
        Condition("scheduler", "Scheduler", running, _SCHEDULER[status.state]),
        *(_device(name, status) for name in devices),
        _clock(log),
        disk_condition(site),
        *(
            Condition(name.replace(" ", "_"), name.capitalize(), False, text)
            for name, text in status.problems.items()
        ),
    ]


def is_fitted(site: Site, name: str) -> bool:
    return bool(site.switch or site.attenuator if name == "rf_path" else getattr(site, name))


def _device(name: str, status: Status) -> Condition:
    title = DEVICE_TITLES[name]
    if name in status.faults:
        return Condition(name, title, False, status.faults[name])
    if name not in status.instruments or status.state != "running":
        return Condition(name, title, None, "not tried yet")
    if name == "gps" and status.gps_fix is False:
        return Condition(name, title, False, "no fix: check its antenna and its view of the sky")
    return Condition(name, title, True, "has a fix" if name == "gps" else status.instruments[name])


def _clock(log: Log) -> Condition:
    quality = queries.last_clock_quality(log) or "unverified"
    good = None if quality == "unverified" else quality != "suspect"
    return Condition("clock", "Clock", good, _CLOCK[quality])


def disk_condition(site: Site) -> Condition:
    folder = next(each for each in (site.data_dir, *site.data_dir.parents) if each.exists())
    free = shutil.disk_usage(folder).free
    if free < LEAST_FREE_BYTES:
        text = f"only {free / 1e6:.0f} MB free: make room, or lower storage.evidence_mb"
        return Condition("disk", "Disk", False, text)
    return Condition("disk", "Disk", True, f"{free / 1e9:.1f} GB free")
