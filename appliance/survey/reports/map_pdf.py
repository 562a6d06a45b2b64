"""Draws the survey map in a PDF, so that it is also readable in black and white."""

from collections.abc import Sequence

from appliance.render.charts.chart import Point
from appliance.render.charts.paper import Colour
from appliance.render.charts.pdf import FONT
from appliance.render.documents import Document
from appliance.survey.reports.map import STYLES, Map

SIDE_MM = 150.0

_BLACK, _WHITE, _GREY = (0, 0, 0), (255, 255, 255), (130, 130, 130)
_BLUE, _GREEN, _RED = (17, 94, 173), (18, 107, 54), (190, 30, 45)
_INK: dict[str, Colour] = {
    "coverage": (150, 185, 225),
    "square-served": _GREEN,
    "square-failed": _RED,
    "square-open": _GREY,
    "struck": _RED,
    "radial": _GREY,
    "corrected": _BLUE,
    "predicted": (160, 100, 0),
    "zone-open": _GREY,
    "place-failed": _RED,
}
_FILL: dict[str, Colour] = {
    "coverage": (218, 231, 246),
    "square-served": (150, 210, 170),
    "square-failed": (253, 230, 232),
}
_MARK_MM = 0.7


def add_map(pdf: Document, drawn: Map) -> None:
    """Draws the map at the cursor, with its legend to the right."""
    left, top = pdf.l_margin + 16, pdf.get_y() + 1

    def placed(points: Sequence[Point]) -> list[Point]:
        return [(left + x * SIDE_MM, top + y * SIDE_MM) for x, y in points]

    pdf.set_font(FONT, "", 7)
    with pdf.local_context(draw_color=(215, 215, 215), line_width=0.15):
        for place, text in drawn.meridians:
            pdf.polyline(placed([(place, 0), (place, 1)]))
            _centred(pdf, left + place * SIDE_MM, top + SIDE_MM + 4, text)
        for place, text in drawn.parallels:
            pdf.polyline(placed([(0, place), (1, place)]))
            pdf.text(left - pdf.get_string_width(text) - 1.5, top + place * SIDE_MM + 1, text)
    for key, shapes in drawn.layers.items():
        _draw(pdf, key, [placed(shape) for shape in shapes])
    for point, name in drawn.names:
        x, y = placed([point])[0]
        _centred(pdf, x, y + (4.5 if point[1] > 0.3 else -2), name)
    for point, number in drawn.numbers:
        x, y = placed([point])[0]
        pdf.text(x + 0.7, y + 2.7, number)
    x, y = left + SIDE_MM + 10, top + 4
    for key, style in drawn.legend:
        _draw(pdf, key, _sample(key, x, y))
        if key == "square-failed":
            _draw(pdf, "struck", [[(x, y + turn), (x + 4, y - turn)] for turn in (-2, 2)])
        pdf.text(x + 7, y + 1, style.label)
        y += 5.2
    share, length = drawn.scale_bar
    end = x + share * SIDE_MM
    with pdf.local_context(draw_color=_BLACK, line_width=0.25):
        pdf.rect(left, top, SIDE_MM, SIDE_MM)
        pdf.polyline([(x, y + 3), (x, y + 5), (end, y + 5), (end, y + 3)])
    pdf.text(x, y + 9, f"{length}. North is up. WGS 84.")
    pdf.set_y(top + SIDE_MM + 6)


def _centred(pdf: Document, x: float, y: float, text: str) -> None:
    pdf.text(x - pdf.get_string_width(text) / 2, y, text)


def _sample(key: str, x: float, y: float) -> list[list[Point]]:
    form = STYLES[key].form
    if form == "area":
        return [[(x, y - 2), (x + 4, y - 2), (x + 4, y + 2), (x, y + 2)]]
    return [[(x - 1, y), (x + 5, y)] if form in ("line", "dashes") else [(x + 2, y)]]


def _draw(pdf: Document, key: str, shapes: Sequence[list[Point]]) -> None:
    form, ink, size = STYLES[key].form, _INK.get(key, _BLACK), _MARK_MM
    fill = _FILL.get(key, ink if form in ("box", "dot", "mast") else _WHITE)
    width = 0.45 if key in ("corrected", "predicted") else 0.18
    with pdf.local_context(draw_color=ink, fill_color=fill, line_width=width):
        if form == "dashes":
            pdf.set_dash_pattern(1.5, 1)
        for shape in shapes:
            x, y = shape[0]
            if form == "area":
                pdf.polygon(shape, style="DF")
            elif form in ("line", "dashes"):
                pdf.polyline(shape)
            elif form in ("box", "open box"):
                pdf.rect(x - size, y - size, 2 * size, 2 * size, "DF")
            elif form == "cross":
                pdf.line(x - size, y - size, x + size, y + size)
                pdf.line(x - size, y + size, x + size, y - size)
            elif form == "mast":
                pdf.polygon([(x, y - 2), (x + 1.7, y + 1.2), (x - 1.7, y + 1.2)], style="DF")
            else:
                pdf.ellipse(x - size, y - size, 2 * size, 2 * size, "DF")
