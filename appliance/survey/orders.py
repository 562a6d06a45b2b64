"""What the pages and the commands ask of the process that owns the instruments."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from typing import Any, Literal

from appliance.instruments.ownership import BusyError, own_instruments
from appliance.instruments.rack import Rack
from appliance.service import requests
from appliance.service.lock import SERVICE, owner
from appliance.service.status import read_status
from appliance.site.model import Site
from hal.clock import SystemClock
from hal.errors import DeviceError
from measurements.coordinates import Position
from measurements.errors import InputError, MastwatchError

logger = logging.getLogger(__name__)

Show = Callable[[str], None]

_POLL_S = 0.1
_MOST_RECEIVERS = 20


@dataclass(frozen=True)
class Order:
    """To "locate" reads the GPS, and to "aim" reads the field once. Neither stores anything.

    `bearing_deg` is by the compass. With no `zone`, the position decides.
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
    """`place` is the name of the record that was stored."""

    position: Position
    station: str | None = None
    place: str | None = None
    field_dbuv_m: float | None = None


def answer_order(rack: Rack, order: dict[str, Any], show: Show) -> requests.Answer:
    """For the scheduler, so it never raises."""
    try:
        return requests.Answer(survey=asdict(obey(rack, Order(**order), show)))
    except (MastwatchError, OSError) as error:
        return requests.Answer(error=str(error))
    except Exception as error:
        logger.exception("measuring a place broke")
        return requests.Answer(error=f"it broke ({error!r:.200}): report a fault in Mastwatch")
    finally:
        rack.settle()


def obey(rack: Rack, order: Order, show: Show) -> Outcome:
    from appliance.survey.measuring.place import carry_out

    if order.task != "locate":
        rack.retry_now()
    try:
        return carry_out(rack, order, show)
    finally:
        with suppress(DeviceError):
            rack.rest()


def submit(site: Site, order: Order) -> str:
    return requests.submit(site, requests.Request("", survey=asdict(order)))


def outcome_of(site: Site, request_id: str) -> Outcome | None:
    """None while the order waits or runs. Raises the scheduler's error."""
    answer = requests.answer_to(site, request_id)
    if answer is None:
        if (state := read_status(site).state) != "running":
            raise BusyError(f"the scheduler is {state}: start mastwatch run, and measure again")
        return None
    if answer.survey is None:
        raise MastwatchError(answer.error or "that was no order for a survey")
    return Outcome(Position(**answer.survey.pop("position")), **answer.survey)


def await_outcome(
    site: Site, request_id: str, patience_s: float, show: Show = lambda step: None
) -> Outcome:
    deadline_s = time.monotonic() + patience_s
    while (outcome := outcome_of(site, request_id)) is None:
        if time.monotonic() > deadline_s:
            raise BusyError("the instruments are busy")
        status = read_status(site)
        mine = status.request == request_id
        show(status.step if mine and status.step else "Waiting for the instruments")
        time.sleep(_POLL_S)
    return outcome


def get_done(site: Site, order: Order, show: Show) -> Outcome:
    """Here if the instruments are free, or else by the scheduler."""
    with ExitStack() as stack:
        try:
            stack.enter_context(own_instruments(site))
        except BusyError:
            if owner(site) != SERVICE:
                raise
            return await_outcome(site, submit(site, order), float("inf"), show)
        return obey(stack.enter_context(Rack(site, SystemClock())), order, show)
