"""Five years in one process, on a clock that jumps from slot to slot.

A sweep is slow to simulate, so between real ones a run repeats its last readings. Nor can
the clock stop at every look, so a second site gets made-up years of watched time and outages.
"""

import json
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from unittest.mock import patch

from appliance.export.formats import Export
from appliance.measuring import runner
from appliance.measuring.procedures.bench import Bench
from appliance.store.log import Log
from appliance.store.records import Event
from campaign.rig import (
    START,
    Clock,
    Figures,
    Service,
    Trial,
    require,
    require_intact,
    require_measuring,
)
from campaign.usage import Usage, usage
from measurements.results import Reading

_YEARS = 5
_FAULTS = ("unplugged", "rubbish", "short", "gps_lost", "gps_unplugged")
# In slots. A fault's slot is swept for real, and so is the next, in which the site recovers.
_FAULT_EVERY, _RELOAD_EVERY = 46, 30
_MOST_GROWTH_MB, _MOST_NEW_OBJECTS = 4, 500
_FLAPS_A_DAY = 1250


def run(trial: Trial) -> Figures:
    slots, hours = (12, 730) if trial.quick else (365, 24)
    more = f'[gps]\n[storage]\nevidence_mb = 0.2\n[schedule]\ndefault = "{hours}h"'
    site, clock = trial.site("years", more), Clock()
    text = site.file.read_bytes()
    by_year: list[Usage] = []
    measure, last_readings = runner._readings, dict[str, list[Reading]]()
    faults = reloads = swept_runs = 0
    sweeping = True

    def measure_or_repeat(bench: Bench, *arguments: Any) -> list[Reading]:
        nonlocal swept_runs
        if sweeping:
            swept_runs += 1
            last_readings[bench.transmitter.name] = measure(bench, *arguments)
        return last_readings[bench.transmitter.name]

    def script(service: Service) -> Iterator[None]:
        nonlocal faults, reloads, sweeping
        for _ in range(_YEARS):
            for slot in range(slots):
                if slot % _RELOAD_EVERY == 0:
                    reloads += 1
                    yield from service.reload(text.replace(b"Campaign", b"Campaign %d" % reloads))
                if slot % _FAULT_EVERY == 1:
                    service.world.faults.add(_FAULTS[faults % len(_FAULTS)])
                    faults += 1
                sweeping = slot % _FAULT_EVERY in (1, 2)
                yield from service.slots(1, hours * 3600)
                service.world.faults.clear()
            require_measuring(site, clock.now(), "at the end of each year")
            by_year.append(usage())

    with patch.object(runner, "_readings", measure_or_repeat):
        Service(site, clock).play(script)
    audit = require_intact(site)
    first, last = by_year[1 if trial.quick else 0], by_year[-1]
    require(last.resident_mb - first.resident_mb < _MOST_GROWTH_MB, f"memory holds: {by_year}")
    require(last.objects - first.objects < _MOST_NEW_OBJECTS, f"objects hold: {by_year}")
    require(last.threads <= first.threads, f"threads hold: {by_year}")
    require(last.descriptors <= first.descriptors, f"descriptors hold: {by_year}")
    require(audit.thinned and not audit.breaks, "evidence is thinned, and no record lost")
    return {
        "runs": audit.runs,
        "of them swept for real": swept_runs,
        "device faults": faults,
        "reloads": reloads,
        **{
            f"{name} at each year's end": [getattr(each, name) for each in by_year]
            for name in Usage._fields
        },
        **_availability(trial),
    }


def watch_events(
    names: list[str], end: datetime, days: int, flaps: int, chance: random.Random
) -> Iterator[Event]:
    """Each day is watched but for its last minute, and one in four has an outage.

    The first transmitter also goes off the air `flaps` times, for 10 s each, in the last days.
    """
    details = {"simulated": True}

    def outage(name: str, at: datetime, length_s: int) -> Event:
        until = at + timedelta(seconds=length_s)
        return Event("outage", at, "Off the air: no signal.", until, name, details=details)

    for day in range(days, 0, -1):
        start = end - timedelta(days=day)
        for name in names:
            if chance.random() < 0.25:
                yield outage(name, start + timedelta(minutes=5), chance.randrange(5, 3000))
            for flap in range((day - 1) * _FLAPS_A_DAY, min(day * _FLAPS_A_DAY, flaps)):
                if name == names[0]:
                    yield outage(name, start + timedelta(minutes=60 + flap % _FLAPS_A_DAY), 10)
            until = start + timedelta(days=1, minutes=-1)
            yield Event("watched", start, "Watched.", until, name, details=details)


def _availability(trial: Trial) -> Figures:
    """The exported days, months and years must each add up to the events that were stored."""
    days, flaps = (40, 100) if trial.quick else (365 * _YEARS, 20_000)
    site = trial.site("watched", site='timezone = "Europe/Belgrade"')
    names = [f"MUX{number}" for number in range(1, 9)]
    events = list(watch_events(names, START, days, flaps, trial.random))
    with Log(site.data_dir) as log, log.appending(START) as chain:
        for event in events:
            chain.add_event(event)
    outages = [each for each in events if each.kind == "outage"]
    off_air_s = sum((each.until - each.at).total_seconds() for each in outages if each.until)
    export = Export(site, None, None, START, table="availability")
    rows = list(map(json.loads, export.chunks("jsonl")))
    for unit in ("day", "month", "year"):
        sums = [
            sum(row[key] for row in rows if row["by"] == unit)
            for key in ("off_air_s", "outages", "not_watched_s")
        ]
        truth = [off_air_s, len(outages), 60 * days * len(names)]
        require(sums == truth, f"availability by {unit} adds up to {truth}: {sums}")
    return {"made-up outages": len(outages), "made-up watched days": len(events) - len(outages)}
