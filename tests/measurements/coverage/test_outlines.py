"""Boundaries and outlines in KML, KMZ and tables."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import shapely

from measurements.coordinates import destination
from measurements.coverage.files.outlines import read_boundary, read_outline
from measurements.coverage.files.writers import survey_kml
from measurements.coverage.survey import judge_survey
from measurements.errors import InputError
from measurements.formats.choice import Choice
from tests.drive import CRITERIA, STATION
from tests.surveys import along, radial_plan


def ring(radius_m, azimuths=(0, 90, 180, 270, 0), center=STATION.position):
    corners = (destination(center, azimuth, radius_m) for azimuth in azimuths)
    return [(each.longitude, each.latitude) for each in corners]


def coordinates(points, form="{},{},0"):
    return f"<coordinates>\n\t{' '.join(form.format(*each) for each in points)}\n</coordinates>"


def polygon(points, *holes):
    rings = [f"<LinearRing>{coordinates(each)}</LinearRing>" for each in (points, *holes)]
    inner = "".join(f"<innerBoundaryIs>{each}</innerBoundaryIs>" for each in rings[1:])
    return f"<Polygon>{inner}<outerBoundaryIs>{rings[0]}</outerBoundaryIs></Polygon>"


def mark(geometry, name="Edge"):
    return f"<Placemark><name>{name}</name>{geometry}</Placemark>"


def kml(*marks):
    folder = f"<Folder><name>Layer</name>{''.join(marks)}</Folder>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folder}</Document></kml>'


def kmz(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/legend.png", b"\x89PNG")
        archive.writestr("doc.kml", text)
    return buffer.getvalue()


ISLAND = ring(500, center=destination(STATION.position, 45, 30e3))
EDGE = kml(mark(polygon(ring(10e3))))
PATH = f"<LineString>{coordinates(ring(10e3, (0, 90, 180)))}</LineString>"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    "data",
    [
        kmz(EDGE),
        f'\n<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE kml>{EDGE}'.encode("utf-16"),
        EDGE.replace("<", "<k:").replace("<k:/", "</k:").replace("xmlns", "xmlns:k"),
        EDGE.replace("www.opengis.net/kml/2.2", 'earth.google.com/kml/2.0" xsi:a="'),
        kml(mark(f"<LineString>{coordinates(ring(10e3), '{}, {}')}</LineString>")),
        kml(mark(f"<LinearRing>{coordinates(ring(10e3)[:4], '{},{},512.5')}</LinearRing>")),
        kml(mark(f"<MultiGeometry>{polygon(ISLAND)}{polygon(ring(10e3))}</MultiGeometry>")),
        kml(mark(polygon(ISLAND)), mark(PATH, "Road"), mark(polygon(ring(10e3)), "Edge 2")),
    ],
    ids=range(8),
)
def test_a_boundary_in_every_form_of_kml(saved, data):
    boundary, report = read_boundary(saved(data), STATION)
    assert [boundary.radius_m(each) for each in (0, 45)] == pytest.approx([10e3, 7071], abs=1)
    assert report.corners == 4


@pytest.mark.parametrize(("driver", "name"), [("KML", "a.kml"), ("LIBKML", "a.kmz")])
def test_what_gdal_writes_is_read_as_gdal_reads_it(tmp_path, driver, name):
    from pyogrio.raw import read, write

    town = shapely.Polygon(ring(3e3), [ring(1e3)])
    shapes = shapely.to_wkb([shapely.MultiPolygon([town, shapely.Polygon(ISLAND)])])
    names = [np.array(["Čačak"], dtype=object)]
    options = {"driver": driver, "geometry_type": "MultiPolygon", "crs": "EPSG:4326"}
    write(tmp_path / name, shapes, names, ["Name"], **options)
    regions, report = read_outline(tmp_path / name)
    ours = shapely.MultiPolygon(
        [
            (rings[0], rings[1:])
            for each in regions
            for rings in [
                [[(p.longitude, p.latitude) for p in r] for r in (each.outline, *each.holes)]
            ]
        ]
    )
    assert ours.equals_exact(shapely.force_2d(shapely.from_wkb(read(tmp_path / name)[2][0])), 1e-9)
    assert (report.shapes.names, len(regions[0].holes)) == (("Čačak",), 1)


@pytest.mark.long
def test_of_our_own_boundaries_one_is_chosen(saved):
    plan = radial_plan()
    path = saved(survey_kml(judge_survey(plan, CRITERIA, along(plan, lambda _: 19e3)), "Drive"))
    with pytest.raises(InputError, match=r'"Coverage".*"Hill predicted".*--shape'):
        read_boundary(path, STATION)
    boundary, report = read_boundary(path, STATION, shape="hill corrected")
    assert boundary.radii_m == pytest.approx([19e3] * 360, rel=1e-3)
    assert report.shapes_left_out[0].reason == "not chosen"


def test_shapes_of_one_name_are_numbered_in_the_declared_encoding(saved):
    marks = (mark(polygon(ring(each)), "Я") for each in (10e3, 20e3))
    path = saved(f'<?xml version="1.0" encoding="KOI8-R"?>{kml(*marks)}'.encode("koi8-r"))
    assert read_boundary(path, STATION, shape="Я (2)")[0].radius_m(0) == pytest.approx(20e3)
    with pytest.raises(InputError, match=r'it has "Я" and "Я \(2\)"'):
        read_outline(path, shape="Town")


def test_an_open_line_is_no_part_of_a_settlement(saved):
    regions, report = read_outline(saved(kml(mark(PATH, "Road"), mark(polygon(ISLAND)))))
    assert (len(regions), report.lines()[1]) == (1, 'Left out "Road": an open line.')


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f'<!DOCTYPE kml [<!ENTITY a "Edge">]>{EDGE.replace("Edge", "&a;")}', "entities"),
        (kml("<NetworkLink><Link><href>edge.kml</href></Link></NetworkLink>"), "link to another"),
        (kml("<GroundOverlay><name>Coverage</name></GroundOverlay>"), 'picture ."Coverage"'),
        (kml(mark(PATH)), "an open line"),
        (EDGE[:-20], "line 3: not valid XML"),
        (EDGE.replace("29.", "29,"), "decimal points"),
        (kml(mark(polygon([(5e5, 5e6), (1, 1), (2, 2)]))), "WGS 84"),
        ("<gpx><trk/></gpx>", '"gpx", not KML'),
        ("<kml>" + "<Folder>" * 1000, "nested"),
        (kmz(EDGE)[:-30], "damaged"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(99)), "a picture"),
        ("lat,lon,part\n" + "46,29,1\n47,29,1\n47,30,1\n" + "46,28,2\n47,28,2\n47,27,2", "2 outl"),
        ("azimuth,radius_km,Radius 95% (km)\n0,10,8", 'radius_km, "radius_km" and "Radius 95'),
        ("azimuth,radius_km,radius_m\n0,10,8000", "they differ"),
        ("lat,lon,azimuth,radius_km\n47,29.63,0,10\n46,29.63,180,10", "they differ"),
    ],
    ids=lambda value: value[:14] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_names_the_cause(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        read_boundary(saved(data), STATION)


def test_a_radius_is_chosen_and_converted(saved):
    rows = "".join(f"{azimuth}°;10;8000 m\n" for azimuth in (0, 120, 240))
    path = saved(f"Азимут;Радиус 50 %, км;Радиус 95 %\n{rows}")
    boundary, _ = read_boundary(path, STATION, Choice(("radius_km=3",)))
    assert set(boundary.radii_m) == {8000}


@pytest.mark.parametrize("honest", [True, False])
def test_a_large_kmz_is_refused_before_it_is_unpacked(saved, honest):
    text = EDGE + " " * 8_000_000
    data = kmz(text)
    if not honest:
        data = data.replace(len(text).to_bytes(4, "little"), (900).to_bytes(4, "little"))
    path = saved(data)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 5 MB" if honest else "damaged"):
            read_outline(path)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
