"""Places a map's names so that none covers another. A name with no room is left out."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from appliance.render.charts.chart import Point
from appliance.render.maps.layout import Map, Name
from appliance.render.maps.styles import STYLES

Box = tuple[float, float, float, float]  # Its middle, and half its width and height.

_MOST_TRIED = 300
_MOST_OBSTACLES = 200  # Names keep clear of the marks of a layer with no more than this.
_LETTER_WIDTH = 0.66  # Of its height.
_LINE = 1.15
_TURNS_DEG = (0, 45, -45, 90, -90, 180, 135, -135)


def placed_names(drawn: Map, height: float) -> Iterator[tuple[Point, Name]]:
    """The middle of each line of each name that fits. `height` is a share of the map's side."""
    marks: list[Box] = [
        (*shape[2 if STYLES[key].form == "arrow" else 0], height * 0.4, height * 0.4)
        for key, shapes in drawn.layers.items()
        if len(shapes) <= _MOST_OBSTACLES and STYLES[key].form not in ("area", "line", "dashes")
        for shape in shapes
    ]
    taken: list[Box] = []
    for name in drawn.names[:_MOST_TRIED]:
        free = [box for box in _boxes(name, height) if not _covers(box, taken)]
        if free:
            taken.append(next((box for box in free if not _covers(box, marks)), free[0]))
            (x, y), lines = taken[-1][:2], name.text.split("\n")
            for number, line in enumerate(lines):
                down = (number - (len(lines) - 1) / 2) * _LINE * height
                yield (x, y + down), replace(name, text=line)


def _boxes(name: Name, height: float) -> Iterator[Box]:
    lines = name.text.split("\n")
    wide = min(max(map(len, lines)) * _LETTER_WIDTH * height / 2, 0.49)
    high = len(lines) * _LINE * height / 2
    least = height * (0.75 if STYLES[name.style].form == "mast" else 0.5)
    for gap, turn_deg in product((least, least + height), _TURNS_DEG):
        angle = math.atan2(name.away[1], name.away[0]) + math.radians(turn_deg)
        right, down = math.cos(angle), math.sin(angle)
        longer = max(abs(right), abs(down))
        x = name.point[0] + right / longer * (wide + gap)
        y = name.point[1] + down / longer * (high + gap)
        yield _inside(x, wide), _inside(y, high), wide, high


def _inside(middle: float, half: float) -> float:
    return min(max(middle, half + 0.005), 0.995 - half)


def _covers(box: Box, others: list[Box]) -> bool:
    x, y, wide, high = box
    return any(abs(x - o[0]) < wide + o[2] and abs(y - o[1]) < high + o[3] for o in others)
