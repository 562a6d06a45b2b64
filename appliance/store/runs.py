"""A run: the results of one visit to one transmitter, or of one analysed file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from measurements.results import Result, Verdict, overall_verdict

FORMAT = 1

# How far `started_at` can be trusted: it agrees with the GPS; the system says it is synchronised;
# nothing confirms it; or it is known to be wrong.
ClockQuality = Literal["gps", "synchronised", "unverified", "suspect"]


@dataclass(frozen=True)
class Run:
    """The judged results, with when and how they were measured.

    `setup` holds the instruments, their settings, the calibrations and the software version.
    `evidence` maps each trace or curve's name to its SHA-256. Both it and `id` come from the store.
    """

    transmitter: str
    started_at: datetime
    results: tuple[Result, ...]
    simulated: bool = False
    duration_s: float = 0.0
    trigger: str = "manual"
    clock: ClockQuality = "unverified"
    setup: Mapping[str, Any] = field(default_factory=dict)
    evidence: Mapping[str, str] = field(default_factory=dict)
    id: int | None = None

    @property
    def verdict(self) -> Verdict:
        return overall_verdict(each.verdict for each in self.results)

    def result(self, check: str) -> Result | None:
        return next((each for each in self.results if each.check == check), None)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "id": self.id,
            "transmitter": self.transmitter,
            "started_at": timestamp(self.started_at),
            "simulated": self.simulated,
            "verdict": self.verdict,
            "results": [result.as_json() for result in self.results],
            "duration_s": self.duration_s,
            "trigger": self.trigger,
            "clock": self.clock,
            "setup": dict(self.setup),
            "evidence": dict(self.evidence),
        }


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
