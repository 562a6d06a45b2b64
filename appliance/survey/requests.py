"""Survey requests from the pages and commands to the process that owns the instruments."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Literal

from appliance.ipc import requests
from appliance.ipc.status import read_status
from appliance.site.model import Site
from measurements.coordinates import Position
from measurements.errors import InputError, MastwatchError

Show = Callable[[str], None]

_POLL_S = 0.1
_MOST_RECEIVERS = 20


@dataclass(frozen=True)
class SurveyRequest:
    """Asks to measure a place, to read the GPS ("locate") or to read the field once ("aim").

    Only "measure" saves anything. `bearing_deg` is by compass. With no `zone`, position decides.
    """

    survey: int
    task: Literal["locate", "aim", "measure"] = "measure"
    station: str | None = None
    zone: str | None = None
    bearing_deg: float | None = None
    interference: bool | None = None
    isolation_db: float | None = None
    pictures_clean: int = 0
    pictures_bad: int = 0
    author: str = ""
    reads_echoes: bool = False  # For "aim". It takes seconds, too long for a running display.

    def __post_init__(self) -> None:
        if not 0 <= (self.bearing_deg or 0) <= 360:
            raise InputError("the bearing is from 0 to 360°")
        if not -100 <= (self.isolation_db or 0) <= 150:
            raise InputError("the isolation is from −100 to 150 dB")
        if not all(0 <= n <= _MOST_RECEIVERS for n in (self.pictures_clean, self.pictures_bad)):
            raise InputError(f"the pictures are counted in receivers, from 0 to {_MOST_RECEIVERS}")

    @property
    def pictures(self) -> tuple[bool, ...]:
        return (True,) * self.pictures_clean + (False,) * self.pictures_bad


@dataclass(frozen=True)
class Outcome:
    """The answer to a request. `place` names the record that was saved."""

    position: Position
    station: str | None = None
    place: str | None = None
    field_dbuv_m: float | None = None
    isolation_db: float | None = None
    isolation: str | None = None  # In words, or why it is not known.
    echoes: str | None = None


def submit(site: Site, request: SurveyRequest) -> str:
    return requests.submit(site, requests.PlaceRequest(asdict(request)))


def outcome_of(site: Site, request_id: str) -> Outcome | None:
    """The scheduler's answer, or None while the request waits or runs. Raises its error."""
    answer = requests.answer_to(site, request_id)
    if answer is None:
        if (state := read_status(site).state) != "running":
            raise MastwatchError(f"the scheduler is {state}: start mastwatch run, and try again")
        return None
    if answer.survey is None:
        raise MastwatchError(answer.error or "that was not a survey request")
    return Outcome(Position(**answer.survey.pop("position")), **answer.survey)


def await_outcome(
    site: Site, request_id: str, timeout_s: float, show: Show = lambda step: None
) -> Outcome:
    deadline_s = time.monotonic() + timeout_s
    while (outcome := outcome_of(site, request_id)) is None:
        if time.monotonic() > deadline_s:
            raise MastwatchError("the instruments are busy")
        status = read_status(site)
        mine = status.request == request_id
        show(status.step if mine and status.step else "Waiting for the instruments")
        time.sleep(_POLL_S)
    return outcome
