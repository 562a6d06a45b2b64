"""A small simulated site for the tests of the tuner, the GPS, the SDR and the RF path."""

from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from appliance.instruments.rack import Rack
from appliance.measuring.judging import judge_all
from appliance.measuring.procedures.bench import Bench
from appliance.site.limits import limits_for, rules_for
from appliance.site.loading import parse_site

NOW = datetime(2026, 3, 1, 12, 0, tzinfo=UTC)
PATH = """
[switch]
part = "hmc241"
pins = [17, 27]
[attenuator]
part = "pe4302"
pins = [5, 6, 13, 19, 26, 21]
"""


class StillClock:
    """Only the rack's waits make time pass, so a loaded machine changes nothing."""

    def now(self):
        return NOW

    def monotonic(self):
        return 0.0


def site_text(tables="", transmitter="", truth="", simulation="", path=PATH):
    return f"""
[site]
name = "Avala"
latitude = 44.696
longitude = 20.5146
{tables}
{path}
[[transmitter]]
name = "MUX1"
channel = 27
{"port = 2" if "[switch]" in path else ""}
{transmitter}
[simulation]
seed = 1
{simulation}
[simulation.transmitter.MUX1]
{truth}
"""


@contextmanager
def simulated_bench(*tables, attended=True, **parts):
    site = parse_site(site_text("\n".join(tables), **parts), Path("site.toml"))
    (transmitter,) = site.transmitters
    rules = rules_for(site, transmitter)
    with Rack(site, StillClock()) as rack:
        limits = limits_for(rules, transmitter)
        yield Bench(site, transmitter, rules, limits, rack, attended=attended)


def results(bench, readings):
    return {each.check: each for each in judge_all(readings, bench.limits)}
