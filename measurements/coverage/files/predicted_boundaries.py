"""Finds one station's interference-limited boundary in a file that `field coverage` wrote."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from measurements.coordinates import Position, course, destination
from measurements.coverage.boundaries import (
    LEAST_RADIUS_M,
    MAX_GAP_DEG,
    Region,
    boundary_from_radii,
    boundary_ring,
    gaps_deg,
)
from measurements.coverage.files.columns import POSITION_COLUMNS, position_of
from measurements.coverage.files.outline_tables import MAX_BYTES, agrees
from measurements.coverage.files.shapes import Shape, closed
from measurements.coverage.model import Station
from measurements.errors import InputError
from measurements.formats.choice import Choice, listed
from measurements.formats.records import Record, read_records
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted
from measurements.formats.text import open_file

_MAX_PREDICTION_BYTES = 100_000_000  # A list of 835 stations, as KML, takes about 40 MB.
_MARK = b"ITU-R P.1546"
_HOME = ("station_latitude", "station_longitude")
_NUMBERS = ("frequency_hz", *_HOME)
_REQUIRED = ("azimuth_deg", "radius_km", *_NUMBERS, *POSITION_COLUMNS)
_NUMBER = re.compile(r"-?\d{1,12}(\.\d*)?([eE][-+]?\d{1,2})?", re.ASCII)
_RADIALS = 36
_SAME_SITE_M = 1000.0
_SAME_CHANNEL_HZ = 1e6


def size_limit(path: Path) -> int:
    """A prediction says so at its start, and may be larger than other outlines."""
    with open_file(path) as file:
        return _MAX_PREDICTION_BYTES if _MARK in file.read(4000) else MAX_BYTES


def is_predicted(shape: Shape) -> bool:
    own = shape.properties
    is_boundary = own.get("kind") == "interference-limited"
    return is_boundary and all(_NUMBER.fullmatch(own.get(each, "")) for each in _NUMBERS)


def predicted_table(
    path: Path, station: Station, choice: Choice, chosen: str | None, shape_by: str
) -> tuple[Region, ReadReport] | None:
    """The area within the station's test points. None if the table is of another kind."""
    if choice.columns:
        return None
    columns = dict.fromkeys((*_REQUIRED, "station", "channel"), ())
    try:
        records, report = read_records(path, columns, _REQUIRED, size_limit(path), choice)
    except InputError:
        return None  # The reader of other tables says what is wrong.
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for record in records:
        groups[tuple(map(record.text, ("station", "channel", *_NUMBERS)))].append(record)
    shapes, rows = [_table_shape(each[0]) for each in groups.values()], list(groups.values())
    named = [each for each in shapes if not chosen or each.name.casefold() == chosen.casefold()]
    if not named:
        held = listed([quoted(each.name) for each in shapes])
        raise InputError(
            f"{path} has no test points of {quoted(chosen or station.name)}: it has {held}"
        )
    taken = named[0] if chosen and len(named) == 1 else own_boundary(path, named, station, shape_by)
    own = next(each for shape, each in zip(shapes, rows, strict=True) if shape is taken)
    others = [record.line for each in rows if each is not own for record in each]
    unused = (replace(each, reason="not needed") for each in report.columns_left_out)
    report = replace(report, columns_left_out=tuple(unused))
    report = report.with_rows_left_out(others, f"not of {quoted(taken.name)}")
    return _with_curved_edge(_area(path, own, _home(taken)), _home(taken)), report


def own_boundary(path: Path, shapes: Sequence[Shape], station: Station, shape_by: str) -> Shape:
    """The boundary predicted for the station's site. Of several, its channel and name decide."""
    away_m = {id(each): course(station.position, _home(each))[0] for each in shapes}
    found = [each for each in shapes if away_m[id(each)] <= _SAME_SITE_M]
    found = [each for each in found if _is_tuned(each, station)] or found
    if not found:
        nearest = min(shapes, key=lambda each: away_m[id(each)])
        raise InputError(
            f"{path} predicts no station at the position of {station.name}: the nearest is "
            f"{quoted(nearest.name)}, {away_m[id(nearest)] / 1e3:.1f} km away"
        )
    name = station.name.casefold()
    found = [one for one in found if one.properties.get("station", "").casefold() == name] or found
    if len(found) > 1:
        names = listed([quoted(each.name) for each in found])
        raise InputError(f"{path} has {names} at this site: choose one with {shape_by}")
    return found[0]


def curved(shape: Shape) -> Shape:
    return replace(
        shape, regions=tuple(_with_curved_edge(one, _home(shape)) for one in shape.regions)
    )


def _with_curved_edge(region: Region, home: Position) -> Region:
    """Joins 36 test points by their radii, as a table of radii is joined. Other outlines stay."""
    radii_m, azimuths_deg = zip(*(course(home, each) for each in region.outline[1:]), strict=True)
    if len(radii_m) != _RADIALS or max(gaps_deg(azimuths_deg)) > 360 / _RADIALS + 1:
        return region
    station = Station("", home)
    return Region(boundary_ring(station, boundary_from_radii(station, azimuths_deg, radii_m)))


def _table_shape(record: Record) -> Shape:
    name, frequency_hz = record.text("station"), record.number("frequency_hz")
    tuned = f"channel {channel}" if (channel := record.text("channel")) else ""
    properties = {"station": name} | {each: str(record.number(each)) for each in _NUMBERS}
    return Shape(f"{name}, {tuned or f'{frequency_hz / 1e6:g} MHz'}", "area", properties=properties)


def _area(path: Path, records: Sequence[Record], home: Position) -> Region:
    corners = {}
    for record in records:
        azimuth_deg, radius_m = record.number("azimuth_deg"), 1e3 * record.number("radius_km")
        position = position_of(record)
        if not agrees(course(home, position)[0], radius_m):
            raise record.error("radius_km does not agree with the latitude and longitude")
        near = radius_m < LEAST_RADIUS_M
        corners[azimuth_deg] = destination(home, azimuth_deg, LEAST_RADIUS_M) if near else position
    if max(gaps_deg(list(corners))) > MAX_GAP_DEG:
        raise InputError(f"{path}: the azimuths do not go all the way round")
    return Region(closed(tuple(corners[each] for each in sorted(corners))))


def _home(shape: Shape) -> Position:
    return Position(*(float(shape.properties[each]) for each in _HOME))


def _is_tuned(shape: Shape, station: Station) -> bool:
    frequency_hz = float(shape.properties["frequency_hz"])
    return abs(frequency_hz - (station.frequency_hz or 0)) < _SAME_CHANNEL_HZ
