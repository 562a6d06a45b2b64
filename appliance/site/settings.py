"""The settings in force as one flat table: the keys, and what the files that they name mean."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from appliance.site import certificates
from appliance.site.calibration import CalibrationFile, mask_in_force
from appliance.site.keys import Secret, key_of, keyed_values
from appliance.site.last_good import relative_name
from appliance.site.limits import limits_for, rules_for, station_of
from appliance.site.model import Site
from appliance.site.plan import checks_of, schedule_of
from appliance.site.transmitter import Transmitter
from measurements.errors import InputError
from measurements.results import NO_LIMIT
from measurements.rules.ruleset import RuleSet

# Plain JSON or a `Secret`, by dotted key. A key that is not set is absent.
Settings = dict[str, Any]

# A certificate that cannot be read. It may be only this user who cannot.
UNREADABLE = Secret("")

_RULE_KEYS = ("min", "max", "max_w", "power_below_w")


def settings_of(site: Site, tables: Iterable[CalibrationFile]) -> Settings:
    """A default counts as a value, so a release that changes one changes the settings."""
    unlimited = tuple(each.model_copy(update={"limits": {}}) for each in site.transmitters)
    found = dict(keyed_values(site.model_copy(update={"transmitters": unlimited})))
    del found["site.data_dir"]  # It is where the log itself lies.
    found["watch.enabled"] = site.watching
    for transmitter in site.transmitters:
        own = key_of("transmitter", transmitter.name)
        found |= {f"{own}.{key}": value for key, value in _in_force(site, transmitter)}
    for table in tables:
        found[f"{table.key}.sha256"] = table.digest or "unusable"
        found[f"{table.key}.loss_db"] = table.loss_db
    for key, path in certificates.certificate_files(site).items():
        found[f"{key}.content"] = UNREADABLE
        with suppress(InputError, OSError):
            content = site.files.read(path, certificates.MAX_BYTES)
            found[f"{key}.content"] = Secret(hashlib.sha256(content).hexdigest())
    return {key: _plain(site, value) for key, value in found.items() if value is not None}


def _in_force(site: Site, transmitter: Transmitter) -> Iterator[tuple[str, Any]]:
    rules, checks = rules_for(site, transmitter), checks_of(site, transmitter)
    yield "checks", checks
    for check in checks:
        yield f"schedule.{check}", schedule_of(site, transmitter, check)
    for check, limit in limits_for(rules, transmitter).items():
        yield f"limits.{check}", "none" if limit == NO_LIMIT else None
        yield f"limits.{check}.min", limit.min
        yield f"limits.{check}.max", limit.max
    yield from _rules_beyond_limits(rules, transmitter)
    if mask := mask_in_force(site, transmitter):
        yield "mask", mask.name
        yield "mask.reference", mask.reference
        yield "mask.points", mask.points


def _rules_beyond_limits(rules: RuleSet, transmitter: Transmitter) -> Iterator[tuple[str, Any]]:
    """How long errors are counted, and the rules that follow the power as it is measured."""
    station = station_of(transmitter)
    for check, listed in rules.rules.items():
        if rule := rules.rule(check, station):
            yield f"limits.{check}.count_s", rule.count_s
        fitting = [each for each in listed if each.applies(replace(station, power_w=None))]
        by_power = any(each.max_w or each.power_below_w for each in fitting)
        if by_power and check not in transmitter.limits:
            for number, each in enumerate(fitting, 1):
                for key in _RULE_KEYS:
                    yield f"limits.{check}.rule[{number}].{key}", getattr(each, key)


def _plain(site: Site, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(site, each) for each in value]
    if isinstance(value, Path):
        return relative_name(site, value)
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, Secret | str | int | float | None) else str(value)
