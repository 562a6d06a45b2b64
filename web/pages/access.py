"""Signing in and out, passwords, users and tokens."""

import re
from typing import cast

from flask import Blueprint, abort, redirect, render_template, request, url_for
from werkzeug import Response

from appliance.store.accounts import PASSWORD_LENGTHS, ROLES, Account, Kind, Role
from measurements.errors import InputError
from web import security
from web.context import Access, current
from web.sessions import sessions

blueprint = Blueprint("access", __name__)

_OWN_PATH = re.compile(r"/(?![/\\])[\x21-\x7e]*")


@blueprint.post("/sign-in")
@Access(public=True)
def sign_in() -> Response:
    form = request.form
    account = security.authenticate(form.get("name", "").strip(), form.get("password", ""))
    if account is None:
        abort(401, "the name or the password is wrong")
    security.start_session(account)
    target = form.get("next", "")
    own = _OWN_PATH.fullmatch(target) and not target.startswith(request.path)
    return redirect(target if own else "/", 303)


@blueprint.post("/sign-out")
@Access(any_role=True)
def sign_out() -> Response:
    sessions().end(security.cookie())
    return redirect("/", 303)


@blueprint.get("/access")
def page(news: str = "", secret: str = "") -> str:
    manages = _user().role == "technician"
    return render_template(
        "access.html",
        accounts=current().accounts.all() if manages else [],
        roles=ROLES,
        shortest=PASSWORD_LENGTHS[0],
        news=news,
        secret=secret,
    )


@blueprint.post("/access/password")
@Access(any_role=True)
def change_password() -> str:
    user, accounts, form = _user(), current().accounts, request.form
    if security.authenticate(user.name, form.get("current", "")) is None:
        raise InputError("the current password is wrong")
    if form.get("new") != form.get("again"):
        raise InputError("the two new passwords differ")
    accounts.set_password(user.name, user.role, form.get("new", ""))
    security.start_session(accounts.find("user", user.name) or user)
    return page("Your password is changed, and your other sessions have ended.")


@blueprint.post("/access")
def add() -> str:
    accounts, kind, name = current().accounts, _kind(), request.form.get("name", "").strip()
    role = cast(Role, request.form.get("role"))
    if accounts.find(kind, name):
        raise InputError(f'there is a {kind} called "{name}" already: remove it first')
    if kind == "token":
        return page(f"The token {name}, shown only now:", accounts.make_token(name, role))
    return page(f"The password of {name}, shown only now:", accounts.set_password(name, role))


@blueprint.post("/access/remove")
def remove() -> Response:
    kind, name = _kind(), request.form.get("name", "")
    if (kind, name) == ("user", _user().name):
        raise InputError("you cannot remove yourself: let another technician do it")
    current().accounts.remove(kind, name)
    return redirect(url_for(".page"), 303)


def _user() -> Account:
    """The signed-in user. A token is refused, so that it cannot create credentials."""
    account = current().account
    return account if account and account.kind == "user" else abort(403, "sign in as a user")


def _kind() -> Kind:
    _user()
    return "token" if request.form.get("kind") == "token" else "user"
