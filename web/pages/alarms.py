"""Open alarms, their outputs and their history; and the same for programs."""

from typing import Any

from flask import Blueprint, redirect, render_template, url_for
from werkzeug import Response

from appliance.alarms import acknowledgements
from appliance.status.alarm_state import read_alarm_state
from appliance.status.health import can_raise_alarms
from appliance.store import queries
from web import arguments
from web.context import visit

blueprint = Blueprint("alarms", __name__)

EVENTS_A_PAGE = 20


@blueprint.get("/alarms")
def page() -> str:
    log, alarm_state, before = (
        visit().log,
        read_alarm_state(visit().site),
        arguments.whole_number("before"),
    )
    events = queries.events(log, ["alarm"], newest=EVENTS_A_PAGE + 1, before_seq=before)[::-1]
    return render_template(
        "alarms/page.html",
        alarms=acknowledgements.open_alarms(alarm_state, log)[::-1],
        watched=can_raise_alarms(visit().status),
        outboxes=alarm_state.outboxes,
        events=events[:EVENTS_A_PAGE],
        more=len(events) > EVENTS_A_PAGE,
        test_s=acknowledgements.TEST_S,
    )


@blueprint.post("/alarms/<alarm_id>/acknowledge")
def acknowledge(alarm_id: str) -> Response:
    api_acknowledge(alarm_id)
    return redirect(url_for(".page"), 303)


@blueprint.post("/alarms/test")
def send_test() -> Response:
    api_send_test()
    return redirect(url_for(".page"), 303)


@blueprint.get("/api/v1/alarms")
def api_list() -> dict[str, Any]:
    here = visit()
    return {
        "simulated": here.site.simulated,
        "scheduler": here.status.state,
        "alarms": [
            each.as_json()
            for each in acknowledgements.open_alarms(read_alarm_state(here.site), here.log)
        ],
    }


@blueprint.post("/api/v1/alarms/<alarm_id>/acknowledge")
def api_acknowledge(alarm_id: str) -> dict[str, Any]:
    here = visit()
    return acknowledgements.acknowledge(
        here.site, here.log, here.now, here.author, alarm_id
    ).as_json()


@blueprint.post("/api/v1/alarms/test")
def api_send_test() -> tuple[dict[str, Any], int]:
    here = visit()
    here.require_scheduler()
    return acknowledgements.ask_for_test(here.log, here.now, here.author).as_json(), 202
