"""The filled form with its conclusion, and the same as JSON."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from appliance.inspection.findings import antenna, exposure, measured, power, station
from appliance.inspection.form import FACT, Line, fields
from appliance.inspection.record import Inspection
from appliance.inspection.words import Words, joined, say
from appliance.store.runs import timestamp
from measurements.results import Verdict, overall_verdict

FORMAT = 1


@dataclass(frozen=True)
class Report:
    inspection: Inspection
    lines: tuple[Line, ...]

    @property
    def verdict(self) -> Verdict:
        """The overall verdict. A pass needs every field, the optional ones too."""
        return overall_verdict(line.verdict for line in self.lines)

    @property
    def exposure(self) -> Line:
        return next(line for line in self.lines if line.key == "exposure")

    @property
    def stop(self) -> bool:
        return self.exposure.verdict == "fail"

    @property
    def conclusion(self) -> Words:
        if self.verdict != "inconclusive":
            return say("all_comply" if self.verdict == "pass" else "some_fail")
        not_passed = [line for line in self.lines if line.verdict not in ("pass", None)]
        only_optional = all(line.field.optional for line in not_passed)
        return say("mandatory_comply" if only_optional else "not_shown")

    @property
    def shortfalls(self) -> list[Words]:
        """A sentence for each verdict but a pass, naming its items."""
        found = []
        for verdict in ("fail", "inconclusive", "unavailable"):
            labels = dict.fromkeys(
                each.field.label for each in self.lines if each.verdict == verdict
            )
            if labels:
                found.append(say(f"items_{verdict}", items=joined(labels, "; ")))
        return found

    @property
    def notes(self) -> list[Words]:
        inspection, run = self.inspection, self.inspection.run
        zone, at = inspection.facts.timezone, self.local(run.started_at)
        notes = [say("run_note", id=run.id, transmitter=run.transmitter, at=at, zone=zone)]
        day = inspection.answers["general"].get("date")
        if day and day != run.started_at.astimezone(inspection.facts.zone).date():
            notes.append(say("other_day"))
        if run.clock == "suspect":
            notes.append(say("clock_suspect"))
        failed = [each.check for each in run.results if each.verdict == "fail"]
        shown = {line.key for line in self.lines if line.verdict == "fail"}
        if others := [check for check in failed if check not in shown]:
            notes.append(say("other_failures", checks=", ".join(others)))
        return notes

    def local(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.inspection.facts.zone):%d.%m.%y %H:%M}"

    def table(self, name: str) -> list[Line]:
        return [line for line in self.lines if line.field.table == name]

    def lines_using(self, section: str) -> list[Line]:
        return [line for line in self.lines if section in line.sections]

    def summary(self) -> dict[str, Any]:
        inspection = self.inspection
        day = inspection.answers["general"].get("date")
        return {
            "format": FORMAT,
            "id": inspection.id,
            "site": inspection.facts.site,
            "transmitter": inspection.run.transmitter,
            "run_id": inspection.run.id,
            "date": day and day.isoformat(),
            "changed_at": timestamp(inspection.changed_at),
            "simulated": inspection.run.simulated,
            "verdict": self.verdict,
            "stop": self.stop,
        }

    def as_json(self) -> dict[str, Any]:
        inspection = self.inspection
        return self.summary() | {
            "conclusion": self.conclusion.as_json(),
            "notes": [note.as_json() for note in self.notes],
            "fields": [line.as_json() for line in self.lines],
            "entries": inspection.entries,
            "photographs": [each.model_dump() for each in inspection.photographs],
            "station": inspection.facts.model_dump(mode="json"),
            "run": inspection.run_record,
        }


def report_of(inspection: Inspection) -> Report:
    mistaken = {key: each for key, each in inspection.answers.items() if each.problems}
    lines = []
    for subject in (measured, power, antenna, exposure, station):
        for line in subject.lines(inspection):
            # An invalid entry may be the line's worst.
            doubted = line.verdict == "pass" and mistaken.keys() & line.sections
            lines.append(line.with_doubt(say("mistaken")) if doubted else line)
    if mistaken:
        titles = joined((each.section.title for each in mistaken.values()), "; ")
        reading = replace(FACT, doubt="some entries are not valid")
        lines.append(Line("mistakes", "entered", titles, reading, list(mistaken)))
    order = list(fields())
    return Report(inspection, tuple(sorted(lines, key=lambda line: order.index(line.key))))
