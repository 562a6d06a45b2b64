"""What is wrong, and since when."""

from flask import Blueprint, render_template

from appliance.status.drift import drifts
from appliance.status.health import conditions
from web.context import visit

blueprint = Blueprint("overview", __name__)

_WORST_FIRST = ("fail", "inconclusive", "pass")


@blueprint.get("/")
def page() -> str:
    site, log, now = visit().site, visit().log, visit().now
    states = [visit().state_of(each) for each in site.transmitters]
    states.sort(key=lambda state: _WORST_FIRST.index(state.verdict))
    return render_template(
        "overview.html",
        states=states,
        drifts={state.transmitter.name: drifts(log, state, now) for state in states},
        conditions=conditions(site, log, visit().status, now),
    )
