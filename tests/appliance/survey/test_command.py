"""`mastwatch survey` at a desk with no site file, and in a simulated van."""

import json
import math
import zipfile

import pytest
from pypdf import PdfReader

from measurements.coordinates import Position, course
from tests.measurements.coverage.test_files import ANNEX_A
from tests.sites import HOSTILE
from tests.vans import MODE, town_outline, van_site

SIGNAL = ("--channel", 43, "--mode", MODE)
HILL = ("--station", "Hill", "--latitude", "46°50'24\"N", "--longitude", "029E3748", "--erp", 30)
HEADER = "place;latitude;longitude;field_dbuv_m;sigma_db;lber\n"


@pytest.fixture
def survey(tmp_path, monkeypatch, mastwatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MASTWATCH_SITE", raising=False)
    return lambda *arguments: mastwatch("survey", *arguments)


def state(survey, name="Drive"):
    return json.loads(survey("status", name, "--json").out)


def waypoints(survey, tmp_path, kind):
    """As GDAL reads them from the GPX."""
    from pyogrio.raw import read
    from shapely import from_wkb

    assert survey("report", "Drive", "--out", "plan.gpx").status == 0
    _, _, shapes, (names, kinds) = read(
        tmp_path / "plan.gpx", layer="waypoints", columns=["name", "type"]
    )
    return [(n, at) for n, k, at in zip(names, kinds, from_wkb(shapes), strict=True) if k == kind]


@pytest.fixture
def driven(survey, tmp_path):
    """Radials whose field meets the minimum at 18 km, and a town with one bad square of four."""
    options = ("--radius", 20, "--radials", "10,100,190,280", "--outline", town_outline(tmp_path))
    assert survey("plan", "Drive", *SIGNAL, *HILL, *options).status == 0
    minimum, rows = state(survey)["e_med_dbuv_m"], []
    for name, at in waypoints(survey, tmp_path, "zone"):
        share = course(Position(46.84, 29.63), Position(at.y, at.x))[0] / 18e3
        field = minimum - 3.3 - 40 * math.log10(share)  # σ of 1 dB adds the 3.3 dB back.
        rows.append(f"{name};{at.y};{at.x};{field:.2f};1;<1E-8")
    for name, at in waypoints(survey, tmp_path, "square"):
        rows.append(f"{name};{at.y};{at.x};80;2;{'no lock' if name == 'Town 4' else '0'}")
    rows.append(f'"{HOSTILE.replace(chr(34), chr(34) * 2)}";46,5;29,5;30;2;0')
    (tmp_path / "day.csv").write_text(HEADER + "\n".join(rows).replace(".", ","), "utf-16")
    done = survey("import", "Drive", "day.csv", "--vouched")
    assert done.status == 0, done
    return survey


def test_a_survey_from_plan_to_verdict_with_no_hardware(driven):
    found = state(driven)
    assert [each["radius_km"] for each in found["radials"]] == pytest.approx([18] * 4, abs=0.02)
    assert found["coverage_km2"] == pytest.approx(1018, abs=3)
    assert found["areas"][0]["served_percent"] == 75
    assert (found["next"], found["simulated"], found["places_off_plan"]) == (None, False, 1)
    text = driven("status").out
    assert "Town: 75.0 % served" in text
    assert "Nothing is left to measure" in text


@pytest.mark.parametrize("kind", ["geojson", "kml"])
def test_gdal_reads_the_maps(driven, tmp_path, kind):
    import pyogrio
    from shapely import from_wkb

    path = tmp_path / f"map.{kind}"
    assert driven("report", "Drive", "--out", path).status == 0
    shapes = {}
    for layer, _ in pyogrio.list_layers(path):
        meta, _, geometry, fields = pyogrio.raw.read(path, layer=layer)
        names = fields[[each.lower() for each in meta["fields"]].index("name")]
        shapes |= zip(names, from_wkb(geometry), strict=True)
    assert all(each.is_valid for each in shapes.values())
    assert shapes["Hill"].coords[0][:2] == pytest.approx((29.63, 46.84))
    assert shapes["Coverage"].contains(shapes["Hill"])
    assert not shapes["Coverage"].contains(shapes["Hill 1-16"])
    assert any("<script>" in name for name in shapes)


def test_the_protocols_and_the_signed_bundle(driven, tmp_path, mastwatch):
    heading = ("--number", "7/26", "--owner", "Радиотелецентр", "--measured-by", "{nb}")
    assert driven("report", "Drive", "--out", "all.zip", *heading).status == 0
    assert mastwatch("verify", "all.zip").status == 0
    with zipfile.ZipFile(tmp_path / "all.zip") as bundle:
        text = "\n".join(
            each.extract_text() for each in PdfReader(bundle.open("protocols.pdf")).pages
        )
        assert len(bundle.read("records.jsonl").splitlines()) == 1 + state(driven)["places"]
    assert text.count("PROTOCOL No. 7/26") == text.count("Радиотелецентр") == 2
    for expected in (
        "coverage area of a DVB-T2 station",
        "18.00",
        "75.0",
        "stated",
        "Map of Town",
    ):
        assert expected in text
    assert "SIMULATED" not in text
    assert "NOT FINISHED" not in text


def test_the_csv_reads_back_to_the_same_verdicts(driven, tmp_path):
    assert driven("report", "Drive", "--out", "places.csv", "--decimal-comma").status == 0
    options = ("--radius", 20, "--radials", "10,100,190,280", "--outline", town_outline(tmp_path))
    driven("plan", "Copy", *SIGNAL, *HILL, *options)
    assert driven("import", "Copy", "places.csv").status == 0
    copy, original = state(driven, "Copy"), state(driven)
    assert (copy["areas"], copy["zones_left"]) == (original["areas"], 0)
    assert copy["coverage_km2"] == pytest.approx(original["coverage_km2"], abs=1)


def test_importing_loses_nothing_and_assumes_nothing(survey, tmp_path):
    survey("plan", "Drive", *SIGNAL, *HILL, "--outline", town_outline(tmp_path))
    day = tmp_path / "day.csv"
    day.write_text(HEADER + "1;46.902;29.703;80;2;0\n2;46N6100;29.7;80;2;0\n")
    first = survey("import", "Drive", day)
    assert first.status == 3
    assert "line 3" in first.out
    assert "bearing is missing" in first.out
    assert state(survey)["areas"][0]["served"] == 0
    assert json.loads(survey("import", "Drive", day, "--json").out)["unchanged"] == 1
    assert json.loads(survey("import", "Drive", day, "--json", "--vouched").out)["replaced"] == 1
    day.write_text(HEADER + "1;46.906;29.703;80;2;0\n")
    assert "Places added: 1." in survey("import", "Drive", day, "--vouched").out
    assert state(survey)["areas"][0]["served"] == 2
    assert survey("remove", "Drive").status == 2
    assert state(survey)["places"] == 2
    assert survey("remove", "Drive", "--with-places").status == 0
    assert "no survey yet" in survey("status").out


def test_a_station_from_the_zagreb_list(survey, tmp_path):
    (tmp_path / "annex.txt").write_text(ANNEX_A, "cp1250")
    listed = json.loads(survey("stations", "annex.txt", "--json").out)
    assert "line 6" in listed["problems"][0]
    assert f"Stations: {len(listed['stations'])};" in survey("stations", "annex.txt").out
    for name, channel, erp in (("Own", 44, "ERP 13.0 dBW"), ("Other", 30, "45.46250, 15.98833\n")):
        options = ("--channel", channel, "--mode", MODE, "--stations", "annex.txt", "--radius", 8)
        assert survey("plan", name, "--station", "Augustanovec", *options).status == 0
        survey("report", name, "--out", "plan.pdf")
        text = PdfReader(tmp_path / "plan.pdf").pages[0].extract_text()
        assert erp in text
        assert "NOT FINISHED" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--channel", 43, *HILL, "--radius", 20), "give the mode"),
        (("--mode", MODE, *HILL, "--radius", 20), "channel or the frequency"),
        (("--mode", MODE, "--frequency", "nan", *HILL, "--radius", 20), "nan"),
        ((*SIGNAL, "--radius", 20), "station's name"),
        ((*SIGNAL, "--station", "Hill", "--radius", 20), "latitude and longitude"),
        ((*SIGNAL, *HILL), "predicted boundary"),
        ((*SIGNAL, *HILL, "--radius", "nan"), "radius in km"),
        ((*SIGNAL, *HILL, "--radius", 20, "--radials", 3), "4 to 36"),
        ((*SIGNAL, *HILL, "--radius", 20, "--radials", "0,5,120,240"), "10° to 150°"),
        ((*SIGNAL, *HILL, "--radius", 20, "--radials", "many"), "azimuths"),
        ((*SIGNAL, *HILL, "--radius", 20, "--step", "nan"), "step"),
        ((*SIGNAL, *HILL, "--boundary", "missing.csv"), "missing.csv"),
        ((*SIGNAL, *HILL, "--radius", 20, "--site", "missing.toml"), "no such site file"),
    ],
)
def test_a_bad_plan_gets_one_line_and_leaves_nothing(survey, tmp_path, options, message):
    done = survey("plan", "Drive", *options)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
    assert list(tmp_path.iterdir()) == []


def test_a_second_station_makes_a_network(survey):
    survey("plan", "Drive", *SIGNAL, *HILL, "--radius", 20)
    ridge = ("--station", "Ridge", "--latitude", 47.1, "--longitude", 29.63, "--radius", 15)
    assert "another frequency" in survey("plan", "Drive", "--channel", 44, *ridge).err
    assert "main lobe" in survey("plan", "Drive", *ridge).out
    assert "has radials already" in survey("plan", "Drive", *ridge).err
    assert state(survey)["stations"] == ["Hill", "Ridge"]


def test_a_skipped_zone_lets_its_radial_finish(survey, tmp_path):
    survey("plan", "Drive", *SIGNAL, *HILL, "--radius", 20, "--radials", 4, "--step", 2800)
    zones = waypoints(survey, tmp_path, "zone")[:7]
    fields = (98, 62, 58, None, 50, 48, 46)
    rows = [f"{n};{at.y};{at.x};{e};1;0\n" for (n, at), e in zip(zones, fields, strict=True) if e]
    (tmp_path / "day.csv").write_text(HEADER + "".join(rows))
    survey("import", "Drive", "day.csv", "--vouched")
    assert not state(survey)["radials"][0]["finished"]
    assert "nothing to skip" in survey("skip", "Drive", "Hill 1-3", "--reason", "weak").err
    assert survey("skip", "Drive", "Hill 1-4", "--reason", "a lake").status == 0
    radial = state(survey)["radials"][0]
    assert radial["finished"]
    assert "only 6 zones" in radial["notes"]
    assert "Skipped Hill 1-4: a lake." in survey("status", "Drive").out


def test_a_simulated_place_is_marked_wherever_it_goes(survey, tmp_path):
    van_site(tmp_path, "[tuner]", "tuner_offset_db = 20")
    for name in ("Drive", "Copy"):
        survey("plan", name, *SIGNAL, *HILL, "--radius", 20)
    assert "Hill is 2.0 km away at 180°" in survey("aim", "Drive").out
    done = survey("measure", "Drive")
    assert (done.status, done.out.splitlines()[0]) == (0, "P1  served  SIMULATED")
    assert "Next: Hill 1-1" in done.out
    second = survey("measure", "Drive", "--interference", "yes", "--json")
    assert (second.status, json.loads(second.out)["place"]) == (3, "P2")
    assert survey("measure", "Drive", "--pictures-bad", 1).status == 1
    for kind in ("pdf", "csv", "kml", "geojson"):
        survey("report", "Drive", "--out", f"out.{kind}")
    assert all("SIMULATED" in each.extract_text() for each in PdfReader(tmp_path / "out.pdf").pages)
    assert "(simulated)" in (tmp_path / "out.kml").read_text()
    assert '"simulated": false' not in (tmp_path / "out.geojson").read_text()
    survey("import", "Copy", "out.csv")
    assert state(survey, "Copy")["simulated"]


def test_a_van_needs_no_transmitter(survey, tmp_path, mastwatch):
    van_site(tmp_path)
    assert mastwatch("doctor").status == 0
    assert "nothing to check" in mastwatch("check").err
