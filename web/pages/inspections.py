"""Starting an inspection, filling it a section at a time, and downloading its report."""

from collections.abc import Callable
from functools import partial

from flask import Blueprint, Response, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from appliance.inspection import photographs as pictures
from appliance.inspection.answers import Answers, typed_in
from appliance.inspection.form import fields
from appliance.inspection.outputs import MEDIA_TYPES, report_file
from appliance.inspection.record import Files, Inspection, new_inspection, with_run_of
from appliance.inspection.report import Report, report_of
from appliance.inspection.store import Inspections
from appliance.inspection.words import LANGUAGES, say
from appliance.store import queries
from appliance.store.database import StoreError
from appliance.store.queries import Selection
from appliance.store.runs import Run
from measurements.errors import InputError, MastwatchError
from web import arguments
from web.context import MAX_UPLOAD_BYTES, Access, current
from web.downloads import download

blueprint = Blueprint("inspections", __name__, url_prefix="/inspections")

INSPECTIONS_PER_PAGE = 8
_NEWEST_RUNS = 4


@blueprint.context_processor
def _helpers() -> dict[str, object]:
    return {"say": say, "languages": LANGUAGES}


@blueprint.get("")
def page() -> str:
    before = arguments.whole_number("before")
    numbers = [each for each in _store().numbers()[::-1] if before is None or each < before]
    names = [each.name for each in current().site.transmitters if each.standard.inspection_form]
    runs = [run for name in names for run in _runs_to_offer(name)]
    if run_id := arguments.whole_number("run"):
        runs = [arguments.run_numbered(run_id)]
    return render_template(
        "inspections/list.html",
        reports={number: _report_or_error(number) for number in numbers[:INSPECTIONS_PER_PAGE]},
        more=len(numbers) > INSPECTIONS_PER_PAGE,
        runs=runs,
    )


@blueprint.post("")
def start() -> ResponseReturnValue:
    inspection = _store().add(*_of_chosen_run())
    return redirect(url_for(".one", number=inspection.id), 303)


@blueprint.get("/<int:number>")
def one(number: int) -> str:
    inspection = _read(number)
    runs = _runs_to_offer(inspection.run.transmitter) if current().may_change else []
    others = [run for run in runs if run.id != inspection.run.id]
    report = report_of(inspection)
    return render_template("inspections/one.html", report=report, runs=[inspection.run, *others])


@blueprint.post("/<int:number>/run")
def retake(number: int) -> ResponseReturnValue:
    fresh, files = _of_chosen_run()
    _change(number, lambda inspection: with_run_of(inspection, fresh), files)
    return redirect(url_for(".one", number=number), 303)


@blueprint.get("/<int:number>/sections/<key>")
def section(number: int, key: str) -> str:
    return _section_page(_read(number), key)


@blueprint.post("/<int:number>/sections/<key>")
def save(number: int, key: str) -> ResponseReturnValue:
    """Saves a section. Invalid entries are saved too: the page lists them, and they cannot pass."""
    typed = typed_in(_answers(_read(number), key).section, request.form)

    def edit(inspection: Inspection) -> Inspection:
        return inspection.changed(entries=inspection.entries | {key: typed})

    try:
        _change(number, edit)
    except (OSError, StoreError) as error:
        return _section_page(edit(_read(number)), key, f"Not saved: {error}"), 503
    return redirect(url_for(".section", number=number, key=key, saved=1), 303)


@blueprint.get("/<int:number>/photographs")
def photographs(number: int, problem: str = "") -> str:
    return render_template(
        "inspections/photographs.html",
        report=report_of(_read(number)),
        problem=problem,
        pictures=pictures,
    )


@blueprint.post("/<int:number>/photographs")
@Access(max_bytes=MAX_UPLOAD_BYTES)
def add_photograph(number: int) -> ResponseReturnValue:
    _read(number)
    subject, caption = request.form.get("subject", ""), request.form.get("caption", "")
    try:
        if not (upload := request.files.get("photograph")):
            raise InputError("choose a photograph")
        photograph, files = pictures.take_photograph(upload.stream, subject, caption)
        _change(number, lambda before: pictures.with_photograph(before, photograph), files)
    except InputError as error:
        return photographs(number, str(error)), 400
    return redirect(url_for(".photographs", number=number), 303)


@blueprint.post("/<int:number>/photographs/<sha256>/remove")
def remove_photograph(number: int, sha256: str) -> ResponseReturnValue:
    _change(number, lambda inspection: pictures.without_photograph(inspection, sha256))
    return redirect(url_for(".photographs", number=number), 303)


@blueprint.get("/<int:number>/photographs/<name>")
def picture(number: int, name: str) -> Response:
    inspection = _read(number)
    if name not in inspection.files or not name.endswith(".jpg"):
        abort(404, f"inspection {number} has no such photograph")
    return Response(_store().file(inspection, name), mimetype="image/jpeg")


@blueprint.get("/<int:number>/report.<any(pdf, json, zip):kind>")
def report(number: int, kind: str) -> Response:
    inspection, language = _read(number), request.args.get("language", "en")
    if language not in LANGUAGES:
        raise InputError(f"language must be {' or '.join(LANGUAGES)}")
    read, ctx = partial(_store().file, inspection), current()
    content = report_file(ctx.site, report_of(inspection), read, kind, language, ctx.now)
    name = f"inspection-{number}" if kind == "json" else f"inspection-{number}-{language}"
    return download(content, f"{name}.{kind}", MEDIA_TYPES[kind])


def _store() -> Inspections:
    return Inspections(current().site.data_dir)


def _read(number: int) -> Inspection:
    try:
        return _store().read(number)
    except InputError as error:
        abort(404, str(error))


def _change(
    number: int, edit: Callable[[Inspection], Inspection], files: Files | None = None
) -> None:
    _read(number)
    _store().change(number, current().now, current().author, edit, files)


def _report_or_error(number: int) -> Report | str:
    try:
        return report_of(_store().read(number))
    except MastwatchError as error:
        return str(error)


def _answers(inspection: Inspection, key: str) -> Answers:
    return inspection.answers.get(key) or abort(404, "the form has no such section")


def _section_page(inspection: Inspection, key: str, problem: str = "") -> str:
    answers, keys = _answers(inspection, key), list(inspection.answers)
    following = keys[keys.index(key) + 1 :]
    return render_template(
        "inspections/section.html",
        report=report_of(inspection),
        answers=answers,
        following=inspection.answers[following[0]].section if following else None,
        problem=problem,
    )


def _of_chosen_run() -> tuple[Inspection, Files]:
    text = request.form.get("other_run", "").strip() or request.form.get("run", "")
    if not (text.isascii() and text.isdecimal() and len(text) < 19):
        raise InputError("choose a run, or write its number")
    ctx = current()
    return new_inspection(ctx.site, ctx.log, int(text), ctx.now, ctx.author)


def _runs_to_offer(transmitter: str) -> list[Run]:
    """The newest runs, and each check's last. Those that fill most of the form come first."""
    log = current().log
    runs = queries.newest_runs(log, Selection(transmitter), _NEWEST_RUNS)
    runs += [each.run for each in queries.latest(log, transmitter).values()]
    once = {run.id: run for run in runs}.values()
    return sorted(once, key=lambda run: (_on_the_form(run), run.id or 0), reverse=True)


@blueprint.app_template_filter("on_the_form")
def _on_the_form(run: Run) -> int:
    return sum(each.check in fields() and each.value is not None for each in run.results)
