"""The alarm state: one JSON file, which only the scheduler writes."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from appliance.files import dated_path
from appliance.ipc.lock import read_state_file, remove_run_file, write_state_file
from appliance.site.model import Site
from appliance.store.runs import timestamp
from measurements.errors import MastwatchError

FILE_NAME = "alarms.json"

Source = Literal["transmitter", "appliance"]
Action = Literal["raised", "cleared", "acknowledged"]


class AlarmStateError(MastwatchError):
    """The file is damaged, or from a newer version."""


@dataclass(frozen=True)
class Alarm:
    """An alarm about the check or condition `name`. `id` is new each time that it is raised.

    It is `muted` until it has been given to the outputs. `comment` is the acknowledgement's.
    """

    id: str
    source: Source
    name: str
    transmitter: str | None
    title: str
    text: str
    raised_at: AwareDatetime
    simulated: bool
    run_id: int | None = None
    muted: bool = True
    acknowledged_by: str | None = None
    comment: str | None = None

    @property
    def subject(self) -> str:
        return subject_of(self.name, self.transmitter)

    @property
    def heading(self) -> str:
        return f"{self.transmitter}: {self.title}" if self.transmitter else self.title

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "source": self.source,
            "name": self.name,
            "transmitter": self.transmitter,
            "text": self.text,
            "raised_at": timestamp(self.raised_at),
            "run_id": self.run_id,
            "muted": self.muted,
            "acknowledged_by": self.acknowledged_by,
            **({"comment": self.comment} if self.comment else {}),
        }


def subject_of(name: str, transmitter: str | None) -> str:
    """The key of an alarm. There is at most one open alarm about each subject."""
    return f"{name}/{transmitter or ''}"


@dataclass(frozen=True)
class Change:
    action: Action
    at: AwareDatetime
    alarm: Alarm
    text: str


@dataclass
class Tally:
    """Bad runs since the subject last cleared, and good ones since the last bad one."""

    bad: int = 0
    good: int = 0


@dataclass
class Outbox:
    """The changes that one receiver has yet to get, by sequence number.

    For e-mail, `reached` is the last one that each address needs no more.
    """

    waiting: dict[int, Change] = field(default_factory=dict)
    sequence: int = 0
    dropped: int = 0
    sent_at: AwareDatetime | None = None
    problem: str | None = None
    reached: dict[str, int] = field(default_factory=dict)


@dataclass
class AlarmState:
    """`last_run` and `last_event` say how far the log has been read. Other keys are subjects."""

    format: Literal[1]
    simulated: bool = False
    last_run: int | None = None
    last_event: int = 0
    engine_boots: int = 0
    open: dict[str, Alarm] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)
    undecided_since: dict[str, AwareDatetime] = field(default_factory=dict)
    unlogged: list[Change] = field(default_factory=list)
    outboxes: dict[str, Outbox] = field(default_factory=dict)


_JSON = TypeAdapter(AlarmState)


def read_alarm_state(site: Site) -> AlarmState:
    path = site.data_dir / FILE_NAME
    try:
        return _JSON.validate_json(read_state_file(site, FILE_NAME))
    except FileNotFoundError:
        return AlarmState(1, site.simulated)
    except (ValidationError, OSError) as error:
        raise AlarmStateError(
            f"{path} cannot be read: restart mastwatch run, which rebuilds it from the log"
        ) from error


def write_alarm_state(site: Site, state: AlarmState) -> None:
    """Saves the state. While the disk refuses it, a copy in RAM serves the pages."""
    write_state_file(site, FILE_NAME, _JSON.dump_json(state))


def fingerprint(state: AlarmState) -> int:
    """A hash without the log cursors: reading records again is cheaper than saving those."""
    return hash(_JSON.dump_json(state, exclude={"last_run", "last_event"}))


def set_aside(site: Site, now: datetime) -> None:
    with suppress(OSError):
        remove_run_file(site, FILE_NAME)
        renamed = dated_path(site.data_dir, "alarms-damaged", now, ".json")
        (site.data_dir / FILE_NAME).replace(renamed)
