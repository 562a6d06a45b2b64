import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
import shapely

from measurements.coordinates import Position, destination
from measurements.coverage.files.outlines import read_boundary
from measurements.coverage.files.readings import read_places
from measurements.coverage.files.stations import read_stations
from measurements.coverage.files.writers import places_csv, plan_gpx, survey_geojson, survey_kml
from measurements.coverage.model import Sample, Station
from measurements.coverage.survey import judge_survey
from measurements.errors import InputError
from tests.drive import CRITERIA, STATION
from tests.surveys import along, grid_plan, place, radial_plan

PLAN = radial_plan() + grid_plan()
DIAMOND = [destination(STATION.position, azimuth, 10e3) for azimuth in (0, 90, 180, 270)]
RING = [[each.longitude, each.latitude] for each in (*DIAMOND, DIAMOND[0])]
ISLAND = [[0, 1], [1, 1], [1, 2], [0, 1]]
NAME = '=<b>"&\x01Čačak'

# Rows of annex A of the University of Zagreb's study of 2004, with their faults as printed.
ANNEX_A = """Prilog A

Naziv koncesionara|Oznaka koncesije|Županija|Ime lokacije|Geografska dužina|Geografska širina|\
nadm. visina nositelja slike (MHz)|Frekvencija|Kanal|Izračena snaga (dBW)|Anten. dijac. (D, ND)|\
Polarizacija|Radi?
Hrvatska radiotelevizija, Zagreb|HRT1|SK|AUGUSTANOVEC|015E5918|45N2745|180|655.250|44|13 D|H|N|
|HRT1|ST|BIOKOVO|017E0332|43N2031|1762|203.250|9|50,4 D|H|O|
HRT1|RI|DELNICE|014E4977|45N2207|1021|599.250|37|17|D|H|O
HRT1|ZD|CELEVAC|015E4724|44N1536|1207|196.250|8|98,2|D|M|O
HRT1|VZ|GLOBOCEC|016E3858|46N1405|165|687.250|48||3,6 D|H|O
|HRT1|ST|014E2039|44N4850|17|182.250|6|29 D|H|O
|HRT1|RI|MARTINSCICA|||||||
|ST|STUDENCI|017E0235|43N3140|710|607.250|38|10 D|H|N
HRT3|ZD|FRKASIC|015E4618|44N258|732|663.250|45|10 D|H|N
HRT3|ZD|CELEVAC|015E4724|44N1536|1207|471,250|21|60|D|H|O
HRT1|ST|LABISTICA|016E1312|43N3440|700|62.250|4|41,8 N|H|O
""".replace("|", "\t")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return tmp_path / "file"

    return save


@pytest.fixture(scope="module")
def judgement():
    center = PLAN.squares[0].position
    places = [
        *along(PLAN, lambda azimuth: 19e3),
        place(center, name=NAME),
        place(PLAN.squares[1].position, name="cut short", samples=place(center).samples[:9]),
    ]
    return judge_survey(PLAN, CRITERIA, places)


def lines(problems):
    return [int(problem.split("line ")[1].split(":")[0]) for problem in problems]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"type": "Polygon", "coordinates": [RING]}),
        json.dumps(
            {"type": "Feature", "geometry": {"type": "LineString", "coordinates": RING[::-1]}}
        ),
        json.dumps({"type": "MultiPolygon", "coordinates": [[ISLAND], [RING]]}),
        "Lon;Lat\n" + "\n".join(f"{x};{y}".replace(".", ",") for x, y in RING[:4]),
        "Azimuth,Distance (km)\n"
        + "\n".join(f"{45 * n},{7.071 if n % 2 else 10}" for n in range(9)),
    ],
)
def test_a_boundary_in_every_form(saved, text):
    boundary, _ = read_boundary(saved(text), STATION)
    found = [boundary.radius_m(azimuth) for azimuth in (0, 45, 90, 315)]
    assert found == pytest.approx([10e3, 7071, 10e3, 7071], abs=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"type": "Polygon", "coordinates": [[p[::-1] for p in RING]]}), "swapped"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 5e6], [1, 1], [2, 2]]]}', "WGS 84"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no polygon"),
        ('{"type": "Polygon", "coordinates": 7}', "structure"),
        ('{"type": ', "not valid JSON"),
        pytest.param("[" * 100_000, "structure", id="deep"),
        ("azimuth,radius\n0,10", "radius_km"),
        ("azimuth,radius_km\n0,10\n90,10", "all the way round"),
        ("lat,lon\n", "three corners"),
    ],
)
def test_a_bad_boundary(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_boundary(saved(text), STATION)


def test_a_station_list_whose_columns_have_slipped(saved):
    found = read_stations(saved(ANNEX_A))
    assert [(each.name, each.frequency_hz / 1e6, each.erp_dbw) for each in found.items] == [
        ("AUGUSTANOVEC", 655.25, 13),
        ("BIOKOVO", 203.25, 50.4),
        ("GLOBOCEC", 687.25, 3.6),
        ("STUDENCI", 607.25, 10),
        ("CELEVAC", 471.25, 60),
        ("LABISTICA", 62.25, 41.8),
    ]
    assert found.items[0].position.longitude == pytest.approx(15.98833)
    assert lines(found.problems) == [6, 7, 9, 10, 12]


def test_a_plain_station_list(saved):
    [station] = read_stations(saved("Site,Lat,Lon,ERP (kW)\nSljeme,45 53 59 N,15.95,2")).items
    assert (station.name, round(station.erp_dbw)) == ("Sljeme", 33)


def test_readings_as_a_spreadsheet_saves_them(saved):
    text = """Drive of 3 May

Place;Lat;Lon;E (dBµV/m);σ (dB);LBER
a;46°54'10";029E4210;75,5;0,8;<1E-8
b;46,91;29,71;75,5;0,8;no lock
c;46,92;29,72;75,5;0,8;
d;46,92;29,72;755;0,8;0
e;0;0;75,5;0,8;0
f;46,92;29,72;75,5;0,8;>1E-7
"""
    path = saved(text, "utf-16")
    assert lines(read_places(path, PLAN, CRITERIA).problems) == [7, 8, 9]
    for vouched, first in ((True, True), (False, None)):
        judged = judge_survey(
            PLAN, CRITERIA, read_places(path, PLAN, CRITERIA, vouched).items
        ).places
        assert {p.place.name: p.served for _, p in judged} == {"a": first, "b": False, "c": None}


@pytest.mark.parametrize(("lber", "served"), [("≤1E-7", True), ("<1E-5", None), ("1E-5", False)])
def test_a_meters_floor_above_the_limit_decides_nothing(saved, lber, served):
    path = saved(f"lat,lon,field,sigma,lber\n46.9,29.7,80,1,{lber}")
    [(_, judged)] = judge_survey(
        PLAN, CRITERIA, read_places(path, PLAN, CRITERIA, True).items
    ).places
    assert judged.served is served


def test_artefacts_outweigh_a_good_lber(saved):
    path = saved("lat,lon,field,sigma,lber,artifacts\n46.9,29.7,80,1,0,+")
    [(_, judged)] = judge_survey(
        PLAN, CRITERIA, read_places(path, PLAN, CRITERIA, True).items
    ).places
    assert judged.reasons == ("a picture showed artefacts",)


def test_thirty_rows_make_a_place_and_a_bad_one_takes_it_away(saved):
    rows = ["place,lat,lon,level_dbuv,antenna factor,sigma,lber"]
    rows += [f"a,46.9,29.7,{40 + n},17,2,{'1e-3' if n == 9 else 0}" for n in range(30)]
    [(_, judged)] = judge_survey(
        PLAN, CRITERIA, read_places(saved("\n".join(rows)), PLAN, CRITERIA).items
    ).places
    assert (judged.field_dbuv_m, judged.covered, judged.served) == (71.5, True, False)
    for bad in ("a,46.9,29.7,x,17,2,0", "a,46.8,29.7,50,17,2,0"):
        found = read_places(saved("\n".join([*rows, bad])), PLAN, CRITERIA)
        assert (found.items, lines(found.problems)) == ((), [32])


def test_any_row_of_a_place_can_show_an_odd_bearing(saved):
    rows = [f"a,46.9,29.63,80,1,0,{bearing}" for bearing in (181, 90, 179)]
    path = saved("\n".join(["place,lat,lon,field,sigma,lber,bearing", *rows]))
    assert read_places(path, PLAN, CRITERIA).items[0].bearing_deg == 90


def test_a_place_below_the_minimum_stays_so_through_the_csv(saved):
    """The median of the normalised readings is not the normalised median."""
    low = CRITERIA.e_med_dbuv_m - 1
    samples = (Sample(low - 3.3, 1), Sample(low + 3.3, 5), Sample(low + 9, 1)) * 10
    judgement = judge_survey(PLAN, CRITERIA, [place(PLAN.squares[0].position, samples=samples)])
    again = judge_survey(
        PLAN, CRITERIA, read_places(saved(places_csv(judgement)), PLAN, CRITERIA).items
    )
    assert [each.places[0][1].served for each in (judgement, again)] == [False, False]


@pytest.mark.parametrize("decimal_comma", [False, True])
def test_the_csv_reads_back_to_the_same_judgement(saved, judgement, decimal_comma):
    text = places_csv(judgement, decimal_comma=decimal_comma)
    found = read_places(saved(text), PLAN, CRITERIA)
    again = judge_survey(PLAN, CRITERIA, found.items)
    assert found.problems == ()
    assert [(z, p.served) for z, p in again.places] == [(z, p.served) for z, p in judgement.places]
    assert again.radials[0].radius_m == pytest.approx(19e3, rel=1e-3)
    assert "'=<b>" in text


def test_geojson_as_geos_reads_it(judgement):
    text = survey_geojson(judgement, simulated=True)
    shapes = shapely.get_parts(shapely.from_geojson(text))
    properties = [feature["properties"] for feature in json.loads(text)["features"]]
    assert shapely.is_valid(shapes).all()
    assert all(shape.exterior.is_ccw for shape in shapes if shape.geom_type == "Polygon")
    assert shapes[0].contains(shapely.Point(29.63, 46.84))
    assert properties[0]["area_km2"] == pytest.approx(1134, abs=1)
    assert all(each["simulated"] for each in properties)
    assert {each["name"]: each.get("status") for each in properties}[NAME] == "served"


def test_geojson_is_cut_at_180_degrees_and_reads_back_whole(saved):
    station = Station("Taveuni", Position(-16.8, 179.95))
    plan = radial_plan(station=station)
    text = survey_geojson(judge_survey(plan, CRITERIA, along(plan, lambda azimuth: 20e3)))
    shapes = shapely.get_parts(shapely.from_geojson(text))
    assert shapely.is_valid(shapes).all()
    assert shapely.length(shapes).max() < 2  # Degrees.
    coverage = json.dumps(json.loads(text)["features"][0])
    assert read_boundary(saved(coverage), station)[0].radii_m == pytest.approx(
        [20e3] * 360, rel=1e-3
    )


def test_kml_keeps_names_as_text(judgement):
    root = ElementTree.fromstring(survey_kml(judgement, "A & B").encode())
    marks = {mark.findtext("{*}name"): mark for mark in root.iterfind(".//{*}Placemark")}
    assert marks[NAME.replace("\x01", " ")].findtext("{*}styleUrl") == "#served"
    assert marks["Hill"].findtext(".//{*}coordinates") == "29.6300000,46.8400000"
    styles = {f"#{style.get('id')}" for style in root.iterfind(".//{*}Style")}
    assert {mark.findtext("{*}styleUrl") for mark in marks.values()} <= styles


def test_gpx():
    root = ElementTree.fromstring(
        plan_gpx(radial_plan(station=replace(STATION, name=NAME))).encode()
    )
    assert root.tag == "{http://www.topografix.com/GPX/1/1}gpx"
    assert [child.tag.split("}")[1] for child in root] == ["wpt"] * 29 + ["rte"] * 4 + ["trk"]
    assert (root[0].get("lat"), root[0].get("lon")) == ("46.8400000", "29.6300000")
