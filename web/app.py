"""Puts the pages and the API together."""

import threading
from importlib import import_module
from typing import Any

from flask import Flask, Response, g, jsonify, make_response, render_template, request
from werkzeug.exceptions import HTTPException

from appliance.site.watch import SiteWatch
from hal.clock import Clock
from measurements.errors import InputError, MastwatchError
from web import security
from web.context import Access, Visit
from web.sessions import Sessions
from web.templating import add_helpers

# Each module has a `blueprint`.
_PARTS = (
    "web.api",
    "web.metrics",
    "web.pages.access",
    "web.pages.alarms",
    "web.pages.exports",
    "web.pages.inspections",
    "web.pages.surveys",
    "web.pages.checks",
    "web.pages.notes",
    "web.pages.overview",
    "web.pages.runs",
    "web.pages.trends",
)
_FOR_PROGRAMS = ("/api/", "/metrics")


def create_app(watch: SiteWatch, clock: Clock) -> Flask:
    app = Flask("web")
    app.extensions["sessions"] = Sessions(clock.monotonic)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    refreshing = threading.Lock()

    @app.before_request
    def begin() -> None:
        with refreshing:
            watch.refresh()
        g.visit = Visit(watch.site, clock.now())
        security.guard()

    @app.teardown_request
    def end(error: BaseException | None) -> None:
        if "visit" in g:
            g.visit.cleanup.close()

    @app.get("/healthz")
    @Access(public=True)
    def healthz() -> Response:
        return Response("ok\n", mimetype="text/plain")

    app.after_request(security.add_headers)
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(MastwatchError, _own_error)
    app.register_error_handler(OSError, _own_error)
    add_helpers(app)
    for part in _PARTS:
        app.register_blueprint(import_module(part).blueprint)
    return app


def _http_error(error: HTTPException) -> Response:
    response = _refusal(error.code or 500, error.description or error.name)
    for name, value in error.get_headers():
        if name != "Content-Type":
            response.headers[name] = value
    return response


def _own_error(error: Any) -> Response:
    return _refusal(400 if isinstance(error, InputError) else 503, str(error))


def _refusal(status: int, message: str) -> Response:
    if request.path.startswith(_FOR_PROGRAMS):
        response = make_response(jsonify(error=message), status)
    elif "visit" not in g or g.visit.account is None:
        signing_in = request.endpoint == "access.sign_in" or status != 401
        here = request.full_path.rstrip("?") if request.method == "GET" else "/"
        target = request.form.get("next", "/") if signing_in and status in (401, 429) else here
        page = render_template("sign_in.html", message=message if signing_in else "", next=target)
        response = make_response(page, status)
    else:
        response = make_response(render_template("error.html", message=message), status)
    if status == 401:
        response.headers["WWW-Authenticate"] = 'Bearer realm="Mastwatch"'
    return response
