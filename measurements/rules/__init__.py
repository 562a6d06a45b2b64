"""Rule sets: the limits, as data."""

from measurements.rules.ruleset import RuleSet, Station, builtin_rule_sets, load_rules

__all__ = ["RuleSet", "Station", "builtin_rule_sets", "load_rules"]
