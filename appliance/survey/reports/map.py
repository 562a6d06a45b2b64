"""Chooses what a survey's map shows."""

from collections.abc import Iterator
from dataclasses import replace

from appliance.render.maps.layout import Map, frame_round, lay_out
from measurements.coordinates import Position
from measurements.coverage.boundaries import Region
from measurements.coverage.files.features import features
from measurements.coverage.files.shapes import Feature
from measurements.coverage.survey import Judgement

_DETAIL_M = 10e3  # On a wider map, places and numbers would hide the squares.
_STATES = {"served": "served", "not served": "failed", "undecided": "open"}


def survey_map(judgement: Judgement, area: str | None = None, goal: Position | None = None) -> Map:
    """One settlement with its places, or else the radials with their zones and every square."""
    shown = [each for each in features(judgement) if _belongs(each, area, bool(judgement.radials))]
    frame = frame_round(each for each in shown if area is None or each.kind == "square")
    detailed = frame.side_m <= _DETAIL_M
    shown = [one for one in shown if detailed or one.kind != "place" or not one.properties["zone"]]
    styled = [one for each in shown for one in _styled(each)]
    numbers = [
        (frame.point(each.shape.outline[3]), _number(each))
        for each in shown
        if detailed and each.kind == "square" and isinstance(each.shape, Region)
    ]
    aim = [Feature("next", "", goal)] if goal else []
    return replace(lay_out([*styled, *aim], frame), numbers=numbers)


def _belongs(feature: Feature, area: str | None, has_radials: bool) -> bool:
    if area is None:
        return feature.kind != "place" or not (has_radials and feature.properties["zone"])
    if feature.kind == "square":
        return feature.properties["area"] == area
    return feature.kind in ("place", "station")


def _styled(feature: Feature) -> Iterator[Feature]:
    style, shape = _style(feature), feature.shape
    name = {"station": feature.name, "radial": _number(feature)}.get(style, "")
    yield Feature(style, name, shape)
    if style == "square-failed" and isinstance(shape, Region):
        yield from (Feature("struck", "", shape.outline[start:4:2]) for start in (0, 1))


def _number(feature: Feature) -> str:
    return feature.name.rpartition(" ")[2]


def _style(feature: Feature) -> str:
    if feature.kind == "zone":
        covered = feature.properties["covered"]
        return "zone-open" if covered is None else "zone-covered" if covered else "zone-failed"
    if feature.kind in ("square", "place"):
        return f"{feature.kind}-{_STATES[str(feature.properties['status'])]}"
    return feature.kind
