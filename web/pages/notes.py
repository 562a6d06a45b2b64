"""Notes, maintenance windows and the log's other events."""

from itertools import accumulate

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from appliance.store import journal, queries
from appliance.store.queries import Selection
from appliance.store.records import EventKind
from web import api, arguments
from web.context import current

blueprint = Blueprint("notes", __name__)

EVENTS_PER_PAGE = 30
_MAX_CHARACTERS_PER_PAGE = 12_000  # Escaped, one can take five bytes.
_WINDOWS_SHOWN = 20
_SHOWN: dict[str | None, tuple[EventKind, ...]] = {
    None: ("note", "maintenance", "settings"),
    "settings": ("settings",),
    "all": queries.LISTED_KINDS,
}


@blueprint.get("/notes")
def page() -> str:
    log, show = current().log, request.args.get("show")
    show = show if show in _SHOWN else None
    kinds = _SHOWN[show]
    before = arguments.whole_number("before")
    found = queries.events(log, kinds, arguments.selection(), EVENTS_PER_PAGE + 1, before)[::-1]
    lengths = accumulate(len(each.text) for each in found[:EVENTS_PER_PAGE])
    count = max(sum(length <= _MAX_CHARACTERS_PER_PAGE for length in lengths), 1)
    return render_template(
        "notes.html",
        events=found[:count],
        more=len(found) > count,
        show=show,
        windows=journal.maintenance_windows(log, Selection(start=current().now))[:_WINDOWS_SHOWN],
        max_characters=journal.MAX_CHARACTERS,
    )


@blueprint.post("/notes")
def add() -> Response:
    if request.form.get("kind") == "maintenance":
        api.start_maintenance()
    else:
        api.add_note()
    return redirect(url_for(".page"), 303)


@blueprint.post("/notes/<int:seq>/end")
def end(seq: int) -> Response:
    api.end_maintenance(seq)
    return redirect(url_for(".page"), 303)
