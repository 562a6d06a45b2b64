"""The JSON API. Later releases stay compatible with it: see docs/compatibility.md."""

from dataclasses import asdict
from datetime import timedelta
from itertools import islice
from typing import Any, get_args

from flask import Blueprint, Response, abort, request

from appliance.status.availability import AirTime, air_times
from appliance.status.calendar import UNITS, local_period
from appliance.status.drift import Drift, drifts
from appliance.status.health import conditions
from appliance.status.state import CheckState, holds_simulation
from appliance.store import journal, queries
from appliance.store.records import EventKind
from appliance.store.runs import timestamp
from appliance.store.trends import trend
from measurements.errors import InputError
from web import arguments
from web.context import current
from web.transmitters import TransmitterView, transmitter_views

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

MAX_ITEMS = 1000
_DEFAULT_ITEMS = 100

Json = dict[str, Any]


@blueprint.get("/state")
def state() -> Json:
    site, log, now, status = current().site, current().log, current().now, current().status
    return {
        "site": site.site.name,
        "simulated": site.simulated,
        "now": timestamp(now),
        "scheduler": status.state,
        "conditions": [asdict(each) for each in conditions(site, log, status, now)],
        "transmitters": list(map(_transmitter, transmitter_views())),
    }


def _transmitter(view: TransmitterView) -> Json:
    state, presence = view.state, view.presence
    drifting = drifts(current().log, state, current().now)
    return {
        "name": state.transmitter.name,
        "verdict": view.verdict,
        "stale": state.stale,
        "maintenance": state.maintenance and state.maintenance.as_json(),
        "on_air": presence.on_air,
        "off_air_since": presence.off_since and timestamp(presence.off_since),
        "looked_at": presence.looked_at and timestamp(presence.looked_at),
        "availability": {unit: each.as_json() for unit, each in view.availability.items()},
        "checks": [_check(each, drifting.get(each.check)) for each in state.checks],
    }


def _check(state: CheckState, drift: Drift | None) -> Json:
    last = state.latest
    return {
        "check": state.check,
        "stale": state.stale,
        "run_id": last and last.run.id,
        "started_at": last and timestamp(last.run.started_at),
        "since": last and timestamp(last.since),
        "result": last and last.result.as_json(),
        "drift": drift
        and {"per_day": drift.per_day, "reaches_limit_at": timestamp(drift.reaches_limit_at)},
    }


@blueprint.get("/runs")
def runs() -> Json:
    log, selection = current().log, arguments.selection()
    count = arguments.whole_number("limit", MAX_ITEMS) or _DEFAULT_ITEMS
    after = arguments.whole_number("after")
    if after is None:
        found = queries.newest_runs(log, selection, count)[::-1]
    else:
        found = list(islice(queries.runs(log, selection, after), count))
    return {"runs": [run.as_json() for run in found]}


@blueprint.get("/runs/<int:run_id>")
def run(run_id: int) -> Json:
    return arguments.run_numbered(run_id).as_json()


@blueprint.get("/runs/<int:run_id>/evidence/<name>")
def evidence(run_id: int, name: str) -> Response:
    if name not in arguments.run_numbered(run_id).evidence:
        abort(404, f"run {run_id} has no evidence of that name")
    data = queries.evidence_files(current().log, run_id).get(name)
    if data is None:
        abort(410, "this evidence was deleted to stay within the disk budget")
    return Response(data, mimetype="application/json")


@blueprint.get("/trend")
def trend_of_check() -> Json:
    selection = arguments.selection()
    if selection.transmitter is None:
        raise InputError("name a transmitter")
    check = arguments.check_named(request.args.get("check", ""))
    end = selection.end or current().now
    start = selection.start or end - timedelta(days=1)
    buckets = trend(current().log, selection.transmitter, check, start, end) if start < end else []
    return {
        "simulated": holds_simulation(current().log, selection.transmitter, buckets),
        "buckets": [
            asdict(each) | {"start": timestamp(each.start), "end": timestamp(each.end)}
            for each in buckets
        ],
    }


@blueprint.get("/events")
def events() -> Json:
    count = arguments.whole_number("limit", MAX_ITEMS) or _DEFAULT_ITEMS
    kind = arguments.choice("kind", get_args(EventKind))
    kinds = [kind] if kind else queries.LISTED_KINDS
    found = queries.events(current().log, kinds, arguments.selection(), count)
    return {"events": [event.as_json() for event in found]}


@blueprint.get("/availability")
def availability() -> Json:
    unit = arguments.choice("by", UNITS) or "month"
    return {
        "timezone": current().site.site.timezone,
        "transmitters": [
            {
                "name": name,
                "total": each.total().as_json(),
                "periods": [{"period": period} | row.as_json() for period, row in each.by(unit)],
            }
            for name, each in _air_times_asked().items()
        ],
    }


@blueprint.get("/outages")
def outages() -> Json:
    count = arguments.whole_number("limit", MAX_ITEMS) or _DEFAULT_ITEMS
    found = [
        air_time.outage_as_json(each)
        for air_time in _air_times_asked().values()
        for each in air_time.outages(newest=count)
    ]
    return {"outages": sorted(found, key=lambda each: each["at"])[-count:]}


def _air_times_asked() -> dict[str, AirTime]:
    ctx = current()
    start, end = local_period(request.args.get("from"), request.args.get("to"), ctx.site.zone)
    selection = queries.Selection(arguments.transmitter_asked(), start, end)
    return air_times(ctx.site, ctx.log, selection, ctx.now)


@blueprint.post("/checks")
def start_check() -> tuple[Json, int]:
    sent = arguments.body("transmitter", "checks")
    return {"id": arguments.ask_for_run(sent.get("transmitter"), sent.get("checks"))}, 202


@blueprint.get("/checks/<request_id>")
def check_progress(request_id: str) -> Json:
    return arguments.progress_of(request_id)


@blueprint.post("/notes")
def add_note() -> tuple[Json, int]:
    sent, ctx = arguments.body("text", "transmitter"), current()
    name, text = arguments.transmitter_in(sent), arguments.text_in(sent, "text")
    return journal.add_note(ctx.log, ctx.now, ctx.author, name, text).as_json(), 201


@blueprint.post("/maintenance")
def start_maintenance() -> tuple[Json, int]:
    sent, ctx = arguments.body("text", "hours", "transmitter"), current()
    name, text = arguments.transmitter_in(sent), arguments.text_in(sent, "text")
    hours = arguments.number_in(sent, "hours")
    window = journal.start_maintenance(ctx.log, ctx.now, ctx.author, name, text, hours)
    return window.as_json(), 201


@blueprint.post("/maintenance/<int:seq>/end")
def end_maintenance(seq: int) -> tuple[Json, int]:
    ctx = current()
    return journal.end_maintenance(ctx.log, ctx.now, ctx.author, seq).as_json(), 201
