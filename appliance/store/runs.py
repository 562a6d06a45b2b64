"""A run: the results of one visit to one transmitter, or of one analysed file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal

from measurements.checks import CHECKS, lacks_limit
from measurements.results import Limit, Reading, Result, Verdict, judge, run_verdict

if TYPE_CHECKING:
    from measurements.evidence import Evidence

FORMAT = 1

# How far `started_at` can be trusted: it agrees with the GPS; the system says it is synchronised;
# nothing confirms it; or it is known to be wrong.
ClockQuality = Literal["gps", "synchronised", "unverified", "suspect"]


@dataclass(frozen=True)
class Run:
    """`setup` holds the instruments, their settings, the calibrations and the software version.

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
        return run_verdict(self.results)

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


def _not_in_rule_set(check: str) -> str:
    return (
        f"the rule set gives no limit for this channel: name a rule set that has one with --rules, "
        f'or one that says {check} = "none"'
    )


def judge_all(
    readings: Iterable[Reading],
    limits: Mapping[str, Limit],
    why_no_limit: Callable[[str], str] = _not_in_rule_set,
) -> tuple[Result, ...]:
    """The results, in the order of the catalogue of checks.

    A check that needs a limit and has none is inconclusive, for the reason `why_no_limit` gives.
    """
    order = list(CHECKS)
    ordered = sorted(readings, key=lambda reading: order.index(reading.check))
    results = (judge(reading, limits.get(reading.check)) for reading in ordered)
    return tuple(
        replace(
            each,
            verdict="inconclusive",
            reason=why_no_limit(each.check),
            details={**each.details, "limit": "missing"},
        )
        if each.verdict is None and lacks_limit(each.check, limits)
        else each
        for each in results
    )


def evidence_of(readings: Iterable[Reading]) -> list[Evidence]:
    """Each piece once. Within a run, a name stands for one trace or curve."""
    return list({each.name: each for reading in readings for each in reading.evidence}.values())
