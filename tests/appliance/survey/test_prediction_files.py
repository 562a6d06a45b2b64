"""The files of `field coverage` and `field coordinate`, and `survey plan` reading them back."""

import base64
import csv
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from measurements.coordinates import Position, destination
from tests.exports import pdf_pages
from tests.sites import HOSTILE
from tests.vans import MODE

HEAD = "name,latitude,longitude,channel,system,erp_dbw,effective_height_m,sfn"
# Big's coverage surrounds Hill, which has two channels. The last disturbs Hill's channel 43.
ROWS = [
    ("Hill", 46.84, 29.63, 43, "dvb-t2", 40, 150, ""),
    ("Hill", 46.84, 29.63, 27, "dvb-t2", 30, 150, ""),
    ("Big", 46.9, 29.7, 35, "dvb-t2", 50, 300, ""),
    (HOSTILE, 46.84, 30.7, 43, "dvb-t2", 37, 150, ""),
]
DATA = ("csv", "geojson", "kml")


@pytest.fixture
def field(tmp_path, monkeypatch, mastwatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MASTWATCH_SITE", raising=False)

    def run(endings, *options, rows=ROWS, command="coverage", status=0):
        with (tmp_path / "list.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([HEAD.split(","), *rows])
        outputs = [word for each in endings for word in ("--out", f"out.{each}")]
        done = mastwatch("field", command, "list.csv", *outputs, *options, "--json")
        assert done.status == status, done
        return json.loads(done.out)

    return run


@pytest.fixture
def plan(mastwatch):
    def run(ending, *options, channel=43, at=(46.84, 29.63), radials="0,90,180,270"):
        signal = ("--channel", channel, "--mode", MODE, "--radials", radials, "--json")
        station = ("--station", "Site", "--latitude", at[0], "--longitude", at[1])
        name = f"{ending} {channel} {len(options)}"
        boundary = ("--boundary", f"out.{ending}", *options)
        return mastwatch("survey", "plan", name, *signal, *station, *boundary)

    return run


def radii(done):
    assert done.status == 0, done
    return [each["predicted_km"] for each in json.loads(done.out)["radials"]]


def cardinal(station, key="radius_km"):
    return pytest.approx([each[key] for each in station["test_points"][::9]], abs=0.02)


def svg_of(path):
    root = ElementTree.parse(path).getroot()
    return {each.get("class") for each in root.iter()}, " ".join(root.itertext())


def test_survey_plan_takes_its_own_station_from_each_file(field, plan):
    hill = field(DATA)["stations"][0]
    east = hill["test_points"][9]
    assert east["radius_km"] < east["noise_limited_radius_km"] - 1
    for ending in DATA:
        assert radii(plan(ending)) == cardinal(hill)


@pytest.mark.long
@pytest.mark.parametrize("ending", DATA)
def test_the_channel_or_the_shape_chooses_and_another_site_is_refused(field, plan, ending):
    stations = field([ending])["stations"]
    assert radii(plan(ending, channel=27)) == cardinal(stations[1])
    assert (
        '"Hill, channel 27" at this site: choose one with --shape' in plan(ending, channel=50).err
    )
    assert radii(plan(ending, "--shape", "hill, channel 43", channel=50)) == cardinal(stations[0])
    refused = plan(ending, at=(46.88, 29.7))
    assert 'the nearest is "Big, channel 35", 2.2 km away' in refused.err


@pytest.mark.long
def test_a_boundary_across_180_degrees_comes_back(field, plan):
    fiji = field([*DATA, "svg"], rows=[("Taveuni", -16.8, 179.95, 43, "dvb-t2", 40, 150, "")])
    for ending in DATA:
        assert radii(plan(ending, at=(-16.8, 179.95))) == cardinal(fiji)


@pytest.mark.long
def test_a_station_that_covers_nothing_gives_no_radials(field, plan):
    rows = [("Drowned", 46.84, 29.63, 43, "dvb-t2", -30, 10, ""), (*ROWS[2][:3], 43, *ROWS[2][4:])]
    field(["csv", "svg"], "--station", "Drowned", rows=rows)
    assert "no coverage is predicted at 0°" in plan("csv").err


@pytest.mark.long
def test_a_table_that_was_sorted_is_read_and_one_that_was_edited_is_refused(field, plan, tmp_path):
    hill = field(["csv"], "--station", "Hill", "--channel", 43)
    head, *rows = (tmp_path / "out.csv").read_text().splitlines()
    head = head.replace("\ufeff", "ï»¿")  # As a spreadsheet saves what it took for Latin-1.
    (tmp_path / "out.csv").write_text("\n".join([head, *sorted(rows)]))
    assert radii(plan("csv")) == cardinal(hill)
    cells = rows[0].split(",")
    cells[head.split(",").index("radius_km")] = "3"
    (tmp_path / "out.csv").write_text("\n".join([head, ",".join(cells), *rows[1:]]))
    assert "line 2: radius_km does not agree" in plan("csv", channel=44).err


@pytest.mark.long
@pytest.mark.parametrize("ending", ["geojson", "kml"])
def test_gdal_reads_valid_shapes_and_the_names(field, tmp_path, ending):
    import pyogrio
    from shapely import from_wkb

    drowned = ("Drowned", 46.8401, 29.63, 43, "dvb-t2", -30, 10, "")
    hill = field([ending], rows=[*ROWS, drowned])["stations"][0]
    shapes, path = [], tmp_path / f"out.{ending}"
    for layer, _ in pyogrio.list_layers(path):
        meta, _, geometry, columns = pyogrio.raw.read(path, layer=layer)
        names = columns[[each.lower() for each in meta["fields"]].index("name")]
        shapes += zip(names, from_wkb(geometry), strict=True)
    assert len(shapes) == 5 * (2 + 36 + 1)
    assert all(each.is_valid for _, each in shapes)
    named, east = dict(reversed(shapes)), hill["test_points"][9]
    assert named["Hill 90°"].coords[0][:2] == pytest.approx((east["longitude"], east["latitude"]))
    assert named["Hill, channel 43"].exterior.is_ccw
    assert named["Hill, channel 43"].contains(named["Hill"])
    assert named[HOSTILE].geom_type == "Point"


def test_every_file_names_the_method_and_keeps_names_as_text(field, tmp_path):
    field([*DATA, "svg"], "--station", "Hill", "--channel", 43)
    for ending in (*DATA, "svg"):
        assert "ITU-R P.1546-6" in (tmp_path / f"out.{ending}").read_text()[:4000]
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.DictReader(file))[9]["dominant"].startswith("'=<script>")
    assert HOSTILE in "".join(ElementTree.parse(tmp_path / "out.kml").getroot().itertext())
    classes, text = svg_of(tmp_path / "out.svg")
    assert {"noise-limited", "interference-limited", "interferer-beyond"} <= classes
    assert re.search(r"1 =<script>\S+ 82 km, 90°", text)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("map.png", "end the name in .pdf, .svg, .geojson, .kml, .csv"),
        ("nowhere/map.pdf", "nowhere is not a folder"),
        ("./list.csv", "is an input of this prediction"),
    ],
)
def test_a_bad_output_is_refused_before_the_list_is_read(field, mastwatch, tmp_path, out, message):
    (tmp_path / "list.csv").write_text("not a list")
    done = mastwatch("field", "coverage", "list.csv", "--out", "good.kml", "--out", out)
    assert (done.status, message in done.err) == (2, True)
    assert [each.name for each in tmp_path.iterdir()] == ["list.csv"]


def test_a_networks_map_with_the_sea_and_a_border(field, tmp_path):
    world = [[-180, -60], [180, -60], [180, 46.7], [-180, 46.7], [-180, -60]]
    (tmp_path / "sea.json").write_text(json.dumps({"type": "Polygon", "coordinates": [world]}))
    line = {"type": "LineString", "coordinates": [[29.5, 46], [29.5, 48]]}
    (tmp_path / "border.json").write_text(json.dumps(line))
    rows = [(*ROWS[0][:-1], "North"), ("Twin", 46.84, 29.9, 43, "dvb-t2", 40, 150, "North")]
    ground = ("--sea", "sea.json", "--border", "border.json")
    found = field(["svg", "csv"], "--station", "Hill", *ground, rows=rows)
    classes, text = svg_of(tmp_path / "out.svg")
    assert {"sea", "border", "network", "point-border", "point-noise"} <= classes
    assert "Twin" in text
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        marked = [each["sfn_test_point"] for each in csv.DictReader(file)]
    assert (len(marked), marked.count("true")) == (72, len(found["networks"][0]["test_points"]))


@pytest.mark.long
def test_the_report_of_a_coordination_marks_what_exceeds(field, tmp_path):
    found = field(["pdf", "svg", "csv"], "--station", HOSTILE, command="coordinate", status=1)
    over = [point for each in found["victims"] for point in each["test_points"] if point["exceeds"]]
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [each for each in csv.DictReader(file) if each["exceeds"] == "true"]
    assert [float(each["rise_db"]) for each in rows] == [each["rise_db"] for each in over]
    marks = re.findall('class="point-exceeds" d="(.*?)"', (tmp_path / "out.svg").read_text())
    assert marks[0].count("M") == len(over) > 0
    text = " ".join(" ".join(pdf_pages((tmp_path / "out.pdf").read_bytes())).split())
    assert f"Test points: {len(over)}; stations: 1" in text
    assert f"{over[-1]['latitude']:.5f}" in text


@pytest.mark.long
def test_stations_that_disturb_each_other_are_shown_once(field, tmp_path):
    field(["pdf", "svg"], rows=[ROWS[0], ("Dale", *ROWS[3][1:])])
    classes, text = svg_of(tmp_path / "out.svg")
    assert "interferer" not in classes and re.findall(r"\d? ?Dale", text) == ["2 Dale"]
    text = " ".join(" ".join(pdf_pages((tmp_path / "out.pdf").read_bytes())).split())
    assert "1 Hill, channel 43 DVB-T2 40.0 Dale co-channel 81.6 270" in text


@pytest.mark.long
def test_the_relief_marks_a_void_and_a_missing_tile(field, tmp_path):
    heights = np.full((1201, 1201), 100, ">i2")
    heights[40:80, 700:760] = -32768
    (tmp_path / "tiles").mkdir()
    heights.tofile(tmp_path / "tiles" / "N46E029.hgt")
    found = field(["svg", "pdf"], "--terrain", "tiles", rows=ROWS[:1], status=3)
    text = (tmp_path / "out.svg").read_text()
    picture = Image.open(io.BytesIO(base64.b64decode(re.search('base64,(.*?)"', text)[1])))
    red, green, _ = np.asarray(picture, int).transpose(2, 0, 1)
    void_rows, void_columns = np.nonzero(red - green > 60)
    north = destination(Position(46.84, 29.63), 0, 1e3 * found["test_points"][0]["radius_km"])
    assert north.latitude > 47  # The void, at 46.95° N, lies between the station and this.
    assert 120 < void_rows.mean() < 500 and abs(void_columns.mean() - 500) < 50
    assert np.ptp(green[20, :100]) > 20 > np.ptp(green[900, 450:550])  # Hatched, and level.
    assert "(INCOMPLETE)</title>" in text
    assert "void in the terrain data" in text and "no terrain tile" in text
    pages = pdf_pages((tmp_path / "out.pdf").read_bytes())
    assert all("INCOMPLETE" in each and "P.1546-6" in each for each in pages)
    assert f"{found['test_points'][35]['longitude']:.5f}" in pages[1]
    assert "N47E029" in pages[-1]
