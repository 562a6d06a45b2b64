"""Reads a predicted boundary or a settlement's outline from a map file or a table."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from measurements.coverage import boundaries
from measurements.coverage.boundaries import Region, Ring
from measurements.coverage.files.kml import kml_shapes, kmz_shapes
from measurements.coverage.files.outline_tables import MAX_BYTES, boundary_table, outline_table
from measurements.coverage.files.predicted_boundaries import (
    curved,
    is_predicted,
    own_boundary,
    predicted_table,
    size_limit,
)
from measurements.coverage.files.shapes import Shape, geojson_shapes
from measurements.coverage.map_report import MapReport, Shapes
from measurements.coverage.model import MAX_RADIUS_M, Boundary, Station
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice, listed
from measurements.formats.content import require
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted
from measurements.formats.text import decode_text, open_file, read_bytes

_NAMED = 7
_JSON = re.compile(rb"[{\[][ -~]{19}")
_XML = re.compile(r"\s*<[?!\w]")

LeftOut = dict[str, list[str]]  # The shapes' names, by the reason.


def read_boundary(
    path: Path,
    station: Station,
    choice: Choice = NO_CHOICE,
    shape: str | None = None,
    shape_by: str = "--shape",
) -> tuple[Boundary, ReadReport | MapReport]:
    """The one outline round the station, or a table of azimuths and radii.

    Of a prediction's file it takes the station's own interference-limited boundary.
    """
    found = _areas(path, choice, shape, size_limit(path))
    if found is None:
        table = predicted_table(path, station, choice, shape, shape_by)
        read, report = table or boundary_table(_table(path, shape), station, choice)
        if isinstance(read, Boundary):
            return read, report
        return _surrounding(path, [Shape("", "area", (read,))], station, shape_by)[0], report
    areas, left_out = found
    if predicted := list(filter(is_predicted, areas)):
        own = predicted[0] if shape else own_boundary(path, predicted, station, shape_by)
        others = [each.name for each in areas if each is not own]
        left_out[f"not the interference-limited boundary of {station.name}"] = others
        boundary = _surrounding(path, [curved(own)], station, shape_by)[0]
        return boundary, map_report(path, [own], [each.outline for each in own.regions], left_out)
    boundary, taken, rings = _surrounding(path, areas, station, shape_by)
    others = [each.name for each in areas if each is not taken]
    left_out[f"not the outline round {station.name}"] = others
    if len(taken.regions) > len(rings) or any(each.holes for each in taken.regions):
        left_out["only its holes and islands"] = [taken.name]
    return boundary, map_report(path, [taken], rings, left_out)


def read_outline(
    path: Path, choice: Choice = NO_CHOICE, shape: str | None = None
) -> tuple[list[Region], ReadReport | MapReport]:
    """Every area of a map file, or the corners in a table, in order."""
    found = _areas(path, choice, shape)
    if found is None:
        region, report = outline_table(_table(path, shape), choice)
        return [region], report
    areas, left_out = found
    regions = [region for each in areas for region in each.regions]
    rings = [ring for each in regions for ring in (each.outline, *each.holes)]
    return regions, map_report(path, areas, rings, left_out)


def _table(path: Path, chosen: str | None) -> Path:
    if chosen is not None:
        raise InputError(f"{path} is a table, so it has no shape {quoted(chosen)}")
    return path


def _areas(
    path: Path, choice: Choice, chosen: str | None, max_bytes: int = MAX_BYTES
) -> tuple[list[Shape], LeftOut] | None:
    """A map file's areas, or the chosen shape. None if the file is a table."""
    shapes = read_shapes(path, max_bytes)
    if shapes is None:
        return None
    if choice.columns or choice.sheet:
        raise InputError(f"{path} is a map, so it has no columns or sheets to choose")
    areas, left_out = [], defaultdict(list)
    for each in distinct(shapes):
        if chosen is not None and each.name.casefold() != chosen.casefold():
            left_out["not chosen"].append(each.name)
        elif each.kind == "area" or (chosen is not None and each.regions):
            areas.append(each)
        else:
            left_out[f"{'an' if each.kind == 'open line' else 'a'} {each.kind}"].append(each.name)
    if areas:
        return areas, left_out
    if chosen is not None:
        names = listed([quoted(each.name) for each in distinct(shapes) if each.regions])
        raise InputError(f"{path}: no outline is called {quoted(chosen)}: it has {names}")
    held = [f"{reason} ({quoted(names[0])})" for reason, names in left_out.items()]
    only = f", only {listed(held)}" if held else ""
    raise InputError(f"{path}: there is no polygon or closed line in it{only}")


def read_shapes(path: Path, max_bytes: int = MAX_BYTES) -> list[Shape] | None:
    """Every shape of a map file. None if the file is a table."""
    with open_file(path) as file:
        is_json = _JSON.match(file.read(20))
        kind = is_json or require(file, path, "an outline", "text", "kmz", "workbook").kind
    if kind == "workbook":
        return None
    data = read_bytes(path, max_bytes)
    if kind == "kmz":
        return kmz_shapes(data, str(path), max_bytes)
    text = decode_text(data)
    if text.lstrip().startswith(("{", "[")):
        return geojson_shapes(text, str(path))
    return kml_shapes(data, str(path)) if _XML.match(text) else None


def distinct(shapes: Sequence[Shape]) -> list[Shape]:
    """Numbers the shapes that have no name, or the name of an earlier one."""
    seen: Counter[str] = Counter()
    named = []
    for each in shapes:
        seen[each.name.casefold()] += 1
        number = seen[each.name.casefold()]
        name = each.name if number == 1 else f"{each.name} ({number})"
        named.append(replace(each, name=name if each.name else f"shape {number}"))
    return named


def _surrounding(
    path: Path, areas: Sequence[Shape], station: Station, shape_by: str
) -> tuple[Boundary, Shape, list[Ring]]:
    """The boundary, the shape that gave it, and those of its rings that were used."""
    around: dict[tuple[float, ...], tuple[Shape, list[Ring]]] = {}
    for shape, ring, pieces in _outer_rings(areas):
        if len(around) < _NAMED and (radii_m := boundaries.radii_of_ring(station.position, ring)):
            around.setdefault(radii_m, (shape, pieces))
    if not around:
        raise InputError(
            f"{path}: the boundary does not surround {station.name}: "
            "are latitude and longitude swapped?"
        )
    if len(around) > 1:
        names = list(dict.fromkeys(quoted(shape.name) for shape, _ in around.values()))
        advice = f"choose one with {shape_by}" if len(names) > 1 else "keep only the boundary"
        raise InputError(
            f"{path}: several outlines surround {station.name}, in {listed(names)}: {advice}"
        )
    [(radii_m, (shape, pieces))] = around.items()
    if max(radii_m) > MAX_RADIUS_M:
        raise InputError(
            f"{path}: the boundary reaches over {MAX_RADIUS_M / 1e3:g} km from the station"
        )
    return Boundary(station.name, radii_m), shape, pieces


def _outer_rings(areas: Sequence[Shape]) -> list[tuple[Shape, Ring, list[Ring]]]:
    """Each outline with its shape and its pieces, as GeoJSON cuts a shape in two at 180°."""
    rings = []
    for shape in areas:
        outlines = [region.outline for region in shape.regions]
        cut = [ring for ring in outlines if any(abs(each.longitude) == 180 for each in ring)]
        if len(cut) > 1:
            outlines = [ring for ring in outlines if ring not in cut]
            rings += [(shape, region.outline, cut) for region in boundaries.union(cut)]
        rings += [(shape, ring, [ring]) for ring in outlines]
    return rings


def map_report(
    path: Path, used: Sequence[Shape], rings: Sequence[Ring], left_out: LeftOut
) -> MapReport:
    return MapReport(
        path.name,
        sum(len(ring) - 1 for ring in rings),
        Shapes(len(used), tuple(each.name for each in used[:_NAMED])),
        tuple(
            Shapes(len(names), tuple(names[:_NAMED]), reason)
            for reason, names in left_out.items()
            if names
        ),
    )
