"""Days, months and years in the site's zone."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from appliance.status.spans import Span, seconds
from appliance.store.periods import period
from measurements.errors import InputError

Unit = Literal["day", "month", "year"]
UNITS: tuple[Unit, ...] = get_args(Unit)

_NAME = re.compile(r"2\d{3}(-\d\d){0,2}", re.ASCII)
_NAME_LENGTHS: dict[Unit, int] = {"day": 10, "month": 7, "year": 4}


def calendar_period(unit: Unit, at: int, zone: ZoneInfo) -> tuple[str, Span]:
    """The name and the span of the day, month or year in which this time lies."""
    first = datetime.fromtimestamp(at, zone).date()
    following = first + timedelta(days=1)
    if unit != "day":
        first = first.replace(day=1, month=1 if unit == "year" else first.month)
        following = (first + timedelta(days=366 if unit == "year" else 31)).replace(day=1)
    start, end = (seconds(_midnight(day, zone)) for day in (first, following))
    # Where the clocks go back across midnight, a date returns after the next one has begun.
    if end <= at:
        return calendar_period(unit, end, zone)
    return first.isoformat()[: _NAME_LENGTHS[unit]], (start, end)


def named_period(name: str, zone: ZoneInfo) -> Span:
    """The span of a name such as "2026", "2026-12" or "2026-12-19"."""
    for unit, length in _NAME_LENGTHS.items():
        if len(name) == length and _NAME.fullmatch(name):
            with suppress(ValueError):
                first = date.fromisoformat(f"{name}-01-01"[:10])
                return calendar_period(unit, seconds(_midnight(first, zone)), zone)[1]
    raise InputError(f'"{name:.40}" is not a period: write 2026, 2026-12 or 2026-12-19')


def local_period(
    start: str | None, end: str | None, zone: ZoneInfo
) -> tuple[datetime | None, datetime | None]:
    """Like `period`, but a plain date is a day of the site's zone."""

    def in_zone(text: str | None, found: datetime | None) -> datetime | None:
        try:
            date.fromisoformat((text or "").strip())
        except ValueError:
            return found
        return found and _midnight(found.date(), zone).astimezone(UTC)

    first, last = period(start, end)
    return in_zone(start, first), in_zone(end, last)


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone)
