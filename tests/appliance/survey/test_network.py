"""A single-frequency network's places, through the commands and the simulated van."""

import csv
import json
from dataclasses import replace
from pathlib import Path

from pypdf import PdfReader

from appliance.survey.measuring import simulation
from tests.appliance.survey.test_command import SIGNAL, state, survey
from tests.appliance.survey.test_measuring import TUNER, driving, short_count
from tests.vans import planned, stored, van_site

__all__ = ["short_count", "survey"]

READINGS = Path(__file__).parents[2] / "fixtures" / "survey-tables" / "readings-sfn.csv"
RIDGE = {"station": "Ridge", "latitude": "46.84", "longitude": "29.9"}


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_a_clean_count_towards_another_station_serves_the_place(survey, tmp_path):
    for name, north, east in (("A", 45, 20), ("B", 45.14, 20.2)):
        where = ("--station", name, "--latitude", north, "--longitude", east)
        survey("plan", "Drive", *SIGNAL, *where, "--radius", 20, "--radials", 4, "--step", 2800)
    assert survey("import", "Drive", READINGS).status == 0
    found = state(survey)
    assert (found["places_off_plan"], found["places_undecided"]) == (0, 0)
    for ending in ("csv", "geojson", "pdf"):
        survey("report", "Drive", "--out", f"out.{ending}")
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["station"], row["zone"], row["status"]) for row in rows] == [
        *(("A", "A 1-2", "served"), ("B", "A 1-2", "served"))
    ]
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    statuses = {each["properties"]["name"]: each["properties"].get("status") for each in features}
    assert statuses["A 1-2"] == "served"
    assert "p1: the place is served by B" in pdf_text(tmp_path / "out.pdf")


def test_the_van_repeats_a_failed_count_towards_the_other_station(tmp_path, monkeypatch):
    site, received = van_site(tmp_path, **TUNER), simulation._received
    planned(site)
    planned(site, **RIDGE)
    with driving(site) as measure:
        with monkeypatch.context() as patch:
            patch.setattr(simulation, "_received", lambda *a: replace(received(*a), lber=1e-4))
            first = measure(zone="Hill 1-1")
        assert (first.served, first.untried) == (None, ("Ridge",))
        second = measure()
    assert (second.station, second.place.name) == ("Ridge", first.place.name)
    zone = stored(site).judgement.radials[0].zones[0]
    assert (len(zone.places), len(zone.repeats), zone.places[0].untried) == (1, 1, ())
    assert zone.places[0].served is second.served is not None
