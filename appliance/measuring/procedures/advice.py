"""Adds advice on the site file to a check that stays inconclusive however often it is run."""

from dataclasses import replace

from appliance.measuring.procedures.bench import Bench
from appliance.site.plan import covered_shoulders
from measurements.results import Reading
from measurements.spectrum.limitations import FLOOR


def with_site_advice(bench: Bench, reading: Reading) -> Reading:
    leave_out = (
        f"leave {reading.check} out of the transmitter's checks (mastwatch doctor lists them)"
    )
    if reading.check in covered_shoulders(bench.site, bench.transmitter):
        return replace(reading, advice=f"{reading.advice}, or {leave_out}")
    if reading.check == "mask" and reading.advice and reading.advice.endswith(FLOOR):
        advice = f"if this analyzer can do no better, add [transmitter.sideband] and {leave_out}"
        return replace(reading, advice=f"{reading.advice}; {advice}")
    return reading
