"""A set of spans of time, in whole seconds since 1970, and how much of a period it covers."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import accumulate
from operator import sub

Span = tuple[int, int]


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def moment(at: int) -> datetime:
    return datetime.fromtimestamp(at, UTC)


class Spans:
    """The union of the given spans, which may overlap and come in any order."""

    def __init__(self, spans: Iterable[Span]) -> None:
        starts: list[int] = []
        ends: list[int] = []
        for start, end in sorted(spans):
            if ends and start <= ends[-1]:
                ends[-1] = max(ends[-1], end)
            elif start < end:
                starts.append(start)
                ends.append(end)
        self._starts, self._ends = starts, ends
        self._sums = [0, *accumulate(map(sub, ends, starts))]

    def seconds_within(self, start: int, end: int) -> int:
        return max(self._seconds_before(end) - self._seconds_before(start), 0)

    def __and__(self, other: "Spans") -> "Spans":
        return Spans(
            part
            for start, end in zip(self._starts, self._ends, strict=True)
            for part in other._parts_within(start, end)
        )

    def _seconds_before(self, moment: int) -> int:
        begun = bisect_right(self._starts, moment)
        return self._sums[begun] - max(self._ends[begun - 1] - moment, 0) if begun else 0

    def _parts_within(self, start: int, end: int) -> Iterator[Span]:
        first, stop = bisect_right(self._ends, start), bisect_right(self._starts, end - 1)
        if first < stop:
            starts, ends = self._starts[first:stop], self._ends[first:stop]
            starts[0], ends[-1] = max(starts[0], start), min(ends[-1], end)
            yield from zip(starts, ends, strict=True)
