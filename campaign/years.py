"""Five years in one process, on a clock that jumps from slot to slot.

A sweep is slow to simulate, so between real ones a run repeats its last readings.
"""

from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

from appliance.measuring import runner
from appliance.measuring.procedures.bench import Bench
from campaign.rig import Clock, Figures, Service, Trial, require, require_intact, require_measuring
from campaign.usage import Usage, usage
from measurements.results import Reading

_YEARS = 5
_FAULTS = ("unplugged", "rubbish", "short", "gps_lost", "gps_unplugged")
# In slots. A fault's slot is swept for real, and so is the next, in which the site recovers.
_FAULT_EVERY, _RELOAD_EVERY = 46, 30
_MOST_GROWTH_MB, _MOST_NEW_OBJECTS = 4, 500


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
    }
