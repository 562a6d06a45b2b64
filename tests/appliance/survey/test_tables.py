"""The commands say what they read from the files that people have."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from appliance.site.reloading import SiteWatch
from tests.vans import MODE, planned, town_outline, van_site

FILES = Path(__file__).parents[2] / "fixtures" / "survey-tables"
SIGNAL = ("--channel", 43, "--mode", MODE, "--radials", 4, "--step", 2800, "--station", "Avala")
AVALA = (*SIGNAL, "--latitude", 44.696, "--longitude", 20.5146)


@pytest.fixture
def run(tmp_path, monkeypatch, mastwatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MASTWATCH_SITE", raising=False)
    return mastwatch


@pytest.fixture
def imported(run):
    """Imports a file into a new survey, giving the answer and its places by name."""

    def call(file, *options):
        run("survey", "plan", file, *AVALA, "--radius", 20)
        answer = run("survey", "import", file, file, *options)
        run("survey", "report", file, "--out", "out.geojson")
        found = (
            each["properties"] for each in json.loads(Path("out.geojson").read_text())["features"]
        )
        return answer, {each["name"]: each for each in found if each["kind"] == "place"}

    return call


def test_three_multiplexes_are_not_pooled(imported, run):
    answer, places = imported("three_muxes.csv", "--vouched", "--json")
    assert (answer.status, places["A"]["field_dbuv_m"], places["A"]["status"]) == (
        0,
        71.5,
        "served",
    )
    [read] = json.loads(answer.out)["read"]
    assert (read["rows"], read["rows_left_out"][0]["count"]) == (30, 60)
    assert json.loads(run("survey", "status", "three_muxes.csv", "--json").out)["read"] == [read]


@pytest.mark.parametrize(
    ("file", "status", "words"),
    [
        ("readings-lock_lost.csv", "not served", 'lost_lock from "lock_lost"'),
        ("readings-lber-time.csv", "undecided", 'lber_seconds from "LBER time (s)" in s'),
    ],
)
def test_lock_and_counting_time_are_read(imported, file, status, words):
    answer, places = imported(file)
    assert (places["A"]["status"], words in answer.out) == (status, True)


def test_typed_cells_are_read_and_impossible_ones_are_not(imported):
    answer, places = imported("readings-typed.csv")
    assert (answer.status, sorted(places)) == (3, ["A", "B", "C", "D", "G"])
    assert (places["C"]["bearing_deg"], places["G"]["lber"]) == (180, 1e-8)
    assert "line 6: the place is 3494 km from the nearest station" in answer.out


@pytest.mark.parametrize("file", ["readings.xlsx", "readings.ods"])
def test_a_workbook_reads_like_its_csv(imported, file):
    Path("same.csv").write_text(
        "place,latitude,longitude,field_dbuv_m,sigma_db,bearing_deg,interference,lber,lber_seconds\n"
        "Church,44.7140,20.5146,85.5,0.8,180,no,1e-9,60\n"
        "School,44.8130,20.5146,62.3,2.1,181.5,no,2.5e-8,60\n"
        "Bridge,44.8220,20.5146,48.5,3.5,178,no,0.0012,60\n"
        "Mill,44.8310,20.5146,66.5,1.5,182,yes,1e-9,60\n"
    )
    places = imported(file)[1]
    assert (len(places), places) == (4, imported("same.csv")[1])


@pytest.mark.parametrize("file", ["boundary.kml", "boundary.kmz"])
def test_a_boundary_from_google_earth(run, file):
    state = json.loads(run("survey", "plan", "A", *AVALA, "--boundary", file, "--json").out)
    assert [each["predicted_km"] for each in state["radials"]] == pytest.approx([20] * 4, abs=0.3)
    assert (state["read"][0]["rows"], state["read"][0]["shapes"]["names"]) == (12, ["Prediction"])


def test_a_settlement_beyond_every_stations_reach(run, tmp_path):
    far = (*SIGNAL[:4], "--station", "A", "--latitude", 29.7, "--longitude", 46.9)
    assert "swapped" in run("survey", "plan", "A", *far, "--outline", town_outline(tmp_path)).err


def test_a_survey_is_read_beside_a_broken_site_file(run):
    Path("site.toml").write_text('site.name = "Van"\n[[transmitter]]\nname = "T"\nchannel = 27')
    run("survey", "plan", "A", *AVALA, "--radius", 20)
    SiteWatch(Path("site.toml"))  # A service saves the last good one.
    Path("site.toml").write_text("[site")
    for command in (("status", "A"), ("report", "A", "--out", "a.csv")):
        answer = run("survey", *command)
        assert (answer.status, "warning" in answer.err) == (0, True)
    assert run("survey", "remove", "A").status == 2


def test_station_lists(run):
    erp = json.loads(run("survey", "stations", "stations-erp.csv", "--json").out)
    assert [(each["name"], each["erp_dbw"]) for each in erp["stations"]] == [
        ("Avala", 40),
        ("B", None),
    ]
    assert '"10" has no unit' in erp["problems"][0]
    units = json.loads(run("survey", "stations", "stations-units.csv", "--json").out)
    assert [each["altitude_m"] for each in units["stations"]] == [440, 1539, 985]
    assert run("survey", "stations", "stations-all-bad.csv").status == 2


@pytest.mark.parametrize(
    ("headings", "cells", "outcome"),
    [
        ("ERP (W)", "10000", 40),
        ("ЭИМ, кВт", "10", 40),
        ("E.R.P. [dBkW]", "10", 40),
        ("Ефективно израчена снага", "40 dBW", 40),
        ("erp_kw;ERP dBW;Power (kW)", "10;40;1", 40),
        ("erp_kw", "500 W", 26.99),
        ("erp_kw;erp_dbw", "10;10", '"erp_dbw" and "erp_kw"'),
        ("erp_dbw;ERP date", "40;2020", 40),
        ("ERP (kW)", "-3", "no station could be read"),
        ("ERP (dBkW)", "60", "outside"),
    ],
)
def test_erp_in_every_unit(run, headings, cells, outcome):
    Path("list.csv").write_text(f"name;lat;lon;{headings}\nA;44,7;20,5;{cells}", encoding="utf-8")
    answer = run("survey", "stations", "list.csv", "--json")
    if isinstance(outcome, str):
        assert (answer.status, outcome in answer.err) == (2, True)
    else:
        assert json.loads(answer.out)["stations"][0]["erp_dbw"] == pytest.approx(outcome, abs=0.01)


@pytest.mark.parametrize("heading", ["ERP", "Power", "Tx power (kW)", "ERP H", "EIRP (dBW)"])
def test_a_list_is_read_without_its_unclear_power(run, heading):
    Path("list.csv").write_text(f"id;name;lat;lon;{heading}\n1;A;44,7;20,5;10")
    answer = json.loads(run("survey", "stations", "list.csv", "--json").out)
    assert [(each["name"], each["erp_dbw"]) for each in answer["stations"]] == [("A", None)]
    use = "erp_dbw" if "dBW" in heading else "erp_kw"
    assert f'--column {use}="{heading}"' in answer["read"][0]["columns_left_out"][-1]["reason"]


def test_each_file_of_a_plan_takes_its_own_choice(run):
    Path("list.csv").write_text("Ort,lat,lon\nAvala,44.696,20.5146")
    Path("edge.csv").write_text("Angle,Weite\n" + "".join(f"{a},20\n" for a in range(0, 360, 30)))
    Path("town.csv").write_text("B,lon\n44.8,20.5\n44.8,20.51\n44.81,20.51")
    files = ("--stations", "list.csv", "--boundary", "edge.csv", "--outline", "town.csv")
    command = ("survey", "plan", "A", *SIGNAL, *files, "--column", "name=Ort")
    command += ("--column", "boundary:radius_km=Weite")
    assert "--column outline:latitude=HEADING" in run(*command).err
    answer = json.loads(run(*command, "--column", "outline:latitude=B", "--json").out)
    assert [each["file"] for each in answer["read"]] == ["list.csv", "edge.csv", "town.csv"]
    assert answer["radials"][0]["predicted_km"] == 20
    absent = run("survey", "plan", "B", *AVALA, "--radius", 20, "--sheet", "outline:Town")
    assert "give the outline's file" in absent.err


def test_a_plan_takes_the_erp_of_its_own_channel_in_the_chosen_unit(run):
    Path("list.csv").write_text("name,lat,lon,channel,ERP\nAvala,44,20,27,10\nAvala,44,20,43,1")
    options = ("--stations", "list.csv", "--radius", 20, "--column", "erp_kw=ERP")
    assert 'erp_kw from "ERP" in kW' in run("survey", "plan", "A", *SIGNAL, *options).out
    run("survey", "report", "A", "--out", "out.geojson")
    assert (
        json.loads(Path("out.geojson").read_text())["features"][-1]["properties"]["erp_dbw"] == 30
    )


@pytest.mark.parametrize("heading", ["protection_ratio_db", "Защитное отношение", "Заштитни однос"])
def test_a_protection_ratio_under_its_usual_names(run, heading):
    text = Path("points-unknown-column.csv").read_text().replace("protection_ratio_db", heading)
    Path("points.csv").write_text(text, encoding="utf-8")
    answer = run("field", "interference", "points.csv", "--json")
    result = json.loads(answer.out)
    assert (answer.status, round(result["points"][0]["margin_db"], 1)) == (1, -2.8)
    assert result["read"][0]["columns"][-1]["heading"] == heading


@pytest.mark.parametrize(
    "heading", ["Schutzabstand", "Required C/I", "Height loss (dB)", "Extra margin", "Time %"]
)
def test_an_unknown_figure_at_a_test_point_needs_the_users_word(run, heading):
    text = Path("points-unknown-column.csv").read_text().replace("protection_ratio_db", heading)
    Path("points.csv").write_text(text)
    command = ("field", "interference", "points.csv")
    assert f'"{heading}" is not known' in run(*command).err
    assert run(*command, "--column", f"ignore={heading}").status == 0
    Path("points.csv").write_text(text.replace(heading, "Distance (km)"))
    assert 'Left out "Distance (km)"' in run(*command).out


def test_a_stations_power_only_describes_a_test_point(run):
    text = Path("points-unknown-column.csv").read_text().replace("protection_ratio_db", "ERP (dBW)")
    Path("points.csv").write_text(text)
    assert "taken to be for the station's full" in run("field", "interference", "points.csv").out


def test_a_ratio_in_the_wanted_row_is_not_dropped(run):
    text = Path("points-unknown-column.csv").read_text()
    Path("points.csv").write_text(text.replace("71.5,,", "71.5,,30").replace("31,30", "31,"))
    assert "belongs in each interferer's row" in run("field", "interference", "points.csv").err


@pytest.mark.long
def test_aiming_says_what_it_took_from_the_antennas_table(run, tmp_path):
    Path("antenna.csv").write_text("MHz,AF (dB/m),Uncertainty (dB)\n470,2,1\n790,4,1\n")
    site = van_site(tmp_path, survey='antenna_file = "antenna.csv"')
    planned(site)
    answer = run("survey", "aim", "Drive", "--site", site.file)
    assert 'antenna factor from "AF (dB/m)"' in answer.out
    assert 'Left out "Uncertainty (dB)"' in answer.out


@pytest.mark.long
def test_names_that_are_no_text_can_be_saved(run):
    ring = [[20, 44], [21, 44], [21, 45], [20, 45]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"name": "\ud800\x1b"}, "geometry": geometry}
    Path("\udcc8ot.json").write_text(json.dumps(feature))
    answer = run("survey", "plan", "A", *AVALA, "--boundary", "\udcc8ot.json")
    assert (answer.status, 'Read "shape 1" of ?ot.json' in answer.out) == (0, True)


def test_a_saved_survey_still_says_what_was_read(run):
    Path("surveys").mkdir()
    with closing(sqlite3.connect("surveys/surveys.db")) as db:
        db.executescript((FILES.parent / "surveys-1-read.sql").read_text(encoding="utf-8"))
    read = json.loads(run("survey", "status", "A", "--json").out)["read"]
    assert [(each["file"], each["rows"]) for each in read] == [
        ("stations-erp.csv", 1),
        ("town.geojson", 3),
        ("readings-lock_lost.csv", 1),
    ]
