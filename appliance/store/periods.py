"""Parses a period that is given as two dates or times."""

from datetime import UTC, date, datetime, time, timedelta

from measurements.errors import InputError

_YEARS = range(1970, 9000)


def period(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """The start and end, in UTC unless an offset is given. An end date includes that whole day."""
    first = moment(start) if start else None
    last = moment(end, end_of_day=True) if end else None
    if first and last and first >= last:
        raise InputError(f"the period from {start} to {end} is empty: swap the two")
    return first, last


def moment(text: str, end_of_day: bool = False) -> datetime:
    try:
        try:
            day = date.fromisoformat(text.strip())
            found = datetime.combine(day, time(), UTC) + timedelta(days=end_of_day)
        except ValueError:
            found = datetime.fromisoformat(text.strip())
        if found.year in _YEARS:
            return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        pass
    raise InputError(f'"{text:.40}" is not a date: write 2026-12-19 or 2026-12-19T14:30:00Z')
