"""Raises, announces, acknowledges and clears alarms, and queues each change for delivery."""

import secrets
from dataclasses import dataclass, replace
from datetime import datetime

from appliance.alarms.acknowledgements import MOST_CHARACTERS, acknowledgement
from appliance.alarms.delivery.one_line import one_line
from appliance.alarms.delivery.outbox import enqueue
from appliance.site.model import Site
from appliance.status.alarm_state import Alarm, AlarmState, Change, Source, Tally, subject_of

MOST_UNLOGGED = 500


@dataclass(frozen=True)
class Finding:
    """One observation of one subject. `good` is None where it is not known."""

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
    site: Site
    state: AlarmState
    now: datetime

    def count(self, finding: Finding) -> None:
        """Counts one run towards raising or clearing. An inconclusive run counts neither way.

        Bad runs add up until enough good ones follow, so an intermittent fault raises an alarm too.
        """
        settings, tallies = self.site.alarms, self.state.tallies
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
        """Opens an alarm, which is muted until `announce` is called."""
        if finding.subject in self.state.open:
            return
        alarm = self.state.open[finding.subject] = Alarm(
            secrets.token_hex(8),
            finding.source,
            finding.name,
            finding.transmitter,
            finding.title,
            one_line(finding.text[:MOST_CHARACTERS]),
            self.now,
            self.state.simulated,
            finding.run_id,
        )
        self._log(Change("raised", self.now, alarm, alarm.text))

    def reword(self, finding: Finding) -> None:
        """Gives an open alarm the cause that it has now, and logs it. Receivers know the alarm."""
        alarm, text = self.state.open[finding.subject], one_line(finding.text[:MOST_CHARACTERS])
        if text != alarm.text:
            alarm = self.state.open[finding.subject] = replace(alarm, text=text)
            self._log(Change("raised", self.now, alarm, text))

    def announce(self, alarm: Alarm) -> None:
        alarm = self.state.open[alarm.subject] = replace(alarm, muted=False)
        self._send(Change("raised", self.now, alarm, alarm.text))

    def clear(self, subject: str, text: str) -> None:
        """Closes an alarm. If it was announced, so is its end, also during maintenance."""
        self.state.tallies.pop(subject, None)
        if alarm := self.state.open.pop(subject, None):
            change = Change("cleared", self.now, alarm, one_line(text[:MOST_CHARACTERS]))
            self._log(change)
            self._send(change)

    def acknowledge(self, alarm_id: str, author: str, comment: str | None = None) -> None:
        for subject, alarm in self.state.open.items():
            if alarm.id == alarm_id and not alarm.acknowledged_by:
                self.state.open[subject] = replace(alarm, acknowledged_by=author, comment=comment)
                self._send(acknowledgement(self.state.open[subject], self.now))

    def _log(self, change: Change) -> None:
        self.state.unlogged.append(change)
        del self.state.unlogged[:-MOST_UNLOGGED]

    def _send(self, change: Change) -> None:
        for outbox in () if change.alarm.muted else self.state.outboxes.values():
            enqueue(outbox, change)
