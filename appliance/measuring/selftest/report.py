"""The result of a self-test, which the log stores as an event."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from appliance.store import queries
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.runs import timestamp
from measurements.results import plain_json

FORMAT = 1


@dataclass(frozen=True)
class Finding:
    """One part of the rack, tested on one signal. `sound` is None if it was not measured."""

    part: str
    transmitter: str | None
    sound: bool | None
    text: str
    figures: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Ability:
    """Whether the rack can decide a check. `text` gives the uncertainty, or what is needed."""

    transmitter: str
    check: str
    decided: bool
    text: str


@dataclass(frozen=True)
class Report:
    """One self-test. A scheduled one tries no checks, and so has no `abilities`."""

    at: datetime
    simulated: bool
    findings: tuple[Finding, ...]
    abilities: tuple[Ability, ...] = ()

    @property
    def sound(self) -> bool | None:
        """Whether the rack has no fault. None if no transmitter's signal reached a receiver."""
        if any(each.sound is False for each in self.findings):
            return False
        signals = [each.sound for each in self.findings if each.part == "signal"]
        return True if any(signals) or not signals else None

    @property
    def problem(self) -> str | None:
        faults = (each for each in self.findings if each.sound is False)
        return next((f"{each.transmitter or each.part}: {each.text}" for each in faults), None)

    @property
    def summary(self) -> str:
        if self.sound is None:
            return "The rack was not measured, since no transmitter's signal arrives."
        return "The rack is sound." if self.sound else f"The rack has a fault. {self.problem}"

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "at": timestamp(self.at),
            "simulated": self.simulated,
            "sound": self.sound,
            "findings": [plain_json(asdict(each)) for each in self.findings],
            "checks": [asdict(each) for each in self.abilities],
        }

    def as_event(self) -> Event:
        return Event("selftest", self.at, self.summary, details=self.as_json())


def report_from_json(record: Mapping[str, Any]) -> Report:
    return Report(
        datetime.fromisoformat(record["at"]),
        record["simulated"],
        tuple(Finding(**each) for each in record["findings"]),
        tuple(Ability(**each) for each in record["checks"]),
    )


def last_report(log: Log, simulated: bool) -> Report | None:
    reports = (
        report_from_json(each.details) for each in queries.events(log, ["selftest"], newest=1)
    )
    return next((each for each in reports if each.simulated == simulated), None)
