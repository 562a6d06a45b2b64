"""Which checks a transmitter gets, how often, and by which procedure."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from appliance.site.model import Site
from appliance.site.schedule import next_slot
from appliance.site.transmitter import Transmitter
from measurements.checks import CHECKS, SCHEDULED


@dataclass(frozen=True)
class CheckPlan:
    """`procedures` names a procedure's module for each instrument, the best first."""

    procedures: dict[str, str]
    schedule: str
    needs_table: bool = False  # By default it runs only if a transmitter's table asks for it.
    dvb_t2_only: bool = False


CHECK_PLANS = {
    "signal": CheckPlan({"analyzer": "swept", "sdr": "iq", "tuner": "tuner"}, "15m"),
    "frequency_offset": CheckPlan({"sdr": "iq", "analyzer": "edges"}, "15m"),
    "occupied_bandwidth": CheckPlan({"analyzer": "swept", "sdr": "iq"}, "15m"),
    "shoulder_lower": CheckPlan({"analyzer": "swept", "sdr": "iq"}, "15m"),
    "shoulder_upper": CheckPlan({"analyzer": "swept", "sdr": "iq"}, "15m"),
    "mask": CheckPlan({"analyzer": "swept", "sdr": "iq"}, "1h"),
    "sideband_lower": CheckPlan({"analyzer": "sideband"}, "1d", needs_table=True),
    "sideband_upper": CheckPlan({"analyzer": "sideband"}, "1d", needs_table=True),
    "spurious": CheckPlan({"analyzer": "spurious"}, "1d", needs_table=True),
    "second_harmonic": CheckPlan({"analyzer": "spurious"}, "1d", needs_table=True),
    "forward_power": CheckPlan({"analyzer": "power"}, "1h", needs_table=True),
    "reflected_power": CheckPlan({"analyzer": "power"}, "1h", needs_table=True),
    "vswr": CheckPlan({"analyzer": "power"}, "1h", needs_table=True),
    "erp": CheckPlan({"analyzer": "power"}, "1h", needs_table=True),
    "crest_factor": CheckPlan({"sdr": "iq"}, "6h"),
    "mer": CheckPlan({"sdr": "receiver"}, "6h", dvb_t2_only=True),
    "lber": CheckPlan({"tuner": "tuner", "sdr": "receiver"}, "15m", dvb_t2_only=True),
    "position": CheckPlan({"gps": "position"}, "6h"),
}


def instrument_for(site: Site, transmitter: Transmitter, check: str) -> str | None:
    fitted = (name for name in CHECK_PLANS[check].procedures if getattr(site, name))
    return transmitter.measure_with.get(check) or next(fitted, None)


def checks_of(site: Site, transmitter: Transmitter) -> list[str]:
    """Those that the site file lists, or else all that the site can make."""
    if transmitter.checks:
        return with_signal(transmitter.checks)
    tables = transmitter.feeder, transmitter.sideband, transmitter.spurious
    asked = {check for table in tables if table for check in table.checks}
    limited = (check for check in transmitter.limits if not transmitter.has_no_limit(check))
    asked |= {CHECKS[check].part_of or check for check in limited}
    asked |= {"mer"} if transmitter.expect else set()
    usual = {check for check in CHECK_PLANS if _is_usual(site, transmitter, check)}
    return with_signal({"signal", *usual, *asked})


def _is_usual(site: Site, transmitter: Transmitter, check: str) -> bool:
    ways = CHECK_PLANS[check]
    if ways.needs_table or (ways.dvb_t2_only and check not in transmitter.standard.checks):
        return False
    if check == "mask" and transmitter.has_no_limit(check):
        return False
    if check == "mask" and not site.analyzer:  # An SDR seldom reaches far enough to pass it.
        return check in transmitter.measure_with
    return instrument_for(site, transmitter, check) is not None


def with_signal(checks: Collection[str]) -> list[str]:
    """In their order. No RF check runs without `signal`, or noise would be judged as a signal."""
    wanted = {*checks, "signal"} if set(checks) - {"position"} else checks
    return [check for check in SCHEDULED if check in wanted]


def covered_shoulders(site: Site, transmitter: Transmitter) -> list[str]:
    """Those that lie in a neighbour's channel, and so can never be judged at this port."""
    channel = transmitter.channel
    widths = [
        (each - channel.center_hz) / channel.bandwidth_hz
        for each in site.neighbours_hz(transmitter)
    ]
    sides = {"shoulder_lower": -1, "shoulder_upper": 1}
    return [check for check, sign in sides.items() if any(0.8 < sign * w < 1.1 for w in widths)]


def schedule_of(site: Site, transmitter: Transmitter, check: str) -> str:
    schedules = site.schedule | transmitter.schedule
    return schedules.get(check) or schedules.get("default") or CHECK_PLANS[check].schedule


def next_due(site: Site, transmitter: Transmitter, check: str, after: datetime) -> datetime:
    return next_slot(schedule_of(site, transmitter, check), after, site.zone)


def plan_problem(site: Site, transmitter: Transmitter) -> str | None:
    """What is wrong with `measure_with`, if anything."""
    for check, instrument in transmitter.measure_with.items():
        if instrument not in CHECK_PLANS[check].procedures:
            able = " or ".join(CHECK_PLANS[check].procedures)
            return f"measure_with.{check}: the {instrument} cannot measure it: choose {able}"
        if not getattr(site, instrument):
            return f"measure_with.{check}: the site has no {instrument}: add [{instrument}]"
    return None
