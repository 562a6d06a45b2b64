"""A simulated site with one transmitter and an analyzer, for the spectrum procedures."""

from contextlib import contextmanager
from importlib import import_module

import numpy as np

from appliance.instruments.rack import Rack
from appliance.measuring.judging import judge_all
from appliance.measuring.procedures.bench import Bench
from appliance.site.limits import limits_for, rules_for
from appliance.site.loading import parse_site
from tests.appliance.receiver_site import StillClock

SWITCH = '[switch]\npart = "hmc253"\npins = [17, 27, 22]\n'
ATTENUATOR = '[attenuator]\npart = "pe4302"\npins = [5, 6, 13, 19, 26, 21]\n'
CALIBRATED = "uncertainty_db = 0.2, date = 2025-06-01"
FEEDER = f"""
[transmitter.feeder]
forward = {{ file = "forward.csv", {CALIBRATED} }}
reflected = {{ port = 2, loss_db = 50, {CALIBRATED} }}
antenna_gain_dbd = 10
"""
NOTCH = f'filter = {{ port = 3, file = "notch.csv", {CALIBRATED} }}'
TABLES = {
    "forward.csv": "MHz,Loss (dB)\n0.1,63\n500,60\n800,60\n1300,55\n3000,54\n",
    "notch.csv": "MHz,Loss (dB)\n0.1,40\n620,40\n640,85\n660,85\n680,40\n3000,40\n",
}


def site_text(
    transmitter="", truth="", simulation="", path=SWITCH + ATTENUATOR, terminated=True, seed=1
):
    switched = "[switch]" in path
    return f"""
[site]
name = "Avala"
{"terminated_port = 8" if terminated and switched else ""}
[analyzer]
driver = "{"tinysa" if "tinysa" in simulation else "scpi"}"
{path}
[simulation]
seed = {seed}
{simulation}
[simulation.transmitter.MUX1]
{truth}
[[transmitter]]
name = "MUX1"
{"" if "center_hz" in transmitter else "center_hz = 650e6"}
power_w = 1000
{"port = 1" if switched else ""}
{transmitter}
"""


def write_site(folder, **parts):
    for name, text in TABLES.items():
        if not (folder / name).exists():
            (folder / name).write_text(text)
    (folder / "site.toml").write_text(site_text(**parts))
    return folder / "site.toml"


def band_pass_db(frequency_hz, center_hz=659.4e6):
    """A filter for the upper sideband."""
    return -1 - 10 * np.log10(1 + ((frequency_hz - center_hz) / 3.4e6) ** 12)


def write_response(folder, center_hz=659.4e6):
    frequency_hz = np.linspace(640e6, 670e6, 301)
    rows = np.column_stack([frequency_hz, band_pass_db(frequency_hz, center_hz)])
    np.savetxt(folder / "filter.csv", rows, delimiter=",")


def load(folder, **parts):
    file = write_site(folder, **parts)
    return parse_site(file.read_text(), file)


def bench_on(rack):
    """A transmitter called "Stranger" is on the air, but the bench's site does not know of it."""
    known = tuple(each for each in rack.site.transmitters if each.name != "Stranger")
    site, transmitter = rack.site.model_copy(update={"transmitters": known}), known[0]
    rules = rules_for(site, transmitter)
    return Bench(site, transmitter, rules, limits_for(rules, transmitter), rack)


@contextmanager
def bench_in(folder, **parts):
    with Rack(load(folder, **parts), StillClock()) as rack:
        yield bench_on(rack)


def results_of(bench, procedure, *checks):
    readings = import_module(f"appliance.measuring.procedures.{procedure}").measure(bench, checks)
    return {each.check: each for each in judge_all(readings, bench.limits)}


def measured(folder, procedure, *checks, **parts):
    with bench_in(folder, **parts) as bench:
        return results_of(bench, procedure, *checks)


def covers(result, truth):
    """Whether the stated 95 % interval holds the truth."""
    if "interval" not in result.details:
        return abs(result.value - truth) <= result.uncertainty
    low, high = result.details["interval"]
    return (low is None or low <= truth) and (high is None or truth <= high)
