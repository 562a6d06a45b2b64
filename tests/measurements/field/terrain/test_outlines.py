import json

import numpy as np
import pytest
import shapely

from measurements.coordinates import Position, course
from measurements.errors import InputError
from measurements.field.terrain.geodesy import destinations
from measurements.field.terrain.outline_files import read_border, read_sea

DEGREE_M = 111_319.49  # Along the equator.


def box(west, east, south=-1, north=1):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.fixture
def geojson(tmp_path):
    def save(*shapes):
        features = [
            {
                "type": "Feature",
                "properties": {"name": name},
                "geometry": {"type": kind, "coordinates": points},
            }
            for name, kind, points in shapes
        ]
        path = tmp_path / "map.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return save


def test_the_sea_with_an_island_and_polygons_that_touch_and_overlap(geojson):
    sea, report = read_sea(
        geojson(
            ("Gulf", "Polygon", [box(1, 4), box(2, 2.5, -0.5, 0.5)]),
            ("Strait", "MultiPolygon", [[box(4, 6)], [box(5, 7)]]),
            ("Ferry", "LineString", [[1, 0], [7, 0]]),
        )
    )
    starts, lengths = np.array([(0, 8), (0, 0.9), (2.2, 1), (3, 3.5), (3, 0), (1, 0.5)]).T
    found_m = sea.length_m(0, starts, 90, lengths * DEGREE_M)
    assert found_m == pytest.approx(np.array([5.5, 0, 0.7, 3.5, 0, 0.5]) * DEGREE_M, abs=1)
    assert (found_m[1], found_m[3]) == (0, 3.5 * DEGREE_M)
    assert report.lines()[1] == 'Left out "Ferry": an open line.'


@pytest.mark.parametrize(
    ("polygons", "degrees"),
    [
        ([[box(179, -179), box(-179.5, -179.25, -0.5, 0.5)]], 1.75),
        ([[box(179, 180)], [box(-180, -179)]], 2),
        ([[box(-180, 180, -90, 90), box(178.5, 179)]], 3.5),
        ([[[[179, -1], [180, -1], [-180, -1], [-179, -1], [-179, 1], [179, 1]]]], 2),
    ],
)
def test_the_sea_at_180_degrees(geojson, polygons, degrees):
    sea, _ = read_sea(geojson(("", "MultiPolygon", polygons)))
    found_m = sea.length_m(0, [178, -178], [90, 270], 4 * DEGREE_M)
    assert found_m == pytest.approx(degrees * DEGREE_M, abs=1)


def test_a_ragged_coast_against_shapely(geojson):
    """Shapely cuts each geodesic, drawn in steps of 500 m, by the same polygon."""
    random = np.random.default_rng(2)
    turns = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    radii = 2 + np.sin(7 * turns) + random.uniform(0, 0.1, 1000)
    coast = np.column_stack([-70 + radii * np.cos(turns), -45 + radii * np.sin(turns)])
    path = geojson(("", "Polygon", [coast.tolist()]))
    starts = random.uniform((-48, -73, 0), (-42, -67, 360), (25, 3))
    seas_m = read_sea(path)[0].length_m(*starts.T, 600e3)
    borders_m = read_border(path)[0].crossing_m(*starts.T, 600e3)
    for start, sea_m, border_m in zip(starts, seas_m, borders_m, strict=True):
        along_m = np.linspace(0, 600e3, 1201)
        north, east = destinations(*start, along_m)
        wet = shapely.LineString(np.column_stack([east, north])) & shapely.Polygon(coast)
        ends_m = [
            [
                course(Position(*start[:2]), Position(y, x))[0]
                for x, y in np.take(each.coords, [0, -1], 0)
            ]
            for each in shapely.get_parts(wet)
            if each.length
        ]
        assert sea_m == pytest.approx(np.abs(np.diff(ends_m)).sum(), abs=100)
        inner_m = [each for each in np.ravel(ends_m) if 1 < each < 599_999]
        assert border_m == pytest.approx(min(inner_m, default=np.inf), abs=30)
    assert np.isfinite(borders_m).sum() > 10


@pytest.mark.parametrize("line", [[[1, -1], [1, 1]], [[0.5, -1], [1, 0], [0.5, 1]]])
def test_an_open_border_stays_open(geojson, tmp_path, line):
    kml = tmp_path / "border.kml"
    points = " ".join(f"{east},{north}" for east, north in line)
    kml.write_text(
        f"<kml><Placemark><LineString><coordinates>{points}</coordinates></LineString>"
        "</Placemark></kml>"
    )
    for path in (geojson(("Coast", "LineString", line)), kml):
        border, report = read_border(path)
        found_m = border.crossing_m(0, 0, [90, 90, 270], [200e3, 100e3, 200e3])
        assert found_m == pytest.approx([DEGREE_M, np.inf, np.inf], abs=1)
        assert report.corners == len(line)
        with pytest.raises(InputError, match="does not say on which side the sea is"):
            read_sea(path)


def test_a_country_by_its_name_or_as_a_table(geojson, tmp_path):
    table = tmp_path / "border.csv"
    table.write_text("longitude;latitude\n0;-1\n2;-1\n2;1\n0;1\n")
    countries = geojson(("Home", "Polygon", [box(0, 2)]), ("Other", "Polygon", [box(1.5, 3)]))
    for border, _ in (read_border(table), read_border(countries, "home")):
        found_m = border.crossing_m(0, [0.5, 0.5, 0], [90, 270, 90], 300e3)
        assert found_m == pytest.approx(np.array([1.5, 0.5, 2]) * DEGREE_M, abs=1)
    with pytest.raises(InputError, match='no outline is called "Away": it has "Home" and "Other"'):
        read_border(countries, "Away")


def test_the_cut_at_180_degrees_is_no_border(geojson):
    border, _ = read_border(geojson(("", "MultiPolygon", [[box(179, 180)], [box(-180, -179)]])))
    assert border.crossing_m(0, 179.5, 90, 300e3) == pytest.approx(1.5 * DEGREE_M, abs=1)


@pytest.mark.parametrize(
    ("read", "kind", "points", "message"),
    [
        (read_border, "Point", [1, 1], "there is no polygon or line in it"),
        (read_border, "LineString", [[1, 1], [1, 1]], "the border has no length"),
        (read_border, "LineString", [], "the border has no length"),
        (read_sea, "Polygon", [[[0, 0], [1, 1], [2, 2]]], "the outline of the sea has no area"),
        (read_sea, "Polygon", [[[0, 80], [120, 80], [-120, 80]]], "an outline .* round a pole"),
    ],
)
def test_outlines_of_no_use(geojson, read, kind, points, message):
    with pytest.raises(InputError, match=rf"map\.geojson: {message}"):
        read(geojson(("", kind, points)))
