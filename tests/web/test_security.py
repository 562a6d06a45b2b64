import re

import pytest

from tests.web.conftest import PASSWORD, Visitor
from web.sessions import FREE_ATTEMPTS, IDLE_S

OPEN = {"/healthz", "/sign-in"}


def routes(app, method):
    paths = (rule.rule for rule in app.url_map.iter_rules() if method in rule.methods)
    filled = (
        re.sub("<[^>]+>", "1", path.replace("<path:filename>", "style.css")) for path in paths
    )
    return sorted(set(filled) - OPEN)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_nothing_but_the_health_probe_answers_a_stranger(app, stranger):
    assert stranger.get("/healthz").text == "ok\n"
    for path in [*routes(app, "GET"), "/no-such-page"]:
        for headers in ({}, bearer("mw_wrong"), bearer(""), {"Authorization": "Basic é"}):
            answer = stranger.get(path, headers=headers)
            assert answer.status_code == 401, path
            assert "Test mast" not in answer.text
    for path in routes(app, "POST"):
        assert stranger.post(path).status_code == 401, path


def test_every_change_needs_the_csrf_token(app, technician, viewer):
    for path in routes(app, "POST"):
        for form in ({}, {"csrf": viewer.csrf()}, {"csrf": "é"}):
            assert technician.client.post(path, data=form).status_code == 403, path
    form = {"name": "technician", "password": PASSWORD}
    assert Visitor(app).client.post("/sign-in", data=form).status_code == 401


def test_read_only_credentials_change_nothing(app, viewer, users):
    token = users.make_token("fleet", "read-only")
    assert "Check now" not in viewer.get("/").text
    for path in set(routes(app, "POST")) - {"/sign-out", "/access/password"}:
        assert viewer.post(path).status_code == 403, path
        assert app.test_client().post(path, headers=bearer(token)).status_code == 403, path


def test_a_token_cannot_make_credentials(app, users):
    headers = bearer(users.make_token("script", "technician"))
    form = {"kind": "user", "name": "x", "role": "technician"}
    assert app.test_client().post("/access", data=form, headers=headers).status_code == 403


def test_wrong_passwords_are_throttled_even_against_the_right_one(stranger, clock):
    for _ in range(FREE_ATTEMPTS):
        assert stranger.sign_in(password="wrong").status_code == 401
    refused = stranger.sign_in()
    assert refused.status_code == 429
    clock.sleep(int(refused.headers["Retry-After"]))
    assert stranger.sign_in().status_code == 303


def test_ones_own_password_buys_no_guesses_at_anothers(stranger):
    for _ in range(FREE_ATTEMPTS - 1):
        assert stranger.sign_in(password="wrong").status_code == 401
        assert stranger.sign_in("viewer").status_code == 303
    assert [stranger.sign_in(password="wrong").status_code for _ in "ab"] == [401, 429]


@pytest.mark.parametrize(
    ("asked", "sent"),
    [("/runs?verdict=fail",) * 2, ("//example.org", "/"), ("/\\example.org", "/"), ("/\t/a", "/")],
)
def test_signing_in_leads_only_to_our_own_pages(stranger, asked, sent):
    assert stranger.sign_in(next=asked).location == sent


def test_a_session_ends_on_the_server(app, technician, viewer, clock):
    copy = Visitor(app)
    copy.client.set_cookie("mastwatch", technician.client.get_cookie("mastwatch").value)
    assert copy.get("/").status_code == 200
    technician.post("/sign-out")
    assert copy.get("/").status_code == 401
    clock.sleep(IDLE_S + 1)
    assert viewer.get("/").status_code == 401


def test_a_changed_password_ends_the_other_sessions_and_is_never_stored(app, technician, site):
    other, new = Visitor(app), "another password"
    other.sign_in()
    assert technician.post("/access/password", current="no", new=new, again=new).status_code == 400
    technician.post("/access/password", current=PASSWORD, new=new, again=new)
    assert (technician.get("/").status_code, other.get("/").status_code) == (200, 401)
    assert (other.sign_in().status_code, other.sign_in(password=new).status_code) == (401, 303)
    stored = b"".join(path.read_bytes() for path in site.data_dir.glob("accounts.*"))
    assert new.encode() not in stored
    assert (site.data_dir / "accounts.db").stat().st_mode & 0o077 == 0


def test_a_token_from_the_page_works_until_it_is_removed(app, technician):
    made = technician.post("/access", kind="token", name="fleet", role="read-only")
    headers = bearer(re.search(r'id="secret">(.+?)<', made.text)[1])
    assert app.test_client().get("/api/v1/state", headers=headers).status_code == 200
    technician.post("/access/remove", kind="token", name="fleet")
    assert app.test_client().get("/api/v1/state", headers=headers).status_code == 401


def test_a_large_request_is_refused(technician, stranger):
    assert technician.post("/notes", text="x" * 100_000).status_code == 413
    assert stranger.sign_in(password="x" * 100_000).status_code == 413


def test_the_headers_are_strict(stranger):
    answer = stranger.get("/")
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    assert "unsafe" not in answer.headers["Content-Security-Policy"]
    assert answer.headers["Cache-Control"] == "no-store"
    assert "HttpOnly" in answer.headers["Set-Cookie"]
