"""Executes a survey request in the process that owns the instruments."""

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


def answer_survey_request(rack: Rack, request: dict[str, Any], show: Show) -> requests.Answer:
    """The scheduler's answer to a request. It never raises."""
    try:
        outcome = execute_survey_request(rack, SurveyRequest(**request), show)
        return requests.Answer(survey=asdict(outcome))
    except (MastwatchError, OSError) as error:
        return requests.Answer(error=str(error))
    except Exception as error:
        logger.exception("measuring a place failed")
        return requests.Answer(error=f"it failed ({error!r:.200}): report a fault in Mastwatch")
    finally:
        rack.settle()


def execute_survey_request(rack: Rack, request: SurveyRequest, show: Show) -> Outcome:
    from appliance.survey.measuring.place import run_request

    if request.task != "locate":
        rack.retry_now()
    try:
        return run_request(rack, request, show)
    finally:
        with suppress(DeviceError):
            rack.rest()


def execute_or_submit(site: Site, request: SurveyRequest, show: Show) -> Outcome:
    with ExitStack() as stack:
        if not take_instruments(site, stack):
            return await_outcome(site, submit(site, request), float("inf"), show)
        return execute_survey_request(stack.enter_context(Rack(site, SystemClock())), request, show)
