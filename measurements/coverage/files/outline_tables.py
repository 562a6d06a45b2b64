"""Reads an outline from a table of corners, or a boundary from a table of azimuths and radii."""

from collections.abc import Collection, Mapping
from itertools import groupby
from pathlib import Path

from measurements.coordinates import course
from measurements.coverage import boundaries
from measurements.coverage.boundaries import Region
from measurements.coverage.files.columns import POSITION_COLUMNS, POSITION_DOUBTS, position_of
from measurements.coverage.files.shapes import closed
from measurements.coverage.model import MAX_RADIUS_M, Boundary, Station
from measurements.errors import InputError
from measurements.formats.choice import Choice
from measurements.formats.listing import Doubt, Listing
from measurements.formats.quantities import split_cell
from measurements.formats.records import Record, read_records
from measurements.formats.report import ReadReport
from measurements.formats.vocabulary import Vocabulary, mentions, without_unit

MAX_BYTES = 5_000_000
_POLAR_COLUMNS = {
    "azimuth_deg": "azimuth, az, angle, bearing, bearing deg, азимут, azimut",
    "radius_km": "distance km, range km",
    "radius_m": "distance m, range m",
}
_RADII = ("radius_km", "radius_m")
_RADIUS = Vocabulary({"radius": "distance, range, r, радиус, расстояние, radijus, rastojanje"})
_RADIUS_WORDS = "radius|distance|range|радиус|расстоян|radijus|rastojanj"
_POLAR_DOUBTS = (
    Doubt("azimuth_deg", "azimut|bearing|азимут", rival=True),
    Doubt("radius_km", _RADIUS_WORDS, "uncert|err", ("km",), rival=True),
)
_PART_WORDS = r"name|id\b|fid|part|ring|polygon|contour|level|назван|контур|naziv|kontur"
_AGREEMENT = 0.02


def outline_table(path: Path, choice: Choice) -> tuple[Region, ReadReport]:
    return _corners(_listing(path, POSITION_COLUMNS, POSITION_COLUMNS, choice))


def boundary_table(
    path: Path, station: Station, choice: Choice
) -> tuple[Region | Boundary, ReadReport]:
    """The corners, or else the boundary by its radii. A table that gives both must agree."""
    listing = _listing(path, POSITION_COLUMNS | _POLAR_COLUMNS, (), choice)
    listing = _radii_by_cells(listing).without_rivals(_RADII)
    radii = [each for each in _RADII if listing.holds(each)]
    is_polar = bool(radii) and listing.holds("azimuth_deg")
    positions = {(each.text("latitude"), each.text("longitude")) for each in listing.records}
    by_radii = listing.chosen.intersection(_POLAR_COLUMNS) or (is_polar and len(positions) == 1)
    if listing.records and (by_radii or not listing.holds("latitude")):
        return _polar(listing.without(POSITION_COLUMNS, "the radii give the boundary"), station)
    if is_polar and not listing.chosen.intersection(POSITION_COLUMNS):
        for record in listing.records:
            distance_m = course(station.position, position_of(record))[0]
            if not agrees(distance_m, _radius_m(record, listing) or distance_m):
                first, second = listing.used["latitude"], listing.used[radii[0]]
                raise listing.two_columns("the boundary and they differ", first, second)
    return _corners(listing.without(_POLAR_COLUMNS, "the corners give the boundary"))


def agrees(radius_m: float, other_m: float) -> bool:
    return abs(radius_m - other_m) <= 100 + _AGREEMENT * radius_m


def _listing(
    path: Path, spellings: Mapping[str, str], required: Collection[str], choice: Choice
) -> Listing:
    vocabulary = Vocabulary(spellings)

    def namer(heading: str) -> str | None:
        if "radius_km" in spellings and _RADIUS.name(heading) and without_unit(heading)[1]:
            return "radius_km"
        return vocabulary.name(heading)

    records, report = read_records(path, vocabulary.columns, required, MAX_BYTES, choice, namer)
    return Listing(str(path), records, report, choice).with_units()


def _radii_by_cells(listing: Listing) -> Listing:
    """Reads a column such as "Radius" whose cells state their unit."""
    for heading in listing.unknown():
        units = {split_cell(cell)[1] for cell in listing.cells(heading)}
        is_radius = _RADIUS.name(heading.text) and units and units <= {"km", "m"}
        if is_radius and not listing.used.keys() & _RADII:
            return listing.with_column("radius_km", heading, "by the unit in its cells")
    return listing


def _corners(listing: Listing) -> tuple[Region, ReadReport]:
    listing.refuse_doubtful(POSITION_DOUBTS)
    for heading in (each for each in listing.unknown() if mentions(each.text, _PART_WORDS)):
        cells = (each.cell(heading) for each in listing.records)
        lengths = [len(list(run)) for _, run in groupby(cells)]
        if len(lengths) > 1 and min(lengths) >= 3:
            advice = f", or join them with {listing.choice.written(f'ignore={heading}')}"
            raise InputError(
                f"{listing.source}: the column {heading} divides the rows into {len(lengths)} "
                f"outlines: keep the rows of one{advice if listing.choice.column_by else ''}"
            )
    corners = tuple(map(position_of, listing.records))
    if len(set(corners)) < 3:
        raise InputError(f"{listing.source}: an outline needs three corners")
    return Region(closed(corners)), listing.report


def _polar(listing: Listing, station: Station) -> tuple[Boundary, ReadReport]:
    if "radius_m" not in listing.chosen:
        listing.refuse_doubtful(_POLAR_DOUBTS)
    radii_m: dict[float, float] = {}
    for record in listing.records:
        azimuth_deg = record.number_within("azimuth_deg", 0, 360)
        radius_m = _radius_m(record, listing)
        if azimuth_deg is None or not radius_m:
            raise record.error("give latitude and longitude, or azimuth_deg and radius_km")
        if radii_m.setdefault(azimuth_deg % 360, radius_m) != radius_m:
            raise record.error(f"azimuth {azimuth_deg:g}° has two radii")
    if max(boundaries.gaps_deg(list(radii_m))) > boundaries.MAX_GAP_DEG:
        raise InputError(f"{listing.source}: the azimuths do not go all the way round")
    boundary = boundaries.boundary_from_radii(station, list(radii_m), list(radii_m.values()))
    return boundary, listing.report


def _radius_m(record: Record, listing: Listing) -> float | None:
    radius_km = record.number_within("radius_km", 0.01, MAX_RADIUS_M / 1e3)
    radius_m = record.number_within("radius_m", 10, MAX_RADIUS_M)
    if radius_km and radius_m and not agrees(radius_m, radius_km * 1e3):
        first, second = (listing.used[each] for each in _RADII)
        raise listing.two_columns("the radius and they differ", first, second)
    return radius_m or (radius_km and radius_km * 1e3)
