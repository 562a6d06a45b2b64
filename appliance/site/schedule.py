"""When a check is due: an interval such as "15m", or a cron line."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

_INTERVAL = re.compile(r"(\d{1,6}) ?(s|m|min|h|d)")
_UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def interval_s(schedule: str) -> int | None:
    match = _INTERVAL.fullmatch(schedule)
    return int(match[1]) * _UNIT_S[match[2]] if match else None


def next_slot(schedule: str, after: datetime, zone: tzinfo) -> datetime:
    """The first slot later than `after`, in UTC. Cron lines are read in local time."""
    seconds = interval_s(schedule)
    if seconds:
        interval = timedelta(seconds=seconds)
        return _EPOCH + ((after - _EPOCH) // interval + 1) * interval
    for slot in CronSim(schedule, after.astimezone(zone)):
        if slot.astimezone(UTC) > after:
            return slot.astimezone(UTC)
    raise ValueError("that day never comes")


@cache
def longest_wait_s(schedule: str) -> float:
    """The longest time from one slot to the next. A cron line is sampled over a year."""
    if seconds := interval_s(schedule):
        return seconds
    moments = (_EPOCH + timedelta(minutes=1373 * step) for step in range(400))
    slots = {next_slot(schedule, each, UTC) for each in moments}
    return max((each - next(CronSim(schedule, each, True))).total_seconds() for each in slots)


def _checked(schedule: str) -> str:
    try:
        next_slot(schedule, _EPOCH, UTC)
    except (CronSimError, ValueError, OverflowError) as error:
        raise ValueError(
            f'"{schedule}" is not a schedule: write an interval such as "15m", "6h" or "1d", '
            'or a cron line such as "0 3 * * *"'
        ) from error
    return schedule


Schedule = Annotated[str, AfterValidator(_checked)]
