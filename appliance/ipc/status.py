"""The scheduler's status, for the pages and the commands."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from appliance.ipc.lock import SERVICE, owner, read_run_file, write_run_file
from appliance.site.model import Site

HEARTBEAT_S = 20
_IDLE_SILENCE_S = 3 * HEARTBEAT_S
_BUSY_SILENCE_S = 1200  # One sweep can take 1,000 s.

State = Literal["running", "stalled", "stopped"]


@dataclass(frozen=True)
class Status:
    """`step` is None while idle. `faults` is by device, and `problems` by part of the service."""

    state: State = "stopped"
    step: str | None = None
    request: str | None = None
    instruments: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    gps_fix: bool | None = None
    # By transmitter: since when it has been watched, and its last look. A change of these alone
    # waits for the next heartbeat, so that watching adds no write.
    looks: dict[str, list[str]] = field(default_factory=dict, compare=False)
    written_s: float = 0.0  # On the machine's monotonic clock, which no step of the time moves.


def write_status(site: Site, status: Status) -> None:
    """Ignores a write error, which shows as a stalled scheduler and must not stop the runs."""
    text = json.dumps(asdict(replace(status, written_s=time.monotonic())))
    with suppress(OSError):
        write_run_file(site, "status.json", text.encode())


def last_status(site: Site) -> Status | None:
    """What the scheduler last wrote, even if it has stopped since."""
    try:
        return Status(**json.loads(read_run_file(site, "status.json") or b""))
    except (OSError, ValueError, TypeError):
        return None


def read_status(site: Site) -> Status:
    if owner(site) != SERVICE:
        return Status("stopped")
    if (status := last_status(site)) is None:
        return Status("stalled")
    allowed_s = _BUSY_SILENCE_S if status.step else _IDLE_SILENCE_S
    alive = 0 <= time.monotonic() - status.written_s <= allowed_s
    return status if alive else replace(status, state="stalled")
