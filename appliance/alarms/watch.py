"""Alarms from the watch, raised at once: `signal` for an outage, and `level` for a fall."""

from collections.abc import Mapping
from datetime import timedelta

from appliance.alarms.transitions import AlarmTransitions, Finding
from appliance.status.alarm_state import Tally, subject_of
from appliance.status.watch_state import Watched
from measurements.checks import title

LEVEL_ALARM = "level"

_STEADY = timedelta(seconds=10)  # So that a transmitter that keeps tripping raises one alarm.
_IF_MEANT = "If the change is meant, set its level_changed in the site file"


def watch_subjects(watched: Mapping[str, Watched]) -> set[str]:
    return {subject_of(LEVEL_ALARM, name) for name in watched}


def is_disputed(finding: Finding, watched: Mapping[str, Watched]) -> bool:
    """Whether a run found the signal good, while the watch holds it to be off the air."""
    known = watched.get(finding.transmitter or "")
    return bool(finding.name == "signal" and finding.good and known and known.outage)


def update_watch_alarms(transitions: AlarmTransitions, watched: Mapping[str, Watched]) -> None:
    for name, each in watched.items():
        _update_outage(transitions, name, each)
        if each.low_level:
            text = f"{each.low_level}: check the transmitter and the rack's cables. {_IF_MEANT}"
            transitions.raise_alarm(Finding("transmitter", LEVEL_ALARM, name, "Level", False, text))
        elif each.since and not each.outage:
            transitions.clear(subject_of(LEVEL_ALARM, name), "the level is as usual")
    for alarm in list(transitions.state.open.values()):
        if alarm.name == "signal" and alarm.run_id is None and alarm.transmitter not in watched:
            transitions.clear(alarm.subject, "withdrawn, since the transmitter is not watched")


def _update_outage(transitions: AlarmTransitions, name: str, watched: Watched) -> None:
    if watched.outage:
        # After a failed upgrade, an older release clears only an alarm that has a tally.
        transitions.state.tallies.setdefault(subject_of("signal", name), Tally())
        text = f"off the air, since {watched.outage.reason}: check the transmitter"
        if "usual level" in text:  # A new pad looks the same.
            text += f". {_IF_MEANT}"
        transitions.raise_alarm(
            Finding("transmitter", "signal", name, title("signal"), False, text)
        )
    elif alarm := transitions.state.open.get(subject_of("signal", name)):
        back_at, looked_at = watched.back_at, watched.looked_at
        # A run can fail the signal for a reason that a look does not see.
        is_ours = alarm.run_id is None or (back_at is not None and alarm.raised_at <= back_at)
        is_steady = (
            watched.since and looked_at and abs(looked_at - (back_at or watched.since)) >= _STEADY
        )
        if is_ours and (is_steady or watched.too_weak):
            transitions.clear(alarm.subject, "it is on the air")
