"""Surveys, for a phone in the van. A site with no `[survey]` does not import their code."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from markupsafe import Markup
from werkzeug import Response

from measurements.errors import InputError, MastwatchError
from measurements.formats.choice import Choice
from web import arguments
from web.context import MAX_UPLOAD_BYTES, Access, current
from web.downloads import download

if TYPE_CHECKING:
    from appliance.survey.requests import Outcome, SurveyRequest
    from appliance.survey.store import Entry, Survey, Surveys
    from measurements.coordinates import Position

blueprint = Blueprint("surveys", __name__, url_prefix="/surveys")

_LOCATING_S, _AIMING_S = 4.0, 60.0
_MAX_PROBLEMS = 100
_PLAN_TEXTS = ("channel", "mode", "station", "latitude", "longitude", "radials", "area", "shape")
_PLAN_NUMBERS = (
    "locations_percent",
    "erp_dbw",
    "antenna_size_m",
    "radius_km",
    "step_m",
    "effective_height_m",
)


@blueprint.before_request
def _require_survey_table() -> None:
    if current().site.survey is None:
        abort(404, "this site makes no surveys: add [survey] to its site file")


@blueprint.get("")
def page() -> str:
    return render_template("surveys/list.html", entries=_store().entries())


@blueprint.post("")
@Access(max_bytes=MAX_UPLOAD_BYTES)
def plan() -> Response | tuple[str, int]:
    from appliance.survey.planning import SurveyOptions, plan_survey

    try:
        with _uploads("boundary", "outline", "station_list") as files:
            given: dict[str, Any] = {
                **{key: _text(key) for key in _PLAN_TEXTS},
                **{key: _number(key) for key in _PLAN_NUMBERS},
                **{key: _count(key) for key in ("plp", "bandwidth_mhz")},
                **files,
            }
            given |= {"choice": _choice(), "shape_by": "the field Shape"}
            given["predict"] = "predict" in request.form
            options = SurveyOptions(_text("name") or "", **given)
            survey = plan_survey(_store(), options, current().now)
    except InputError as error:
        entries = _store().entries()
        return render_template("surveys/list.html", entries=entries, problem=str(error)), 400
    return _to(survey)


@blueprint.get("/<int:survey_id>")
def one(survey_id: int) -> str:
    from appliance.render.maps.svg import map_svg
    from appliance.survey import compared, progress, words
    from appliance.survey.reports.map import survey_map
    from measurements.coverage.comparison import comparisons
    from measurements.coverage.files.features import place_notes

    survey = _survey(survey_id)
    judgement, way = survey.judgement, _way(survey, None)
    areas = {each.square.name: each.square.area for each in judgement.squares}
    views = [*[""] * bool(judgement.radials), *dict.fromkeys(areas.values())]
    goal = way["step"] and way["step"].position
    view = request.args.get("map", areas.get(way["step"].zone, "") if goal else "")
    view = view if view in views else views[0]
    drawn = survey_map(judgement, view or None, goal)
    latest = survey.places[-1] if survey.places else None
    return render_template(
        "surveys/one.html",
        survey=survey,
        state=progress.state_json(survey),
        words=words,
        compared=compared,
        comparisons=comparisons(judgement),
        notes_of=place_notes,
        latest=latest and progress.judged_place(survey, latest.name, latest.station),
        views=views,
        view=view,
        map_svg=Markup(map_svg(drawn)),
        map_legend=drawn.legend,
        **way,
    )


@blueprint.get("/<int:survey_id>/way")
def way(survey_id: int) -> str:
    """Directions to the next place, from the GPS's position if the scheduler gives it in time."""
    from appliance.survey import words
    from appliance.survey.requests import SurveyRequest

    survey, here, trouble = _survey(survey_id), None, None
    try:
        here = _ask(SurveyRequest(survey_id, "locate"), _LOCATING_S).position
    except MastwatchError as error:
        trouble = str(error)
    return render_template(
        "surveys/way.html", survey=survey, words=words, trouble=trouble, **_way(survey, here)
    )


@blueprint.post("/<int:survey_id>/aim")
def aim(survey_id: int) -> dict[str, str]:
    from appliance.survey.requests import SurveyRequest
    from appliance.survey.words import aim_words

    survey = _survey(survey_id)
    try:
        seen = _ask(SurveyRequest(survey_id, "aim", _text("station"), _text("zone")), _AIMING_S)
    except MastwatchError as error:
        return {"error": str(error)}
    return {"text": aim_words(current().site, survey, seen)}


@blueprint.post("/<int:survey_id>/places")
def measure(survey_id: int) -> Response:
    from appliance.survey.requests import SurveyRequest

    order = SurveyRequest(
        _survey(survey_id).id,
        station=_text("station"),
        zone=_text("zone"),
        bearing_deg=_number("bearing_deg"),
        interference={"yes": True, "no": False}.get(_text("interference") or ""),
        isolation_db=_number("isolation_db"),
        pictures_clean=_count("pictures_clean") or 0,
        pictures_bad=_count("pictures_bad") or 0,
        author=current().author,
    )
    return redirect(url_for(".measuring", survey_id=survey_id, request_id=_submit(order)), 303)


@blueprint.get("/<int:survey_id>/measuring/<request_id>")
def measuring(survey_id: int, request_id: str) -> Response | str:
    from appliance.survey.requests import outcome_of
    from appliance.survey.words import share_done

    problem = None
    try:
        if outcome_of(current().site, request_id):
            return redirect(url_for(".one", survey_id=survey_id), 303)
    except MastwatchError as error:
        problem = str(error)
    step = current().status.step if current().status.request == request_id else None
    return render_template(
        "surveys/measuring.html",
        survey_id=survey_id,
        problem=problem,
        step=step,
        share=share_done(step or ""),
    )


@blueprint.post("/<int:survey_id>/skipped")
def skip(survey_id: int) -> Response:
    from appliance.survey.planning import skip_zone

    survey = _survey(survey_id)
    skip_zone(_store(), survey, _text("zone") or "", _text("reason") or "")
    return _to(survey)


@blueprint.post("/<int:survey_id>/readings")
@Access(max_bytes=MAX_UPLOAD_BYTES)
def import_file(survey_id: int) -> str | tuple[str, int]:
    from appliance.survey.importing import import_readings
    from appliance.survey.words import inconclusive_words

    survey, vouched = _survey(survey_id), "vouched" in request.form
    try:
        with _uploads("readings") as files:
            if not files:
                raise InputError("choose a file of readings")
            path = files["readings"]
            intake = import_readings(_store(), survey, path, vouched, _choice())
    except InputError as error:
        return render_template("surveys/imported.html", survey=survey, problem=str(error)), 400
    survey = _survey(survey_id)
    return render_template(
        "surveys/imported.html",
        survey=survey,
        intake=intake,
        problems=[each.replace(f"{path.parent}/", "") for each in intake.problems[:_MAX_PROBLEMS]],
        notes=inconclusive_words(survey),
    )


@blueprint.post("/<int:survey_id>/removal")
def remove(survey_id: int) -> Response:
    _store().remove(_survey(survey_id).id)
    return redirect(url_for(".page"), 303)


@blueprint.get("/<int:survey_id>/file")
def file(survey_id: int) -> Response:
    from appliance.survey.reports.files import MEDIA_TYPES, Report
    from appliance.survey.reports.protocol import Heading

    survey, kind = _survey(survey_id), request.args.get("kind", "")
    if kind not in MEDIA_TYPES:
        raise InputError(f"kind: choose from {', '.join(MEDIA_TYPES)}")
    heading = Heading(**{key: request.args.get(key, "") for key in vars(Heading())})
    report = Report(current().site, survey, current().now, heading, "decimal_comma" in request.args)
    name = f"survey {survey.id} {survey.name}{' simulated' if survey.simulated else ''}.{kind}"
    return download(report.content(kind), name, MEDIA_TYPES[kind])


def _store() -> Surveys:
    from appliance.survey.store import Surveys

    return current().open(Surveys(current().site.data_dir))


def _survey(survey_id: int) -> Survey:
    entry = next((each for each in _store().entries() if each.id == survey_id), None)
    return _loaded(current().site.data_dir, entry or abort(404, f"there is no survey {survey_id}"))


@lru_cache(maxsize=1)
def _loaded(data_dir: Path, entry: Entry) -> Survey:
    """Caches the survey: a phone asks for directions every few seconds, and judging is slow."""
    return _store().numbered(entry.id)


def _way(survey: Survey, here: Position | None) -> dict[str, Any]:
    from appliance.survey.progress import last_position
    from measurements.coverage.survey import next_step

    step = next_step(survey.judgement, here or last_position(survey))
    return {"step": step, "by_gps": here is not None}


def _submit(order: SurveyRequest) -> str:
    from appliance.survey.requests import submit

    current().require_scheduler()
    return submit(current().site, order)


def _ask(order: SurveyRequest, timeout_s: float) -> Outcome:
    from appliance.survey.requests import await_outcome

    return await_outcome(current().site, _submit(order), timeout_s)


def _to(survey: Survey) -> Response:
    return redirect(url_for(".one", survey_id=survey.id), 303)


def _text(key: str) -> str | None:
    return request.form.get(key, "").strip() or None


def _choice() -> Choice:
    columns = tuple(filter(None, map(str.strip, request.form.get("columns", "").splitlines())))
    sheets = tuple(filter(None, map(str.strip, request.form.get("sheet", "").splitlines())))
    return Choice(columns[:100], sheets[:100], "the field Columns", "the field Sheet")


def _number(key: str) -> float | None:
    return None if _text(key) is None else arguments.number_in(request.form, key)


def _count(key: str) -> int | None:
    text = _text(key)
    if text and not (text.isascii() and text.isdecimal() and len(text) < 6):
        raise InputError(f"{key} must be a whole number")
    return int(text) if text else None


@contextmanager
def _uploads(*keys: str) -> Iterator[dict[str, Path]]:
    """Saves the uploaded files under their own names, so that errors can name them."""
    with TemporaryDirectory() as scratch:
        files = {}
        for key in keys:
            if (sent := request.files.get(key)) and sent.filename:
                name = "".join(c for c in sent.filename if c.isprintable() and c not in "/\\")
                files[key] = Path(scratch, key, name[-60:].strip(". ") or key)
                files[key].parent.mkdir()
                sent.save(files[key])
        try:
            yield files
        except InputError as error:
            message = str(error)
            for path in files.values():
                message = message.replace(f"{path.parent}/", "")
            raise InputError(message) from error
