"""An order to measure a place, as the pages and the commands give it to the instruments' owner."""

from collections.abc import Callable
from typing import Any

from appliance.instruments.rack import Rack
from appliance.service.requests import Answer


def answer_order(rack: Rack, order: dict[str, Any], step: Callable[[str], None]) -> Answer:
    return Answer(error="this version cannot measure a place")
