"""Raising, muting, acknowledging and clearing, and who hears of each."""

import secrets
from dataclasses import dataclass, replace
from datetime import datetime

from appliance.alarms.acknowledgements import acknowledgement
from appliance.alarms.delivery.outbox import enqueue
from appliance.site.model import Site
from appliance.status.alarm_state import Alarm, AlarmState, Change, Source, Tally, subject_of

MOST_UNLOGGED = 500
_MOST_CHARACTERS = 500


@dataclass(frozen=True)
class Finding:
    """One look at one subject. `good` is None where it could not be told."""

    source: Source
    name: str
    transmitter: str | None
    title: str
    good: bool | None
    text: str
    run_id: int | None = None

    @property
    def subject(self) -> str:
        return subject_of(self.name, self.transmitter)


@dataclass(frozen=True)
class AlarmTransitions:
    """The book, at one moment."""

    site: Site
    alarm_state: AlarmState
    now: datetime

    def count(self, finding: Finding) -> None:
        """One run. Bad runs add up until enough good ones follow, so a fault that comes and goes
        raises an alarm too. An undecided run counts neither way.
        """
        settings, tallies = self.site.alarms, self.alarm_state.tallies
        if finding.good is False:
            bad = min(tallies.get(finding.subject, Tally()).bad + 1, settings.raise_after)
            tallies[finding.subject] = Tally(bad)
            if bad >= settings.raise_after:
                self.raise_alarm(finding)
        elif finding.good and (tally := tallies.get(finding.subject)):
            tally.good += 1
            if tally.good >= settings.clear_after:
                self.clear(finding.subject, finding.text)

    def raise_alarm(self, finding: Finding) -> None:
        """It is muted until `announce` is called."""
        if finding.subject in self.alarm_state.open:
            return
        alarm = self.alarm_state.open[finding.subject] = Alarm(
            secrets.token_hex(8),
            finding.source,
            finding.name,
            finding.transmitter,
            finding.title,
            _one_line(finding.text),
            self.now,
            self.alarm_state.simulated,
            finding.run_id,
        )
        self._log(Change("raised", self.now, alarm, alarm.text))

    def announce(self, alarm: Alarm) -> None:
        alarm = self.alarm_state.open[alarm.subject] = replace(alarm, muted=False)
        self._send(Change("raised", self.now, alarm, alarm.text))

    def clear(self, subject: str, text: str) -> None:
        """Whoever was told of an alarm is told of its end, also during maintenance."""
        self.alarm_state.tallies.pop(subject, None)
        if alarm := self.alarm_state.open.pop(subject, None):
            change = Change("cleared", self.now, alarm, _one_line(text))
            self._log(change)
            self._send(change)

    def acknowledge(self, alarm_id: str, author: str) -> None:
        for subject, alarm in self.alarm_state.open.items():
            if alarm.id == alarm_id and not alarm.acknowledged_by:
                self.alarm_state.open[subject] = replace(alarm, acknowledged_by=author)
                self._send(acknowledgement(self.alarm_state.open[subject], self.now))

    def _log(self, change: Change) -> None:
        self.alarm_state.unlogged.append(change)
        del self.alarm_state.unlogged[:-MOST_UNLOGGED]

    def _send(self, change: Change) -> None:
        for outbox in () if change.alarm.muted else self.alarm_state.outboxes.values():
            enqueue(outbox, change)


def _one_line(text: str) -> str:
    """An instrument's reply or a file's name can hold anything."""
    printable = "".join(each if each.isprintable() else " " for each in text[:_MOST_CHARACTERS])
    return " ".join(printable.split())
