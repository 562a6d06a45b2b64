"""Alarms about the appliance's own conditions."""

from collections.abc import Iterable

from appliance.alarms.acknowledgements import TEST, TEST_S
from appliance.alarms.transitions import AlarmTransitions, Finding
from appliance.site.devices import DEVICE_TITLES
from appliance.status.health import Condition

RAISE_S = 300
CLEAR_S = 600

# These are tested only in a run. The others are always known, so their hysteresis is a time.
_COUNTED_IN_RUNS = (*DEVICE_TITLES, "clock")
# A file is sound or it is not, so these need no hysteresis.
_FILES = ("site_file", "calibration_file")
_AT_ONCE = ("disk", "storage", "under_voltage", "calibration", TEST, *_FILES)
_CLEAR_AFTER_S = {TEST: TEST_S, **dict.fromkeys(_FILES, 0)}


class ConditionAlarms:
    def __init__(self) -> None:
        self._since_s: dict[str, tuple[bool | None, float]] = {}

    def update(
        self,
        transitions: AlarmTransitions,
        conditions: Iterable[Condition],
        has_run: bool,
        now_s: float,
    ) -> None:
        findings = _findings(transitions, conditions)
        self._since_s = {name: each for name, each in self._since_s.items() if name in findings}
        for finding in findings.values():
            if finding.name not in _COUNTED_IN_RUNS:
                self._apply_delay(transitions, finding, now_s)
            elif has_run:
                transitions.count(finding)

    def _apply_delay(self, transitions: AlarmTransitions, finding: Finding, now_s: float) -> None:
        good, since_s = self._since_s.get(finding.name, (None, now_s))
        since_s = since_s if good == finding.good else now_s
        self._since_s[finding.name] = finding.good, since_s
        lasted_s = now_s - since_s
        if finding.good is False and (finding.name in _AT_ONCE or lasted_s >= RAISE_S):
            transitions.raise_alarm(finding)
            if finding.name in _FILES:
                transitions.reword(finding)
        elif finding.good and lasted_s >= _CLEAR_AFTER_S.get(finding.name, CLEAR_S):
            transitions.clear(finding.subject, finding.text)


def _findings(transitions: AlarmTransitions, conditions: Iterable[Condition]) -> dict[str, Finding]:
    """Findings by name. A condition no longer listed is good. Of two, the bad one counts."""
    state = transitions.state
    titles = {key[:-1]: "" for key in state.tallies if key.partition("/")[2] == ""}
    titles |= {each.name: each.title for each in state.open.values() if not each.transmitter}
    found = {
        name: Finding("appliance", name, None, title, True, "no longer present")
        for name, title in titles.items()
    }
    for each in sorted(conditions, key=lambda each: each.good is False):
        # With no GPS and no network, "unverified" is the best that a clock can be.
        good = each.good is not False if each.name == "clock" else each.good
        found[each.name] = Finding("appliance", each.name, None, each.title, good, each.text)
    return found
