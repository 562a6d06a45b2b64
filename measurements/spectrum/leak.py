"""What other ports of the RF switch add to a trace, and how a result says so."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from measurements.evidence import Curve, Evidence
from measurements.results import Reading
from measurements.spectrum.decibels import Array, Flags, all_from_db, all_to_db, from_db
from measurements.spectrum.noise import MANY, scatter_db
from measurements.spectrum.traces import bin_edges_hz
from measurements.trace import Trace

Ranges = tuple[tuple[float, float], ...]

REMEDY = "use a switch with more isolation, or pad the stronger port"

_GAP_HZ = 200e3  # Ranges that are closer than this are joined.
_NAMED_GAP_HZ = 500e3  # The same for a result, where adjacent multiplexes make one range.
_UNDER_TRACE_DB = 13.0  # A leak this far under a trace's lowest level is not saved.
_MAX_NAMED = 4


@dataclass(frozen=True, eq=False)
class Leak:
    """The leak in one trace. `most` bounds its power at each point, and is None for no leak.

    In `foreign_hz` it comes from `ports`, which carry other signals. In `own_hz` it may be this
    transmitter's emission from a filter's port, which adds at any phase and hides nothing.
    `channel_share` bounds the share of the in-band power that is another port's signal.
    `channel_port` is the port whose leak explains all of that power, if one does.
    """

    most: Array | None = None
    foreign_hz: Ranges = ()
    own_hz: Ranges = ()
    ports: tuple[int, ...] = ()
    channel_share: float = 0.0
    channel_port: int | None = None

    def moved(self, before: Trace, after: Trace) -> "Leak":
        """The same leak in a trace that was cropped, thinned or corrected for a loss."""
        if self.most is None:
            return self
        edges_hz = bin_edges_hz(after.frequency_hz)
        point = np.searchsorted(edges_hz, before.frequency_hz)
        most, seen = (
            np.bincount(point, each, len(edges_hz) + 1)[1:-1] for each in (self.most, before.power)
        )
        return replace(self, most=most / np.maximum(seen, 1e-300) * after.power)

    def hides(self, trace: Trace, looks: float) -> Flags:
        """The points at which another port's leak can be all that is seen."""
        if self.most is None:
            return np.zeros(len(trace.level_db), bool)
        explained = trace.power <= self.most * from_db(scatter_db(looks, MANY))
        return points_in(trace.frequency_hz, self.foreign_hz) & explained

    def stored(self, trace: Trace) -> tuple[dict[str, Any], tuple[Curve, ...]]:
        """The details and the evidence from which `stored_leak` gives it again."""
        record = vars(self) | {"channel_share": float(f"{self.channel_share:.2g}")}
        record = {key: value for key, value in record.items() if key != "most" and value}
        none_db = np.floor(trace.level_db.min() - _UNDER_TRACE_DB)
        most_db = np.round(2 * all_to_db(np.zeros(1) if self.most is None else self.most)) / 2
        if most_db.max() <= none_db:
            return record, ()
        name = f"{trace.name}-leak"
        curve = Curve(name, trace.frequency_hz, np.maximum(most_db, none_db), over=trace.name)
        return record | {"curve": name, "none_db": float(none_db)}, (curve,)


def stored_leak(record: Mapping[str, Any], evidence: Mapping[str, Evidence]) -> Leak:
    """Restores a saved leak. Raises `KeyError` if its curve is not in the evidence."""
    most = None
    if "curve" in record:
        curve = evidence[record["curve"]]
        if not isinstance(curve, Curve):
            raise KeyError(record["curve"])
        most = np.where(curve.y > record["none_db"], all_from_db(curve.y), 0)
    return Leak(
        most,
        tuple(map(tuple, record.get("foreign_hz", ()))),
        tuple(map(tuple, record.get("own_hz", ()))),
        tuple(record.get("ports", ())),
        record.get("channel_share", 0.0),
        record.get("channel_port"),
    )


def ranges_of(frequency_hz: Array, points: Flags) -> Ranges:
    """The ranges that the points stand for, widened to whole kilohertz."""
    edges_hz = bin_edges_hz(frequency_hz) / 1e3
    starts_hz, stops_hz = np.floor(edges_hz[:-1][points]), np.ceil(edges_hz[1:][points])
    return _merged(zip((1e3 * starts_hz).tolist(), (1e3 * stops_hz).tolist(), strict=True))


def _merged(ranges_hz: Iterable[tuple[float, float]], gap_hz: float = _GAP_HZ) -> Ranges:
    joined: list[tuple[float, float]] = []
    for start_hz, stop_hz in sorted(ranges_hz):
        if joined and start_hz < joined[-1][1] + gap_hz:
            start_hz, stop_hz = joined[-1][0], max(stop_hz, joined.pop()[1])
        joined.append((start_hz, stop_hz))
    return tuple(joined)


def points_in(frequency_hz: Array, ranges_hz: Ranges) -> Flags:
    inside = np.zeros(len(frequency_hz), bool)
    for start_hz, stop_hz in ranges_hz:
        inside |= (frequency_hz >= start_hz) & (frequency_hz <= stop_hz)
    return inside


def with_hidden(
    reading: Reading, hidden_hz: Ranges, ports: Sequence[int], judged: str = "on the rest"
) -> Reading:
    """Names the ranges that a leak hid, in `details.hidden_hz` and in `details.note`."""
    if not hidden_hz:
        return reading
    hidden_hz = _merged(hidden_hz, _NAMED_GAP_HZ)
    named = [f"{start / 1e6:.2f} to {stop / 1e6:.2f} MHz" for start, stop in hidden_hz]
    if len(named) > _MAX_NAMED:
        named[_MAX_NAMED - 1 :] = [f"{len(named) - _MAX_NAMED + 1} more ranges"]
    numbers = f"switch port{'s' * (len(ports) > 1)} {_listed(list(map(str, ports)))}"
    source = numbers if ports else "another switch port"
    note = f"a leak from {source} hides {_listed(named)}: the check is judged {judged}"
    hidden = [[round(start), round(stop)] for start, stop in hidden_hz]
    return replace(reading, details={**reading.details, "hidden_hz": hidden, "note": note})


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
