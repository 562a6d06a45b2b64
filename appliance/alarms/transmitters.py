"""Alarms about the transmitters: checks that fail, and checks that stay undecided."""

from collections.abc import Iterator
from datetime import timedelta

from appliance.alarms.transitions import AlarmTransitions, Finding
from appliance.render import display
from appliance.site.model import Site
from appliance.site.plan import checks_of
from appliance.status.alarm_state import subject_of
from appliance.status.state import CheckState, TransmitterState
from appliance.store.runs import Run
from measurements.checks import CHECKS, title
from measurements.results import Result

UNDECIDED = "undecided"
_NO_VERDICT = ("inconclusive", "unavailable")


def watched_subjects(site: Site) -> set[str]:
    subjects = set()
    for transmitter in site.transmitters:
        planned = checks_of(site, transmitter)
        names = [name for name, about in CHECKS.items() if (about.part_of or name) in planned]
        subjects |= {subject_of(name, transmitter.name) for name in [*names, UNDECIDED]}
    return subjects


def findings_of(run: Run) -> Iterator[Finding]:
    """A figure with no limit is good. So is a part that a passing check no longer has."""
    results = {each.check: each for each in run.results}
    for check, about in CHECKS.items():
        whole = results.get(about.part_of or "")
        if result := results.get(check):
            good = None if result.verdict in _NO_VERDICT else result.verdict != "fail"
            text = _in_words(result)
        elif whole and whole.verdict == "pass":
            good, text = True, f"no longer measured, and {title(whole.check)} passes"
        else:
            continue
        yield Finding("transmitter", check, run.transmitter, about.title, good, text, run.id)


def _in_words(result: Result) -> str:
    if result.value is None:
        return result.reason or ""
    limit = display.bounds(result.limit, result.unit)
    text = display.quantity(result.value, result.unit) + (f" (limit {limit})" if limit else "")
    return f"{text}: {result.reason}" if result.reason else text


def watch_undecided(transitions: AlarmTransitions, state: TransmitterState) -> None:
    """It is the appliance's fault. Off the air, nothing can be decided, and `signal` says why."""
    name, since, now = (
        state.transmitter.name,
        transitions.alarm_state.undecided_since,
        transitions.now,
    )
    if any(each.check == "signal" and each.verdict == "fail" for each in state.checks):
        for check in CHECKS:
            since.pop(subject_of(check, name), None)
        return
    undecided = {each.check: each for each in state.checks if _is_undecided(each)}
    for check in CHECKS:
        subject = subject_of(check, name)
        if check in undecided:
            since[subject] = min(since.get(subject, now), now)
        else:
            since.pop(subject, None)
    allowed = timedelta(hours=transitions.site.alarms.undecided_hours)
    overdue = [
        each for check, each in undecided.items() if now - since[subject_of(check, name)] >= allowed
    ]
    if overdue:
        text = _undecided_in_words(overdue, transitions.site.alarms.undecided_hours)
        transitions.raise_alarm(Finding("appliance", UNDECIDED, name, "Undecided", False, text))
    elif not undecided:
        transitions.clear(subject_of(UNDECIDED, name), "every check has a verdict again")


def _is_undecided(state: CheckState) -> bool:
    return state.stale or state.verdict in _NO_VERDICT


def _undecided_in_words(overdue: list[CheckState], hours: float) -> str:
    first = overdue[0]
    reason = first.latest.result.reason if first.latest and not first.stale else None
    more = f" and {len(overdue) - 1} more" if len(overdue) > 1 else ""
    return (
        f"no verdict for {hours:g} h on {title(first.check)}{more}: "
        f"{reason or 'it is not being measured on time'}"
    )
