"""The limit for spurious emissions, which follows the measured power where that is tighter."""

import math
from dataclasses import dataclass, replace

from appliance.measuring.procedures.bench import Bench
from appliance.site.limits import station_of
from measurements.results import NO_LIMIT, Limit, Reading
from measurements.spectrum.power import Power


@dataclass(frozen=True)
class EmissionLimit:
    """The `limit` at the measured power, in dBc against the measured carrier.

    Where the rule has a step within the power's interval, the true limit lies anywhere from
    `tightest_dbc` to `loosest_dbc`. `power_w` is set if the measured power gave the limit.
    """

    limit: Limit | None
    tightest_dbc: float
    loosest_dbc: float
    power_w: float | None = None


def emission_limit(bench: Bench, check: str, carrier: Power) -> EmissionLimit:
    """The limit at the measured power, unless the site file gives a limit or "none".

    A limit in watts is turned into dBc by the same reading of the carrier as the emission is, so
    the carrier's error cancels. It only leaves open which of the rules applies.
    """
    rated = bench.limits.get(check)
    if check in bench.transmitter.limits or rated == NO_LIMIT:
        return EmissionLimit(rated, _highest(rated), _highest(rated))
    low_w, power_w, high_w = (each / 1e3 for each in (carrier.low_mw, carrier.mw, carrier.high_mw))
    station = replace(station_of(bench.transmitter), power_w=power_w)

    def limit_at(true_w: float) -> Limit | None:
        rule = bench.rules.rule(check, replace(station, power_w=true_w))
        measured = rule.limit(station) if rule else None
        return measured if _highest(measured) < _highest(rated) else rated

    steps_w = (rule.power_below_w or 0 for rule in bench.rules.rules.get(check, ()))
    powers_w = [low_w, high_w, *(each for each in steps_w if low_w < each < high_w)]
    limit, possible = limit_at(power_w), [_highest(limit_at(each)) for each in powers_w]
    return EmissionLimit(limit, min(possible), max(possible), None if limit is rated else power_w)


def with_limit(reading: Reading, allowed: EmissionLimit) -> Reading:
    """Adds the limit. Inconclusive if a rule within the power's interval would disagree."""
    reading, limit_dbc = replace(reading, limit=allowed.limit), _highest(allowed.limit)
    if allowed.power_w is not None:
        power_w = float(f"{allowed.power_w:.4g}")
        reading = replace(reading, details={**reading.details, "limit_for_power_w": power_w})
    assert reading.low is not None and reading.high is not None
    if allowed.tightest_dbc < reading.high <= limit_dbc or (
        limit_dbc < reading.low <= allowed.loosest_dbc
    ):
        doubt = (
            "the power is close to a step of the rule, so the limit may be "
            f"{allowed.tightest_dbc:g} or {allowed.loosest_dbc:g} dBc: "
            f"set limits.{reading.check} from the licence"
        )
        return replace(reading, doubt=reading.doubt or doubt)
    return reading


def _highest(limit: Limit | None) -> float:
    return math.inf if limit is None or limit.max is None else limit.max
