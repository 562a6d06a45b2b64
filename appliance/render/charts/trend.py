"""The chart of one check over time, with its limits, failures, gaps and maintenance."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

from appliance.render.charts.chart import Axis, Chart, Layer, Point, Scale, scale_for
from appliance.store.records import Event
from appliance.store.trends import Bucket
from measurements.checks import CHECKS

_LOWEST_RATIO = 1e-11
_BAND_COLUMNS = 400
_TICKS = 4

Place = Callable[[datetime], float]


def trend_chart(
    check: str,
    buckets: Sequence[Bucket],
    gaps: Sequence[Event],
    maintenance: Sequence[Event],
    period: tuple[datetime, datetime],
    zone: tzinfo,
) -> Chart:
    """Draws each bucket from its lowest to its highest value, with a mark if any run failed."""
    start, end = period

    def place(moment: datetime) -> float:
        return min(max((moment - start) / (end - start), 0), 1)

    def middle(bucket: Bucket) -> float:
        return (place(bucket.start) + place(bucket.end)) / 2

    scale = _scale(check, buckets)
    failed = [(middle(each), _worst(each, scale)) for each in buckets if each.failed]
    inconclusive = [(middle(each), 0.97) for each in buckets if each.undecided]
    layers = [
        Layer("maintenance", "band", _bands(maintenance, place), "Maintenance"),
        Layer("gap", "band", _bands(gaps, place), "Gap"),
        Layer("limit", "line", _limits(buckets, place, scale), "Limit"),
        Layer("data", "line", _values(buckets, middle, scale)),
        Layer("doubt", "rings", [inconclusive], "No verdict"),
        Layer("fail", "crosses", [failed], "Failed"),
    ]
    unit, shown = CHECKS[check].unit, scale
    if unit == "Hz" and scale.low > 1e6:
        unit, shown = "MHz", Scale(scale.low / 1e6, scale.high / 1e6)
    return Chart(CHECKS[check].title, _time_axis(start, end, zone), shown.axis(unit, True), layers)


def _scale(check: str, buckets: Sequence[Bucket]) -> Scale:
    values = [
        value
        for each in buckets
        for value in (each.lowest, each.highest, each.limit.min, each.limit.max)
        if value is not None
    ] or [0.0]
    if CHECKS[check].log_scale:
        return scale_for(_LOWEST_RATIO, 2 * max(*values, _LOWEST_RATIO), log=True)
    return scale_for(min(values), max(values), pad=0.12)


def _worst(bucket: Bucket, scale: Scale) -> float:
    """The height of a failure's mark. One with no value, such as a loss of lock, is at the top."""
    values = [value for value in (bucket.lowest, bucket.highest) if value is not None]
    return scale.height(min(values, key=bucket.limit.margin)) if values else 0.03


def _values(
    buckets: Sequence[Bucket], middle: Callable[[Bucket], float], scale: Scale
) -> list[list[Point]]:
    """The line of values, which breaks where results are much further apart than usual."""
    steps = sorted(b.start - a.start for a, b in pairwise(buckets))
    longest = 2.5 * steps[len(steps) // 2] if steps else timedelta()
    strokes: list[list[Point]] = []
    last: datetime | None = None
    for each in buckets:
        if each.lowest is None or each.highest is None:
            last = None
            continue
        if last is None or each.start - last > longest:
            strokes.append([])
        centre = (each.lowest + each.highest) / 2
        heights = [centre] if each.lowest == centre else [centre, each.lowest, each.highest, centre]
        strokes[-1] += [(middle(each), scale.height(value)) for value in heights]
        last = each.start
    return strokes


def _limits(buckets: Sequence[Bucket], place: Place, scale: Scale) -> list[list[Point]]:
    strokes: list[list[Point]] = []
    for side in ("min", "max"):
        stroke: list[Point] = []
        for each in buckets:
            if (value := getattr(each.limit, side)) is None:
                continue
            height = scale.height(value)
            if stroke and stroke[-1][1] == height:
                stroke.pop()
            else:
                stroke.append((place(each.start), height))
            stroke.append((place(each.end), height))
        if stroke and getattr(buckets[0].limit, side) is not None:
            stroke[0] = (0, stroke[0][1])  # Or a short history would show no limit at all.
        strokes.append(stroke)
    return strokes


def _bands(events: Sequence[Event], place: Place) -> list[list[Point]]:
    """The bands of the events. Even the shortest is one column wide."""
    spans = sorted((place(each.at), place(each.until or each.at)) for each in events)
    merged: list[list[Point]] = []
    for left, right in spans:
        left = min(left, 1 - 1 / _BAND_COLUMNS)
        right = max(right, left + 1 / _BAND_COLUMNS)
        if merged and left <= merged[-1][1][0]:
            merged[-1][1] = (max(right, merged[-1][1][0]), 1)
        else:
            merged.append([(left, 0), (right, 1)])
    return merged


def _time_axis(start: datetime, end: datetime, zone: tzinfo) -> Axis:
    span, first = end - start, start.astimezone(zone)
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if span <= timedelta(days=2):
        form, marks = "%H:%M", [midnight + timedelta(hours=n) for n in range(73)]
    elif span <= timedelta(days=120):
        form, marks = "%d %b", [midnight + timedelta(days=n) for n in range(122)]
    else:
        months = range(first.year * 12, end.year * 12 + 12)
        marks = [midnight.replace(year=n // 12, month=n % 12 + 1, day=1) for n in months]
        form = "%b %Y"
    inside = [(number, mark) for number, mark in enumerate(marks) if start <= mark <= end]
    round_steps = (1, 2, 3, 4, 6, 12, 24, 36, 60, 120)
    step = next((n for n in round_steps if len(inside) <= n * (_TICKS + 1)), len(inside))
    ticks = [((mark - start) / span, mark.strftime(form)) for n, mark in inside if n % step == 0]
    return Axis(f"Time ({zone})", ticks)
