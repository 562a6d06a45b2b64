"""Carries out an order, in the process that owns the instruments."""

import logging
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Any

from appliance.instruments.ownership import take_instruments
from appliance.instruments.rack import Rack
from appliance.ipc import requests
from appliance.site.model import Site
from appliance.survey.requests import Outcome, Show, SurveyRequest, await_outcome, submit
from hal.clock import SystemClock
from hal.errors import DeviceError
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)


def answer_survey_request(rack: Rack, order: dict[str, Any], show: Show) -> requests.Answer:
    """For the scheduler, so it never raises."""
    try:
        return requests.Answer(
            survey=asdict(execute_survey_request(rack, SurveyRequest(**order), show))
        )
    except (MastwatchError, OSError) as error:
        return requests.Answer(error=str(error))
    except Exception as error:
        logger.exception("measuring a place broke")
        return requests.Answer(error=f"it broke ({error!r:.200}): report a fault in Mastwatch")
    finally:
        rack.settle()


def execute_survey_request(rack: Rack, order: SurveyRequest, show: Show) -> Outcome:
    from appliance.survey.measuring.place import carry_out

    if order.task != "locate":
        rack.retry_now()
    try:
        return carry_out(rack, order, show)
    finally:
        with suppress(DeviceError):
            rack.rest()


def execute_or_submit(site: Site, order: SurveyRequest, show: Show) -> Outcome:
    """Here if the instruments are free, or else by the scheduler."""
    with ExitStack() as stack:
        if not take_instruments(site, stack):
            return await_outcome(site, submit(site, order), float("inf"), show)
        return execute_survey_request(stack.enter_context(Rack(site, SystemClock())), order, show)
