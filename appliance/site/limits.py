"""The limits that apply to a transmitter: its rule set's, with the site file's own on top."""

import math

from appliance.site.model import Site
from appliance.site.transmitter import Transmitter
from measurements.results import Limit
from measurements.rules.ruleset import RuleSet, Station, load_rules

_ON_AIR = Limit(10)  # As in the default rule set.
# The end of a limit that is easily given the wrong sign, and the range in which it means something.
_SHOULDER = ("min", 0, math.inf, "dB below the channel as a positive number, as in 40.2")
_EMISSION = ("max", -math.inf, 0, "dBc as a negative number, as in -60")
_SENSIBLE = {
    "shoulder_lower": _SHOULDER,
    "shoulder_upper": _SHOULDER,
    "spurious": _EMISSION,
    "second_harmonic": _EMISSION,
    "return_loss": ("min", 0, math.inf, "the loss as a positive number, as in 20"),
    "lber": ("max", -math.inf, 0.5, "a ratio, as in 1e-7"),
}


def rules_for(site: Site, transmitter: Transmitter) -> RuleSet:
    return load_rules(transmitter.rules or site.site.rules, site.file.parent)


def station_of(transmitter: Transmitter) -> Station:
    return Station(
        transmitter.channel, transmitter.power_w, transmitter.licensed_erp_dbw, transmitter.repeater
    )


def limits_problem(rules: RuleSet, transmitter: Transmitter) -> str | None:
    """Why one of the site file's own limits would pass what it seems to forbid, if so."""
    if not rules.rules:
        return f'rules: {rules.name} holds no limit: add some, or extends = "default"'
    ruled = rules.limits(station_of(transmitter))
    for check, own in transmitter.limits.items():
        for end in ("min", "max"):
            if (
                getattr(own, end) is None
                and (kept := getattr(ruled.get(check), end, None)) is not None
            ):
                return (
                    f"limits.{check}: it replaces the whole rule, which has {end} = {kept:g}: "
                    f"give {end} too"
                )
    for check, limit in limits_for(rules, transmitter).items():
        end, least, most, example = _SENSIBLE.get(check, ("min", -math.inf, math.inf, ""))
        if (value := getattr(limit, end)) is not None and not least <= value <= most:
            where = "limits." if check in transmitter.limits else f"rules: {rules.name}: "
            return f"{where}{check}: {end} = {value:g} could never fail: write {example}"
    return None


def limits_for(rules: RuleSet, transmitter: Transmitter) -> dict[str, Limit]:
    own = {check: Limit(limit.min, limit.max) for check, limit in transmitter.limits.items()}
    # Without a limit for `signal`, a transmitter off the air would never fail.
    return {"signal": _ON_AIR} | rules.limits(station_of(transmitter)) | own
