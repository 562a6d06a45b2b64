import hashlib
import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from appliance.service.assembly import open_scheduler
from appliance.store.backlog import Backlog
from appliance.store.thinning import thin_evidence
from measurements.trace import Trace
from tests.sites import HOSTILE, START, made_run


@pytest.fixture
def api(app, users):
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {users.make_token('noc', 'technician')}"
    return client


def ids(answer):
    return [run["id"] for run in answer.json["runs"]]


def test_runs_are_paged_by_id(api, log):
    stored = [log.add_run(made_run(at=START - timedelta(hours=5 - n))) for n in range(5)]
    assert ids(api.get("/api/v1/runs?limit=2")) == [4, 5]
    assert ids(api.get("/api/v1/runs?limit=2&after=0")) == [1, 2]
    assert ids(api.get("/api/v1/runs?after=5")) == ids(api.get("/api/v1/runs?verdict=fail")) == []
    assert api.get("/api/v1/runs/2").json == stored[1].as_json()
    buckets = api.get("/api/v1/trend?transmitter=MUX1&check=mask").json["buckets"]
    assert [(each["lowest"], each["limit"]["min"]) for each in buckets] == [(11, 0)] * 5


def test_evidence_matches_its_digest_until_it_is_thinned(api, log):
    run = log.add_run(made_run(), [Trace(np.arange(3.0), np.zeros(3))])
    served = api.get("/api/v1/runs/1/evidence/spectrum").data
    assert hashlib.sha256(served).hexdigest() == run.evidence["spectrum"]
    thin_evidence(log, 0, START)
    assert api.get("/api/v1/runs/1/evidence/spectrum").status_code == 410


def test_a_check_is_asked_for_and_followed(api, site, log, clock):
    with (
        own_instruments(site, SERVICE),
        open_scheduler(site, log, Backlog(log), clock) as scheduler,
    ):
        asked = api.post("/api/v1/checks", json={"transmitter": "MUX2", "checks": ["mask"]})
        address = f"/api/v1/checks/{asked.json['id']}"
        assert (asked.status_code, api.get(address).json["state"]) == (202, "waiting")
        scheduler.step()
        assert api.get(address).json == {"state": "done", "step": None, "run_id": 1, "error": None}
        checks = api.get("/api/v1/state").json["transmitters"][1]["checks"]
    assert [each["check"] for each in checks if not each["stale"]] == ["signal", "mask"]


def test_notes_and_maintenance(api):
    note = api.post("/api/v1/notes", json={"text": HOSTILE + "\ud800"}).json
    assert (note["text"], note["author"]) == (HOSTILE + "?", "noc")
    window = {"text": "Feeder", "hours": 1, "transmitter": "MUX1"}
    seq = api.post("/api/v1/maintenance", json=window).json["seq"]
    states = api.get("/api/v1/state").json["transmitters"]
    assert [bool(each["maintenance"]) for each in states] == [True, False]
    assert [api.post(f"/api/v1/maintenance/{seq}/end").status_code for _ in "ab"] == [201, 400]
    assert len(api.get("/api/v1/events").json["events"]) == 3


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("notes", "[]"),
        ("notes", "[" * 50_000),
        ("notes", '{"text": 5}'),
        ("notes", '{"text": " "}'),
        ("notes", '{"text": "a", "transmitter": ["MUX1"]}'),
        ("maintenance", '{"text": "a", "hours": NaN}'),
        ("maintenance", '{"text": "a", "hours": 1e99}'),
        ("maintenance", '{"text": "a"}'),
        ("maintenance", '{"text": "a", "hours": 1, "transmiter": "MUX1"}'),
        ("maintenance", '{"text": "a", "hours": 1, "transmitter": []}'),
        ("checks", "{}"),
        ("checks", '{"transmitter": "MUX1", "checks": "mask"}'),
        ("checks", '{"transmitter": "MUX1", "checks": [{}]}'),
    ],
    ids=lambda text: text[:50],
)
def test_a_bad_body_gets_an_error_in_json(api, path, body):
    answer = api.post(f"/api/v1/{path}", data=body, content_type="application/json")
    assert answer.status_code in (400, 404)
    assert list(answer.json) == ["error"]


def test_json_is_read_as_curl_sends_it(api):
    kind = "application/x-www-form-urlencoded"
    assert api.post("/api/v1/notes", data='{"text": "a&b"}', content_type=kind).status_code == 201


def test_every_route_of_the_api_is_documented(app):
    manual = "".join(page.read_text() for page in Path(__file__).parents[2].glob("docs/*.md"))
    for rule in app.url_map.iter_rules():
        if rule.rule.startswith("/api/"):
            assert re.search(re.sub("<[^>]+>", "[A-Z]+", rule.rule), manual), rule.rule
