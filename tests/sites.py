"""Simulated sites, a clock that tests can move, and made-up runs to fill a log with."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from appliance.measuring.judging import judge_all
from appliance.site.loading import load_site
from appliance.store.runs import Run
from measurements.checks import CHECKS
from measurements.results import Limit, Reading

START = datetime(2026, 12, 19, 12, tzinfo=UTC)
HOSTILE = "=<script>alert(1)</script>\"'; DROP TABLE runs; ../Ђ"

LIMITS = {
    "signal": Limit(10),
    "frequency_offset": Limit(-500, 500),
    "occupied_bandwidth": Limit(None, 7.62e6),
    "shoulder_lower": Limit(40.2),
    "shoulder_upper": Limit(40.2),
    "mask": Limit(0),
    "lber": Limit(None, 1e-7),
}
HEALTHY = {
    "signal": 55.0,
    "frequency_offset": 12.0,
    "occupied_bandwidth": 7.53e6,
    "shoulder_lower": 52.0,
    "shoulder_upper": 51.0,
    "mask": 11.0,
}

# An analyzer and two transmitters: the quickest site that still switches and attenuates.
SMALL_SITE = """
[site]
name = "Test mast"
terminated_port = 8
[analyzer]
reference_ppm = 0.001
[switch]
part = "hmc253"
pins = [17, 27, 22]
[attenuator]
part = "pe4302"
pins = [5, 6, 12, 13, 19, 26]
[[transmitter]]
name = "MUX1"
channel = 27
port = 1
[[transmitter]]
name = "MUX2"
channel = 34
port = 2
[simulation]
seed = 1
"""


@dataclass
class FakeClock:
    """Sleeping takes no time. `step` moves the time of day alone, as setting a clock does."""

    time: datetime = START
    monotonic_s: float = 1000.0

    def now(self):
        return self.time

    def monotonic(self):
        return self.monotonic_s

    def sleep(self, seconds):
        self.time += timedelta(seconds=seconds)
        self.monotonic_s += seconds

    def step(self, **amount):
        self.time += timedelta(**amount)


def small_site(folder, more="", text=SMALL_SITE):
    """`more` goes on inside [simulation], and may start other tables."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(text + more, encoding="utf-8")
    return load_site(folder / "site.toml")


def made_run(transmitter="MUX1", at=START, **values):
    """A healthy run, but for the values given. None makes that check unavailable."""
    readings = [
        Reading(
            check,
            value,
            CHECKS[check].unit,
            "made-up",
            uncertainty=None if value is None else abs(value) / 1000,
            missing="the analyzer is missing: plug it in" if value is None else None,
        )
        for check, value in (HEALTHY | values).items()
    ]
    return Run(transmitter, at, judge_all(readings, LIMITS), simulated=True, trigger="schedule")
