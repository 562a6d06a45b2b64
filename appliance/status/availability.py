"""A transmitter's availability: its time on the air, off the air and not watched, by period.

Times are whole seconds since 1970. An outage counts as off the air only where it was watched.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from appliance.site.model import Site
from appliance.status.calendar import Unit, calendar_period
from appliance.status.spans import Span, Spans, moment, seconds
from appliance.status.watch_state import open_events
from appliance.store import queries
from appliance.store.journal import maintenance_windows
from appliance.store.log import Log
from appliance.store.queries import EventSpan, Selection
from appliance.store.records import Event, EventKind
from appliance.store.runs import timestamp

_STEPS = 100_000  # Availability is given in thousandths of a per cent.
# An earlier date comes from a clock that was never set, and does not begin a history.
EARLIEST = datetime(2010, 1, 1, tzinfo=UTC)


class Outage(NamedTuple):
    """One that is `open` has not ended, and its `end` is the last look."""

    start: int
    end: int
    simulated: bool
    open: bool


@dataclass(frozen=True)
class Availability:
    """The figures of the time from `start` to `end`. `watched_s` includes `off_air_s`."""

    start: int
    end: int
    watched_s: int
    off_air_s: int
    off_air_in_maintenance_s: int
    outages: int
    longest_outage_s: int
    simulated: bool

    @property
    def not_watched_s(self) -> int:
        return self.end - self.start - self.watched_s

    @property
    def percent(self) -> float | None:
        """The on-air share of the watched time, rounded down. It is 100 only with no outage."""
        if not self.watched_s:
            return None
        steps = (self.watched_s - self.off_air_s) * _STEPS // self.watched_s
        return min(steps, _STEPS - bool(self.outages)) / (_STEPS // 100)

    def as_json(self) -> dict[str, Any]:
        return {
            "start": timestamp(moment(self.start)),
            "end": timestamp(moment(self.end)),
            "availability_percent": self.percent,
            "watched_s": self.watched_s,
            "off_air_s": self.off_air_s,
            "off_air_in_maintenance_s": self.off_air_in_maintenance_s,
            "not_watched_s": self.not_watched_s,
            "outages": self.outages,
            "longest_outage_s": self.longest_outage_s,
            "simulated": self.simulated,
        }


@dataclass(frozen=True)
class AirTime:
    """What is known of one transmitter from `start`, or its first record, to `end`."""

    transmitter: str
    zone: ZoneInfo
    start: int
    end: int
    _outages: list[Outage]
    _watched: Spans
    _off_air: Spans
    _off_air_in_maintenance: Spans
    _simulated: Spans

    def total(self) -> Availability:
        return self.between(self.start, self.end)

    def between(self, start: int, end: int) -> Availability:
        start, end = self._clipped(start, end)
        outages = self.outages(start, end)
        # Only the first and the last can reach outside the period.
        lengths = [each.end - each.start for each in outages[1:-1]]
        lengths += [
            min(each.end, end) - max(each.start, start) for each in outages[:1] + outages[-1:]
        ]
        return Availability(
            start,
            end,
            self._watched.seconds_within(start, end),
            self._off_air.seconds_within(start, end),
            self._off_air_in_maintenance.seconds_within(start, end),
            len(outages),
            max(lengths, default=0),
            self._simulated.seconds_within(start, end) > 0,
        )

    def by(self, unit: Unit, within: Span | None = None) -> Iterator[tuple[str, Availability]]:
        """Each day, month or year with its name, such as "2026-12", oldest first."""
        start, end = self._clipped(*within or (self.start, self.end))
        while start < end:
            name, (_, stop) = calendar_period(unit, start, self.zone)
            yield name, self.between(start, min(stop, end))
            start = stop

    def current(self, unit: Unit) -> Availability:
        """The day, month or year in which `end` lies, so far."""
        return self.between(*calendar_period(unit, self.end, self.zone)[1])

    def outages(self, start: int | None = None, end: int | None = None) -> list[Outage]:
        """The outages that reach into the period, each whole, oldest first."""
        start, end = self._clipped(start or self.start, end or self.end)
        first = bisect_right(self._outages, start, key=lambda each: max(each.end, each.start + 1))
        stop = bisect_left(self._outages, end, key=lambda each: each.start)
        return self._outages[first:stop] if start < end else []

    def outage_as_json(self, outage: Outage) -> dict[str, Any]:
        start, end = outage.start, outage.end
        return {
            "transmitter": self.transmitter,
            "at": timestamp(moment(start)),
            "until": timestamp(moment(end)),
            "open": outage.open,
            "length_s": end - start,
            "off_air_in_maintenance_s": self._off_air_in_maintenance.seconds_within(start, end),
            "not_watched_s": end - start - self._watched.seconds_within(start, end),
            "simulated": outage.simulated,
        }

    def _clipped(self, start: int, end: int) -> Span:
        start = min(max(start, self.start), self.end)
        return start, max(min(end, self.end), start)


def air_times(site: Site, log: Log, selection: Selection, now: datetime) -> dict[str, AirTime]:
    """The selected transmitter, or those of the site file and any other watched in the period."""
    start, end = selection.start, min(selection.end or now, now)
    # Read first: a span that moves to the log meanwhile is then seen twice, and not missed.
    unlogged = open_events(site)
    reach = replace(selection, end=end)
    ended, going_on = queries.spans(log, "outage", reach), _spans_of(unlogged, "outage")
    outages = {name: _merged(ended[name], going_on[name]) for name in {*ended, *going_on}}
    # An outage at either end is listed whole, with how much of it was watched.
    for each in outages.values():
        earlier = reach.start and min(reach.start, moment(each[0].start))
        reach = replace(reach, start=earlier, end=max(reach.end or end, moment(each[-1].end)))
    logged, looking = queries.spans(log, "watched", reach), _spans_of(unlogged, "watched")
    windows = maintenance_windows(log, reach)

    def air_time(name: str) -> AirTime:
        watched, own = logged[name] + looking[name], outages.get(name, [])
        firsts = [each.at for each in unlogged if each.transmitter == name and each.at >= EARLIEST]
        first = min([queries.first_record_at(log, name, EARLIEST, start) or end, *firsts])
        looked = Spans(each[:2] for each in watched)
        off_air = looked & Spans(each[:2] for each in own)
        maintenance = Spans(
            (seconds(each.at), seconds(each.until))
            for each in windows
            if each.until and each.transmitter in (None, name)
        )
        simulated = Spans(each[:2] for each in (*watched, *own) if each[2])
        span = seconds(min(max(first, start or first), end)), seconds(end)
        return AirTime(
            name, site.zone, *span, own, looked, off_air, maintenance & off_air, simulated
        )

    if selection.transmitter:
        return {selection.transmitter: air_time(selection.transmitter)}
    planned = [each.name for each in site.transmitters]
    found = map(air_time, dict.fromkeys([*planned, *sorted({*logged, *looking, *outages})]))
    return {
        each.transmitter: each
        for each in found
        if each.transmitter in planned or each.total().watched_s or each.outages()
    }


def this_year(site: Site, log: Log, now: datetime) -> dict[str, AirTime]:
    """All that `AirTime.current` needs."""
    _, (start, _) = calendar_period("year", seconds(now), site.zone)
    return air_times(site, log, Selection(start=moment(start)), now)


def _spans_of(events: list[Event], kind: EventKind) -> dict[str, list[EventSpan]]:
    found = defaultdict(list)
    for each in events:
        if each.kind == kind and each.transmitter:
            span = seconds(each.at), seconds(max(each.until or each.at, each.at))
            found[each.transmitter].append((*span, bool(each.details.get("simulated"))))
    return found


def _merged(ended: list[EventSpan], going_on: list[EventSpan]) -> list[Outage]:
    """Joins records of one outage, which overlap after a crash or a step of the clock."""
    outages = [Outage(*each, False) for each in ended] + [Outage(*each, True) for each in going_on]
    merged: list[Outage] = []
    for each in sorted(outages):
        if merged and (each.start < (last := merged[-1]).end or each.start == last.start):
            later = max(last, each, key=lambda outage: (outage.end, not outage.open))
            merged[-1] = later._replace(
                start=last.start, simulated=last.simulated or each.simulated
            )
        else:
            merged.append(each)
    return merged
