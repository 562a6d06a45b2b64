"""The JSON API. What it offers is kept in every later release: see docs/api.md."""

from dataclasses import asdict
from datetime import timedelta
from itertools import islice
from typing import Any, get_args

from flask import Blueprint, Response, abort, request

from appliance.status.drift import Drift, drifts
from appliance.status.health import conditions
from appliance.status.state import CheckState, TransmitterState, holds_simulation
from appliance.store import journal, queries
from appliance.store.records import EventKind
from appliance.store.runs import timestamp
from appliance.store.trends import trend
from measurements.errors import InputError
from web import arguments
from web.context import visit

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

MOST_ITEMS = 1000
_USUAL_ITEMS = 100

Json = dict[str, Any]


@blueprint.get("/state")
def state() -> Json:
    site, log, now, status = visit().site, visit().log, visit().now, visit().status
    return {
        "site": site.site.name,
        "simulated": site.simulated,
        "now": timestamp(now),
        "scheduler": status.state,
        "conditions": [asdict(each) for each in conditions(site, log, status, now)],
        "transmitters": [_transmitter(visit().state_of(each)) for each in site.transmitters],
    }


def _transmitter(state: TransmitterState) -> Json:
    drifting = drifts(visit().log, state, visit().now)
    return {
        "name": state.transmitter.name,
        "verdict": state.verdict,
        "stale": state.stale,
        "maintenance": state.maintenance and state.maintenance.as_json(),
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
    log, selection = visit().log, arguments.selection()
    count = arguments.whole_number("limit", MOST_ITEMS) or _USUAL_ITEMS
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
    data = queries.evidence_files(visit().log, run_id).get(name)
    if data is None:
        abort(410, "this evidence was deleted to keep to the disk budget")
    return Response(data, mimetype="application/json")


@blueprint.get("/trend")
def trend_of_check() -> Json:
    selection = arguments.selection()
    if selection.transmitter is None:
        raise InputError("name a transmitter")
    check = arguments.check_named(request.args.get("check", ""))
    end = selection.end or visit().now
    start = selection.start or end - timedelta(days=1)
    buckets = trend(visit().log, selection.transmitter, check, start, end) if start < end else []
    return {
        "simulated": holds_simulation(visit().log, selection.transmitter, buckets),
        "buckets": [
            asdict(each) | {"start": timestamp(each.start), "end": timestamp(each.end)}
            for each in buckets
        ],
    }


@blueprint.get("/events")
def events() -> Json:
    count = arguments.whole_number("limit", MOST_ITEMS) or _USUAL_ITEMS
    found = queries.events(visit().log, get_args(EventKind), arguments.selection(), count)
    return {"events": [event.as_json() for event in found]}


@blueprint.post("/checks")
def start_check() -> tuple[Json, int]:
    sent = arguments.body("transmitter", "checks")
    return {"id": arguments.ask_for_run(sent.get("transmitter"), sent.get("checks"))}, 202


@blueprint.get("/checks/<request_id>")
def check_progress(request_id: str) -> Json:
    return arguments.progress_of(request_id)


@blueprint.post("/notes")
def add_note() -> tuple[Json, int]:
    sent, here = arguments.body("text", "transmitter"), visit()
    subject, text = arguments.subject_in(sent), arguments.text_in(sent, "text")
    return journal.add_note(here.log, here.now, here.author, subject, text).as_json(), 201


@blueprint.post("/maintenance")
def start_maintenance() -> tuple[Json, int]:
    sent, here = arguments.body("text", "hours", "transmitter"), visit()
    subject, text = arguments.subject_in(sent), arguments.text_in(sent, "text")
    hours = arguments.number_in(sent, "hours")
    window = journal.start_maintenance(here.log, here.now, here.author, subject, text, hours)
    return window.as_json(), 201


@blueprint.post("/maintenance/<int:seq>/end")
def end_maintenance(seq: int) -> tuple[Json, int]:
    here = visit()
    return journal.end_maintenance(here.log, here.now, here.author, seq).as_json(), 201
