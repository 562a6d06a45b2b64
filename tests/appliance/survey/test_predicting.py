"""A survey that predicts its own boundary, and sets what it measures against that."""

import json
import sqlite3
import statistics
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from appliance.survey.progress import state_json
from appliance.survey.store import Surveys
from measurements.coordinates import Position, destination
from tests.exports import pdf_pages
from tests.vans import MODE

SIGNAL = ("--channel", 43, "--mode", MODE, "--radials", 4, "--station", "Hill")
PLACE = ("--latitude", 46.84, "--longitude", 29.63)
HILL = (*PLACE, "--erp", 30, "--effective-height", 150)
LIST = """name,latitude,longitude,channel,system,erp_dbw,effective_height_m
Hill,46.84,29.63,27,dvb-t2,50,150
Hill,46.84,29.63,43,dvb-t2,30,150
Far,46.84,30.3,43,dvb-t2,37,150
"""
# The first zone lies 400 m beyond its planned place, and the prediction must follow it.
ZONES = (("Hill 1-1", 2.7, 6.0), ("Hill 1-9", 23.0, -2.0), ("Hill 1-12", 26.5, -1.0))


@pytest.fixture
def survey(tmp_path, monkeypatch, mastwatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MASTWATCH_SITE", raising=False)
    (tmp_path / "list.csv").write_text(LIST)
    return lambda *arguments: mastwatch("survey", *arguments)


@pytest.fixture
def strength(mastwatch):
    def at(distance_km, *options):
        path = ("--frequency", 650e6, "--distance", distance_km, "--height", 150, "--time", 50)
        done = mastwatch("field", "strength", *path, "--erp", 30, *options, "--json")
        return json.loads(done.out)["field_dbuv_m"]

    return at


@pytest.fixture
def driven(survey, strength, tmp_path):
    assert survey("plan", "Drive", *SIGNAL, *HILL).status == 0
    rows = ["place,zone,latitude,longitude,field_dbuv_m,sigma_db,lber"]
    for zone, distance_km, error_db in ZONES:
        at = destination(Position(46.84, 29.63), 0, 1e3 * distance_km)
        field = strength(distance_km) + error_db
        rows.append(f"{zone},{zone},{at.latitude},{at.longitude},{field},0.5,0")
    (tmp_path / "day.csv").write_text("\n".join(rows))
    assert survey("import", "Drive", "day.csv", "--vouched").status == 0
    return survey


def test_the_boundary_is_where_the_surveys_own_minimum_is_met(survey, strength):
    done = survey("plan", "Drive", *SIGNAL, *HILL, "--locations", 70, "--json")
    found = json.loads(done.out)
    (radius_km,) = {each["predicted_km"] for each in found["radials"]}
    assert strength(radius_km) == pytest.approx(found["e_med_dbuv_m"], abs=0.02)
    assert (found["predictions"][0]["model"], done.status) == ("ITU-R P.1546-6", 0)


def test_measured_against_predicted(driven):
    state = json.loads(driven("status", "Drive", "--json").out)
    (found,) = state["predictions"]
    errors_db = [each[2] for each in ZONES]
    assert [each["difference_db"] for each in found["zones"]] == pytest.approx(errors_db, abs=0.03)
    assert found["mean_difference_db"] == pytest.approx(1.0, abs=0.03)
    assert found["spread_db"] == pytest.approx(statistics.stdev(errors_db), abs=0.03)
    north, east = found["radials"][:2]
    measured_km, predicted_km = map(state["radials"][0].get, ("radius_km", "predicted_km"))
    assert north["difference_km"] == pytest.approx(measured_km - predicted_km, abs=0.011)
    assert (east["difference_km"], east["mean_difference_db"]) == (None, None)
    assert "in 3 zones: mean +1.0 dB, standard deviation 4.4 dB" in driven("status").out


@pytest.mark.long
def test_the_protocol_names_the_method_and_lists_the_zones(driven, strength, tmp_path):
    assert driven("report", "Drive", "--out", "protocol.pdf").status == 0
    text = " ".join(" ".join(pdf_pages((tmp_path / "protocol.pdf").read_bytes())).split())
    assert "predicted by ITU-R P.1546-6" in text
    assert f"Hill 1-9 23.00 {strength(23):.1f} {strength(23) - 2:.1f} −2.0" in text


def test_a_lists_other_rows_do_not_move_the_boundary(survey, strength, tmp_path):
    (tmp_path / "list.csv").write_text(f"{LIST}Lost,46.84,99E99,43,dvb-t2,37,150\n")
    done = survey("plan", "Drive", *SIGNAL, "--stations", "list.csv", "--predict", "--json")
    found = json.loads(done.out)
    (radius_km,) = {each["predicted_km"] for each in found["radials"]}
    assert strength(radius_km) == pytest.approx(found["e_med_dbuv_m"], abs=0.02)
    assumed = " ".join(found["predictions"][0]["assumptions"])
    assert (done.status, "line 3 of list.csv" in assumed, "1 %" in assumed) == (0, True, False)


def test_a_radial_over_the_sea(survey, strength, tmp_path):
    east = [[29.63001, 46], [32, 46], [32, 48], [29.63001, 48], [29.63001, 46]]
    (tmp_path / "sea.json").write_text(json.dumps({"type": "Polygon", "coordinates": [east]}))
    found = json.loads(survey("plan", "Drive", *SIGNAL, *HILL, "--sea", "sea.json", "--json").out)
    sea_km, land_km = (each["predicted_km"] for each in found["radials"][1::2])
    fields = strength(sea_km, "--path", "warm-sea"), strength(land_km)
    assert fields == pytest.approx([found["e_med_dbuv_m"]] * 2, abs=0.1)


@pytest.mark.long
def test_the_terrain_gives_the_heights_and_a_missing_tile_is_named(survey, strength, tmp_path):
    np.full((1201, 1201), 100, ">i2").tofile(tmp_path / "N46E029.hgt")
    mast = (*PLACE, "--erp", 30, "--antenna-height", 150, "--terrain", ".")
    done = survey("plan", "Drive", *SIGNAL, *mast, "--json")
    found = json.loads(done.out)
    south_km = found["radials"][2]["predicted_km"]
    assert strength(south_km) == pytest.approx(found["e_med_dbuv_m"], abs=0.2)
    assert (done.status, "N47E029" in " ".join(found["predictions"][0]["problems"])) == (3, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((*HILL, "--radius", 20), "takes the place of the boundary"),
        ((*PLACE, "--effective-height", 150), "needs the ERP of Hill"),
        ((*PLACE, "--erp", 30, "--predict"), "needs the effective height"),
        ((*PLACE, "--erp", 30, "--effective-height", 4000), "effective height"),
        ((*PLACE, "--erp", 30, "--effective-height", "nan"), "effective height"),
        ((*HILL, "--stations", "list.csv"), "takes the position from it"),
        (("--stations", "list.csv", "--predict", "--mode", "DVB-T 64-QAM 2/3"), "as dvb-t2"),
        (("--stations", "list.csv", "--predict", "--channel", 44), "not on"),
    ],
)
def test_what_cannot_be_predicted_is_refused(survey, options, message):
    done = survey("plan", "Drive", *SIGNAL, *options)
    assert (done.status, message in done.err) == (2, True), done
    assert "no survey yet" in survey("status").out


def test_a_saved_prediction_opens(tmp_path):
    (tmp_path / "surveys").mkdir()
    fixture = Path(__file__).parents[2] / "fixtures" / "surveys-1-predicted.sql"
    with closing(sqlite3.connect(tmp_path / "surveys" / "surveys.db")) as db:
        db.executescript(fixture.read_text(encoding="utf-8"))
    with Surveys(tmp_path) as surveys:
        (found,) = state_json(surveys.named("Drive"))["predictions"]
    assert (found["zones_compared"], found["zones"][0]["field_dbuv_m"]) == (1, 90)
    assert found["model"] == "ITU-R P.1546-6"
