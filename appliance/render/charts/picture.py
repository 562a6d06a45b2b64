"""Charts as a PNG picture."""

import io
import math
from collections.abc import Sequence
from itertools import pairwise

from PIL import Image, ImageDraw, ImageFont

from appliance.render import fonts
from appliance.render.charts.chart import COLOURS, Chart, Point
from appliance.render.charts.paper import Anchor, Colour, draw

_PIXELS_PER_MM = 12  # Halved at the end, which smooths the lines.
_WIDTH_MM, _HEIGHT_MM, _TITLE_MM = 190, 85, 10
_DASH_MM = 1.2


def sheet(charts: Sequence[Chart], title: str) -> bytes:
    height_mm = _TITLE_MM + _HEIGHT_MM * len(charts)
    image = Image.new("RGB", (_WIDTH_MM * _PIXELS_PER_MM, height_mm * _PIXELS_PER_MM), "white")
    pen = _PicturePen(image)
    pen.text((14, 6), " ".join(title.split()), COLOURS["text"], "left", bold=True)
    for number, chart in enumerate(charts):
        draw(pen, chart, (0, _TITLE_MM + number * _HEIGHT_MM), _WIDTH_MM, _HEIGHT_MM)
    file = io.BytesIO()
    image.reduce(2).save(file, "PNG")
    return file.getvalue()


class _PicturePen:
    def __init__(self, image: Image.Image) -> None:
        self._canvas = ImageDraw.Draw(image)
        self._regular = ImageFont.truetype(fonts.REGULAR, 2.5 * _PIXELS_PER_MM)
        self._bold = ImageFont.truetype(fonts.BOLD, 3.2 * _PIXELS_PER_MM)

    def line(self, points: Sequence[Point], colour: Colour, width: float, dashed: bool) -> None:
        for stroke in _dashes(points) if dashed else [points]:
            self._canvas.line(list(map(_pixel, stroke)), colour, round(width * _PIXELS_PER_MM))

    def box(self, corner: Point, opposite: Point, colour: Colour) -> None:
        self._canvas.rectangle((_pixel(corner), _pixel(opposite)), colour)

    def text(
        self, at: Point, text: str, colour: Colour, anchor: Anchor, bold: bool = False
    ) -> float:
        font = self._bold if bold else self._regular
        held = {"left": "ls", "centre": "ms", "right": "rs"}[anchor]
        self._canvas.text(_pixel(at), text, colour, font, held)
        return font.getlength(text) / _PIXELS_PER_MM


def _pixel(point: Point) -> Point:
    return point[0] * _PIXELS_PER_MM, point[1] * _PIXELS_PER_MM


def _dashes(points: Sequence[Point]) -> list[Sequence[Point]]:
    pieces: list[Sequence[Point]] = []
    travelled = 0.0
    for start, end in pairwise(points):
        length = math.dist(start, end)
        count = math.ceil(4 * length / _DASH_MM) or 1
        along = [
            (start[0] + (end[0] - start[0]) * n / count, start[1] + (end[1] - start[1]) * n / count)
            for n in range(count + 1)
        ]
        for piece in pairwise(along):
            if travelled % (2 * _DASH_MM) < _DASH_MM:
                pieces.append(piece)
            travelled += length / count
    return pieces
