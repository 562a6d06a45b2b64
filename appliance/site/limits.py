"""The limits that apply to a transmitter: its rule set's, with the site file's own on top."""

from appliance.site.model import Site
from appliance.site.transmitter import Transmitter
from measurements.results import Limit
from measurements.rules import RuleSet, Station, load_rules


def rules_for(site: Site, transmitter: Transmitter) -> RuleSet:
    return load_rules(transmitter.rules or site.site.rules, site.file.parent)


def station_of(transmitter: Transmitter) -> Station:
    return Station(
        transmitter.channel, transmitter.power_w, transmitter.licensed_erp_dbw, transmitter.repeater
    )


def limits_for(rules: RuleSet, transmitter: Transmitter) -> dict[str, Limit]:
    own = {check: Limit(limit.min, limit.max) for check, limit in transmitter.limits.items()}
    return rules.limits(station_of(transmitter)) | own
