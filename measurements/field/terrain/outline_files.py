"""Reads the sea and a border from a map file or a table of corners."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from measurements.coverage.files.outlines import distinct, map_report, read_outline, read_shapes
from measurements.coverage.files.shapes import Shape
from measurements.coverage.map_report import MapReport
from measurements.errors import InputError
from measurements.field.terrain.outlines import Border, Sea
from measurements.formats.choice import listed
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted

_MAX_BYTES = 20_000_000

Outline = TypeVar("Outline")


def read_sea(path: Path, shape: str | None = None) -> tuple[Sea, ReadReport | MapReport]:
    """Every area of the file, or the chosen one, as sea."""
    shapes, report = _drawn(path, shape, areas_first=True)
    for each in shapes:
        if not each.regions or any(line[:1] != line[-1:] for line in each.lines):
            raise InputError(
                f"{path}: {quoted(each.name)} is an open line, which does not say on which side "
                "the sea is: give the sea as polygons, with islands as holes"
            )
    return _built(path, lambda: Sea([part for each in shapes for part in each.regions])), report


def read_border(path: Path, shape: str | None = None) -> tuple[Border, ReadReport | MapReport]:
    """Every outline and line of the file, or the chosen one. A table is a closed outline."""
    shapes, report = _drawn(path, shape)
    return _built(path, lambda: Border([line for each in shapes for line in each.lines])), report


def _drawn(
    path: Path, chosen: str | None, *, areas_first: bool = False
) -> tuple[list[Shape], ReadReport | MapReport]:
    shapes = read_shapes(path, _MAX_BYTES)
    if shapes is None:
        regions, report = read_outline(path, shape=chosen)
        return [Shape("", "area", tuple(regions), (regions[0].outline,))], report
    only_areas = areas_first and any(each.kind == "area" for each in shapes)
    used, left_out = [], defaultdict(list)
    for written, each in zip(shapes, distinct(shapes), strict=True):
        if not each.lines or (only_areas and each.kind != "area"):
            left_out[f"{'an' if each.kind == 'open line' else 'a'} {each.kind}"].append(each.name)
        elif chosen is None or chosen.casefold() in (written.name.casefold(), each.name.casefold()):
            used.append(each)
        else:
            left_out["not chosen"].append(each.name)
    if not used and left_out["not chosen"]:
        names = listed([quoted(name) for name in left_out["not chosen"]])
        raise InputError(f"{path}: no outline is called {quoted(chosen or '')}: it has {names}")
    if not used:
        raise InputError(f"{path}: there is no polygon or line in it")
    # The report takes a ring's last point to repeat its first.
    lines = [line for each in used for line in each.lines if line]
    rings = [line if line[0] == line[-1] else (*line, line[0]) for line in lines]
    return used, map_report(path, used, rings, left_out)


def _built(path: Path, build: Callable[[], Outline]) -> Outline:
    try:
        return build()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
