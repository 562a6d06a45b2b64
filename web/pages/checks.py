"""A check on demand, and the repeating view for tuning a transmitter's shoulders."""

from flask import Blueprint, abort, redirect, render_template, request, url_for
from werkzeug import Response

from appliance.render.charts.evidence import evidence_charts
from appliance.store import queries
from web import arguments
from web.context import current

blueprint = Blueprint("checks", __name__)

_SHOULDERS = ["shoulder_lower", "shoulder_upper"]


@blueprint.post("/checks")
def start() -> Response:
    if "transmitter" not in request.form:
        for transmitter in current().site.transmitters:
            arguments.ask_for_run(transmitter.name)
        return redirect(url_for("overview.page"), 303)
    request_id = arguments.ask_for_run(request.form["transmitter"])
    return redirect(url_for(".progress", request_id=request_id), 303)


@blueprint.get("/checks/<request_id>")
def progress(request_id: str) -> Response | str:
    found = arguments.progress_of(request_id)
    if found["run_id"]:
        return redirect(url_for("runs.one", run_id=found["run_id"]), 303)
    if found["error"]:
        abort(503, found["error"])
    return render_template("progress.html", progress=found)


@blueprint.get("/tune")
def tune() -> str:
    name = current().transmitter(request.args.get("transmitter")).name
    run_id = arguments.whole_number("run")
    run = arguments.run_numbered(run_id) if run_id else None
    if run and run.transmitter != name:
        abort(404, f"run {run_id} is of another transmitter")
    results = [each for each in run.results if each.check in _SHOULDERS] if run else []
    charts = evidence_charts(queries.evidence(current().log, run_id)) if run_id else {}
    read_from = {each.details.get("from", {}).get("trace") for each in results}
    shown = [charts[each] for each in charts if each in read_from] or list(charts.values())[:2]
    return render_template("tune.html", name=name, run=run, results=results, charts=shown)


@blueprint.post("/tune")
def tune_once() -> dict[str, str]:
    """Requests one sweep of the shoulders. It is saved in the log like any other run."""
    request_id = arguments.ask_for_run(request.form.get("transmitter"), _SHOULDERS, "tuning")
    return {"progress": url_for("api.check_progress", request_id=request_id)}
