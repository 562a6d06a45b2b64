import io
import re
import subprocess
import sys

import pytest

from appliance.ipc import requests
from tests.measurements.coverage.test_outlines import kml, kmz, mark, polygon, ring
from tests.sites import HOSTILE, small_site
from tests.vans import HILL, SIGNAL, planned, stored, town_outline, van_site
from tests.web.conftest import fits_the_screen

A_MAST_LOADS = """
import sys
from pathlib import Path
import appliance.service.daemon
from appliance.site.reloading import SiteWatch
from hal.clock import SystemClock
from web.app import create_app

create_app(SiteWatch(Path(sys.argv[1])), SystemClock())
print([name for name in sys.modules if name.startswith(("appliance.survey", "measurements.cov"))])

import appliance.commands.survey, appliance.survey.planning, appliance.survey.reports.protocol
predicting = tuple(f"measurements.field.{each}" for each in ("p1546", "prediction", "terrain"))
print([name for name in sys.modules if name.startswith(predicting)])
"""


@pytest.fixture
def site(tmp_path):
    return van_site(tmp_path)


def upload(text, name):
    return io.BytesIO(text.encode()), name


def test_a_site_that_never_surveys_pays_nothing(technician, tmp_path):
    assert "Surveys" in technician.get("/").text
    mast = small_site(tmp_path)
    assert "Surveys" not in technician.get("/").text
    assert technician.get("/surveys").status_code == 404
    loaded = subprocess.check_output([sys.executable, "-c", A_MAST_LOADS, mast.file])
    assert loaded == b"[]\n[]\n"
    assert not (tmp_path / "surveys").exists()


def test_a_vans_other_pages_cope(technician):
    for path in ("/", "/runs", "/notes", "/api/v1/state", "/metrics", "/surveys"):
        assert technician.get(path).status_code == 200
    assert "Trends" not in technician.get("/").text
    assert technician.get("/trends").status_code == 404


def test_plan_import_skip_and_download(technician, site, tmp_path):
    outline = upload(town_outline(tmp_path).read_text(), "../Šid.geojson")
    form = SIGNAL | HILL | {"name": HOSTILE, "station": HOSTILE, "radius_km": "20,5"}
    assert technician.post("/surveys", **form, outline=outline).location == "/surveys/1"
    rows = "lat,lon,field,sigma,lber\n46.902,29.703,80,2,0\n99,29,80,2,0\n"
    taken = technician.post("/surveys/1/readings", readings=upload(rows, "day.csv"), vouched="on")
    assert "Places added: 1; invalid rows: 1." in taken.text
    assert "<li>day.csv, line 3" in taken.text
    assert technician.post("/surveys/1/skipped", zone="Šid 1", reason=HOSTILE).status_code == 303
    for path in ("/surveys", "/surveys/1", "/surveys/1?map=Šid", "/surveys/1/way"):
        assert "<script>alert" not in technician.get(path).text
    assert "25.0 % served" in technician.get("/surveys/1").text
    assert "the scheduler is stopped" in technician.get("/surveys/1/way").text.lower()
    starts = {"pdf": b"%PDF", "zip": b"PK", "gpx": b"<?xml", "kml": b"<?xml", "geojson": b"{"}
    for kind, start in starts.items():
        answer = technician.get("/surveys/1/file", query_string={"kind": kind, "owner": HOSTILE})
        assert answer.data.startswith(start)
        assert answer.headers["Content-Disposition"].endswith(kind)
    assert technician.post("/surveys/1/removal").status_code == 400
    assert len(stored(site, HOSTILE).places) == 1


def test_the_form_predicts_a_boundary(technician, site):
    form = SIGNAL | HILL | {"name": "Drive", "effective_height_m": "150", "radials": "4"}
    assert technician.post("/surveys", **form).location == "/surveys/1"
    assert "predicted by ITU-R P.1546-6" in technician.get("/surveys/1").text
    rows = "name,lat,lon,channel,erp_dbw,effective_height_m\nDale,46.5,29.6,43,30,150\n"
    listed = {"station": "Dale", "predict": "on", "station_list": upload(rows, "list.csv")}
    assert technician.post("/surveys", name="Drive", radials="4", **listed).status_code == 303
    hill, dale = stored(site).plan.predicted
    assert hill.radii_m == pytest.approx(dale.radii_m)


def test_a_refused_plan_keeps_what_was_typed(technician):
    form = SIGNAL | HILL | {"name": "Drive", "boundary": upload("{", "edge.json")}
    answer = technician.post("/surveys", **form)
    assert answer.status_code == 400
    assert "! edge.json, line 1" in answer.text
    assert 'value="46.84"' in answer.text


@pytest.mark.parametrize(
    "form", [{"bearing_deg": "nan"}, {"bearing_deg": "361"}, {"pictures_clean": "-1"}]
)
def test_nonsense_is_never_ordered(technician, site, watched, form):
    planned(site)
    assert technician.post("/surveys/1/places", **form).status_code == 400
    assert requests.waiting(site) == {}


def test_measuring_is_asked_of_the_scheduler(technician, viewer, site, watched):
    planned(site)
    assert viewer.post("/surveys/1/places").status_code == 403
    assert "Measure here" not in viewer.get("/surveys/1").text
    assert technician.post("/surveys/2/places").status_code == 404
    progress = technician.post("/surveys/1/places", bearing_deg="181,5", interference="no").location
    assert "Waiting for the instruments" in technician.get(progress).text
    request_id, request = requests.take(site)
    assert (request.survey["bearing_deg"], request.survey["interference"]) == (181.5, False)
    requests.give_answer(site, request_id, requests.Answer(error="the GPS has no fix"))
    assert "The GPS has no fix." in technician.get(progress).text


@pytest.mark.long
def test_a_place_is_measured_in_the_browser(page, served, mastwatch):
    page.get_by_role("link", name="Surveys", exact=True).click()
    typed = {"Survey name": "Drive", "Channel": "43", "Mode": SIGNAL["mode"]}
    typed |= {"Station name": "Hill", "Latitude": "46N5024", "Longitude": "29.63"}
    for label, text in (typed | {"Or its radius, km": "20"}).items():
        page.get_by_label(label, exact=True).fill(text)
    assert fits_the_screen(page)
    page.get_by_role("button", name="Make the plan").click()
    page.get_by_text("From here, by the GPS.").wait_for()
    assert re.search(r"Hill 1-1\s+(19|20)\d m at \d+° \(north\)", page.locator("#way").inner_text())
    page.get_by_role("button", name="Show the level").click()
    page.get_by_text("Hill is 2.0 km away at 180° by the compass").wait_for()
    page.get_by_label("Compass bearing").fill("183")
    page.get_by_label("Interference", exact=False).first.select_option("no")
    page.get_by_role("button", name="Measure here").click()
    page.get_by_role("heading", name="Last: P1").wait_for()
    assert "Hill 1-1 needs 2 more places" in page.locator("main").inner_text()
    assert fits_the_screen(page)
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV", exact=True).click()
    assert "Hill 1-1,served" in saved.value.path().read_text(encoding="utf-8-sig")
    (place,) = stored(served.site).places
    assert (place.bearing_deg, len(place.samples)) == (183, 30)
    by_the_scheduler = mastwatch("survey", "measure", "Drive", "--site", served.site.file)
    assert by_the_scheduler.out.startswith("P2  served")


@pytest.mark.long
def test_the_pages_say_what_was_read_and_offer_the_choice(technician):
    two = kml(mark(polygon(ring(20e3)), "&lt;b&gt;95"), mark(polygon(ring(30e3)), "50"))
    form = SIGNAL | HILL | {"name": "Drive", "radials": "4"}
    refused = technician.post("/surveys", **form, boundary=(io.BytesIO(kmz(two)), "edge.kmz"))
    assert (refused.status_code, "with the field Shape" in refused.text) == (400, True)
    technician.post("/surveys", **form, shape="<b>95", boundary=upload(two, "edge.kml"))
    assert "&lt;b&gt;95&#34; of edge.kml: 4 corners" in technician.get("/surveys/1").text
    rows = "lat,lon,field,sigma,lber,<i>,Speed\n46.9,29.7,80,2,0,yes,0\n"
    refused = technician.post("/surveys/1/readings", readings=upload(rows, "day.csv"))
    assert (refused.status_code, 'name="columns"' in refused.text) == (400, True)
    chosen = {"columns": "lost_lock=<i>\r\n\r\n", "readings": upload(rows, "day.csv")}
    for answer in (technician.post("/surveys/1/readings", **chosen), technician.get("/surveys/1")):
        assert "lost_lock from &#34;&lt;i&gt;&#34;" in answer.text
        assert "Left out &#34;Speed&#34;" in answer.text
