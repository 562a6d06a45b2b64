"""A watched site's folder, as its release wrote it, must open for ever. Never make it anew."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from appliance.site.loading import load_site
from appliance.status.alarm_state import read_alarm_state
from appliance.store.audit import audit_log
from tests.web.test_pages import words

FIXTURE = Path(__file__).parents[1] / "fixtures" / "watched-site-1"
LAST_HASH = "894f86d40fef6f3249d0984456ebe27a125c3a42e6765b0caefec20109287bae"


@pytest.fixture
def site(tmp_path):
    return load_site(shutil.copytree(FIXTURE, tmp_path / "site"))


def test_its_outages_alarms_and_streams_are_read_whole(technician, site, log, clock):
    clock.time = datetime(2027, 1, 4, 12, 2, tzinfo=UTC)
    audit = audit_log(log)
    assert (audit.problems, audit.head) == ([], (8, LAST_HASH, 1))
    outages = technician.get("/api/v1/outages").json["outages"]
    assert [(each["transmitter"], each["open"]) for each in outages] == [
        ("MUX1", False),
        ("MUX2", True),
    ]
    (mux1,) = technician.get("/api/v1/availability?transmitter=MUX1").json["transmitters"]
    assert (mux1["total"]["watched_s"], mux1["total"]["off_air_s"]) == (108, 29)
    (alarm,) = technician.get("/api/v1/alarms").json["alarms"]
    assert (alarm["transmitter"], alarm["comment"]) == ("MUX2", "Екипа је на путу.")
    (outbox,) = read_alarm_state(site).outboxes.values()
    assert outbox.reached == {"a@example.net": 2, "b@example.net": 1}
    page = words(technician.get("/transmitter?name=MUX1"))
    assert "0x0003 (3) MUX1 Култура" in page and "11 PIDs" in page and "H.264 video" in page
