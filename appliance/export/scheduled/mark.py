"""How far the scheduled export has come."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from appliance.site.model import Site
from appliance.site.schedule import next_slot

_CLOCK_SLACK = timedelta(hours=1)


class Mark(BaseModel):
    """The last bundle: its file, its last record, and the end of its period."""

    format: Literal[1] = 1
    file: str
    seq: int
    hash: str
    until: AwareDatetime
    made_at: AwareDatetime
    caught_up: bool
    problem: str | None = None  # The first thing that it found wrong with the log.


def mark_file(site: Site) -> Path:
    return site.data_dir / "export.json"


def read_mark(site: Site) -> Mark | None:
    """The saved mark. With none, the export starts from the log's beginning and leaves no gap."""
    try:
        return Mark.model_validate_json(mark_file(site).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def is_due(site: Site, schedule: str, mark: Mark | None, now: datetime) -> bool:
    """Whether an export is due. It is after the clock has gone back, or it would never resume."""
    if mark is None or not mark.caught_up or now < mark.made_at - _CLOCK_SLACK:
        return True
    return now >= next_slot(schedule, mark.made_at, site.zone)
