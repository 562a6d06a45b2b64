"""The overview: the current state of each transmitter and of the appliance."""

from flask import Blueprint, render_template

from appliance.status.drift import drifts
from appliance.status.health import conditions
from web.context import current

blueprint = Blueprint("overview", __name__)

_WORST_FIRST = ("fail", "inconclusive", "pass")


@blueprint.get("/")
def page() -> str:
    site, log, now = current().site, current().log, current().now
    states = [current().state_of(each) for each in site.transmitters]
    states.sort(key=lambda state: _WORST_FIRST.index(state.verdict))
    return render_template(
        "overview.html",
        states=states,
        drifts={state.transmitter.name: drifts(log, state, now) for state in states},
        conditions=conditions(site, log, current().status, now),
    )
