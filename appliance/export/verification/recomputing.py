"""Recomputes a run's trace-based results from its evidence, and compares them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from appliance.store.records import Record
from measurements import edges
from measurements.channel import Channel
from measurements.errors import InputError
from measurements.evidence import Evidence, decode_evidence
from measurements.frequency import offset_reading
from measurements.results import Result, judge, result_from_json
from measurements.spectrum.replay import recompute
from measurements.timebase import Timebase
from measurements.trace import Trace

_EDGE_TRACES = ("lower-edge", "upper-edge")
# The evidence keeps levels to 0.01 dB, and the edges are sought from a slightly different start.
_TOLERANCE = 0.01
_RELATIVE_TOLERANCE = 1e-6
_EDGE_TOLERANCE_HZ = 2.0


@dataclass
class Recomputation:
    """`left` counts the results that rest on no trace, or on one that the bundle lacks."""

    agreed: int = 0
    left: int = 0

    def problems(self, run: Record, files: Mapping[str, bytes]) -> Iterator[str]:
        stored = {each["check"]: result_from_json(each) for each in run["results"]}
        try:
            evidence = {name: decode_evidence(data) for name, data in files.items()}
            with np.errstate(all="ignore"):
                again = [*recompute(run, evidence), *_offsets(run, stored, evidence)]
        except InputError as error:
            yield f"run {run['id']}: {error}"
            return
        self.left += len(stored) - len(again)
        for result in again:
            if _agree(stored[result.check], result):
                self.agreed += 1
            else:
                yield (
                    f"run {run['id']}: {result.check} is stored as {_text(stored[result.check])}, "
                    f"but its evidence gives {_text(result)}"
                )


def _offsets(
    run: Record, results: Mapping[str, Result], evidence: Mapping[str, Evidence]
) -> Iterator[Result]:
    """Recomputes the frequency offset, with the reference error that the run states."""
    stored = results.get("frequency_offset")
    lower, upper = (evidence.get(name) for name in _EDGE_TRACES)
    if not stored or stored.method != edges.METHOD or stored.value is None:
        return
    if not (isinstance(lower, Trace) and isinstance(upper, Trace)):
        return
    channel = Channel(**run["setup"]["channel"])
    middles_hz = [float(each.frequency_hz[[0, -1]].mean()) for each in (lower, upper)]
    reach_hz = float(np.ptp(lower.frequency_hz)) / 4
    found = edges.refine_edges(lower, upper, middles_hz[0], middles_hz[1], reach_hz, channel)
    if isinstance(found, str):
        yield replace(stored, value=None, verdict="inconclusive")
        return
    timebase = Timebase(error_ppm=stored.details.get("timebase_error_ppm", 0), uncertainty_ppm=0)
    reading = offset_reading(found.centre, channel.center_hz, timebase)
    doubt = stored.reason if stored.verdict == "inconclusive" else None
    yield judge(replace(reading, uncertainty=stored.uncertainty, doubt=doubt), stored.limit)


def _agree(stored: Result, again: Result) -> bool:
    """Whether they agree. Rounding may change a verdict whose interval just touches the limit."""
    tolerance = _EDGE_TOLERANCE_HZ if stored.method == edges.METHOD else _TOLERANCE

    def close(one: float | None, other: float | None) -> bool:
        if one is None or other is None:
            return False
        return math.isclose(one, other, rel_tol=_RELATIVE_TOLERANCE, abs_tol=tolerance)

    if stored.value != again.value and not close(stored.value, again.value):
        return False
    if stored.verdict == again.verdict:
        return True
    if again.verdict != "inconclusive" or again.value is None or again.limit is None:
        return False
    spread = again.uncertainty or 0
    ends = again.details.get("interval") or (again.value - spread, again.value + spread)
    return any(close(end, bound) for end in ends for bound in (again.limit.min, again.limit.max))


def _text(result: Result) -> str:
    value = "no value" if result.value is None else f"{result.value:.8g} {result.unit}"
    return f"{value} ({result.verdict or 'no limit'})"
