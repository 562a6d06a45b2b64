"""The demo's site and history: one transmitter has drifted out of limits, and another will."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from appliance.instruments.rack import Rack
from appliance.measuring.runner import Runner
from appliance.site.loading import load_site
from appliance.site.model import Site
from appliance.site.templates import write_site
from appliance.store.journal import add_note
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import timestamp
from appliance.survey.demo import SITE_TABLES, add_demo_survey

_DAYS = 10
_PAST_CHECKS = ["frequency_offset", "occupied_bandwidth", "shoulder_lower", "shoulder_upper"]

_TRUTHS = """
epoch = {epoch}
transmitter.MUX1 = {{ offset_hz = 12 }}
transmitter.MUX2 = {{ offset_hz = -340, drift_hz_per_day = -14, shoulder_upper_db = 46 }}
transmitter.MUX3 = {{ offset_hz = 700, drift_hz_per_day = 55, mer_db = 35.5 }}

[[transmitter]]
name = "MUX3"
channel = 41
port = 3
"""


@dataclass
class _PastClock:
    time: datetime

    def now(self) -> datetime:
        return self.time

    def monotonic(self) -> float:
        return self.time.timestamp()

    def sleep(self, seconds: float) -> None:
        self.time += timedelta(seconds=seconds)


def make_demo(folder: Path, now: datetime, step: Callable[[str], None]) -> Site:
    path = write_site(folder, simulated=True)
    text = path.read_text(encoding="utf-8").replace("Simulated site", "Demo mast")
    text = text.replace('# frequency_offset = "5m"', 'frequency_offset = "2m"')
    path.write_text(text + _TRUTHS.format(epoch=timestamp(now)) + SITE_TABLES, encoding="utf-8")
    site = load_site(path)
    with Log(site.data_dir) as log:
        _add_history(site, log, now, step)
    step("driving a survey")
    add_demo_survey(site, now)
    return site


def _add_history(site: Site, log: Log, now: datetime, step: Callable[[str], None]) -> None:
    """Fills the log with real runs on the simulated instruments, with the clock set back."""
    clock = _PastClock(now)
    # Sweeps are quicker to simulate than IQ.
    swept = {
        "measure_with": {"frequency_offset": "analyzer"},
        "checks": _PAST_CHECKS,
        "schedule": dict.fromkeys(["signal", *_PAST_CHECKS], "1d"),
    }
    with Rack(site, clock) as rack:
        runner = Runner(rack, clock)
        for day in range(_DAYS + 1):
            step(f"simulating the history: day {day} of {_DAYS}")
            clock.time = now - timedelta(days=_DAYS - day)
            if day == _DAYS // 2:
                text = "Checks were missed: the scheduler was not running."
                log.add_event(Event("gap", clock.time - timedelta(hours=6), text, clock.time))
                add_note(log, clock.time, "technician", None, "Replaced the rack's power strip.")
            for transmitter in site.transmitters:
                outcome = runner.measure(
                    transmitter.model_copy(update=swept), _PAST_CHECKS, "schedule"
                )
                log.add_run(outcome.run, outcome.evidence)
