"""Draws a map in a PDF, so that it is also readable in black and white."""

import io
from collections.abc import Sequence

from fpdf.enums import TextMode

from appliance.render.charts.chart import Point
from appliance.render.charts.pdf import FONT
from appliance.render.documents import Document
from appliance.render.maps.layout import Map, rings_of
from appliance.render.maps.names import placed_names
from appliance.render.maps.styles import BLACK, GREY, STYLES, WHITE, legend_shapes

SIDE_MM = 150.0
BESIDE_MM = SIDE_MM + 26  # From the left margin to the legend.

_MARK_MM = 0.7
_TEXT_MM = 2.5


def add_map(pdf: Document, drawn: Map) -> float:
    """Draws the map at the cursor, with its legend to the right. Returns where the legend ends."""
    left, top = pdf.l_margin + 16, pdf.get_y() + 1

    def placed(points: Sequence[Point]) -> list[Point]:
        return [(left + x * SIDE_MM, top + y * SIDE_MM) for x, y in points]

    pdf.set_font(FONT, "", 7)
    if drawn.relief:
        pdf.image(io.BytesIO(drawn.relief.jpeg), left, top, SIDE_MM, SIDE_MM)
    with pdf.rect_clip(left, top, SIDE_MM, SIDE_MM):
        _draw(pdf, "sea", [placed(shape) for shape in drawn.layers.get("sea", ())])
    with pdf.local_context(draw_color=(175 if drawn.relief else 215,) * 3, line_width=0.15):
        for place, text in drawn.meridians:
            pdf.polyline(placed([(place, 0), (place, 1)]))
            _centred(pdf, left + place * SIDE_MM, top + SIDE_MM + 4, text)
        for place, text in drawn.parallels:
            pdf.polyline(placed([(0, place), (1, place)]))
            pdf.text(left - pdf.get_string_width(text) - 1.5, top + place * SIDE_MM + 1, text)
    with pdf.rect_clip(left, top, SIDE_MM, SIDE_MM):
        for key, shapes in drawn.layers.items():
            if key != "sea":
                _draw(pdf, key, [placed(shape) for shape in shapes])
    for point, name in placed_names(drawn, _TEXT_MM / SIDE_MM):
        _name(pdf, placed([point])[0], name.text, name.style)
    pdf.set_font(FONT, "", 7)
    for point, number in drawn.numbers:
        x, y = placed([point])[0]
        pdf.text(x + 0.7, y + 2.7, number)
    with pdf.local_context(draw_color=BLACK, line_width=0.25):
        pdf.rect(left, top, SIDE_MM, SIDE_MM)
    end = _legend(pdf, drawn, pdf.l_margin + BESIDE_MM + 1, top + 2)
    pdf.set_y(top + SIDE_MM + 6)
    return end


def _legend(pdf: Document, drawn: Map, x: float, y: float) -> float:
    for key, style in drawn.legend:
        for layer, shapes in legend_shapes(key, (x + 2, y), 1.8):
            _draw(pdf, layer, shapes)
        pdf.text(x + 7, y + 0.9, style.label)
        y += 4.6
    for colour, label in drawn.relief.keys if drawn.relief else ():
        with pdf.local_context(draw_color=GREY, fill_color=colour, line_width=0.1):
            pdf.rect(x + 0.2, y - 1.8, 3.6, 3.6, "DF")
        pdf.text(x + 7, y + 0.9, label)
        y += 4.6
    share, length = drawn.scale_bar
    end = x + share * SIDE_MM
    with pdf.local_context(draw_color=BLACK, line_width=0.25):
        pdf.polyline([(x, y), (x, y + 2), (end, y + 2), (end, y)])
    pdf.text(x, y + 5.5, f"{length}. North is up. WGS 84.")
    return y + 8


def _name(pdf: Document, at: Point, text: str, key: str) -> None:
    style = STYLES[key]
    pdf.set_font(FONT, "B" if key.endswith("station") and style.size >= 1 else "", 7)
    with pdf.local_context(text_mode=TextMode.STROKE, draw_color=WHITE, line_width=0.6):
        _centred(pdf, at[0], at[1] + 0.9, text)
    with pdf.local_context(text_color=style.text_ink):
        _centred(pdf, at[0], at[1] + 0.9, text)


def _centred(pdf: Document, x: float, y: float, text: str) -> None:
    pdf.text(x - pdf.get_string_width(text) / 2, y, text)


def _draw(pdf: Document, key: str, shapes: Sequence[list[Point]]) -> None:
    style = STYLES[key]
    form, size = style.form, _MARK_MM * style.size
    with pdf.local_context(
        draw_color=style.ink,
        fill_color=style.paint,
        line_width=style.width_mm,
        fill_opacity=style.opacity,
        stroke_join_style="round",
    ):
        if form == "dashes":
            pdf.set_dash_pattern(1.5, 1)
        for shape in shapes:
            x, y = shape[0]
            if form in ("area", "arrow"):
                _area(pdf, shape)
            elif form in ("line", "dashes"):
                pdf.polyline(shape)
            elif form in ("box", "open box"):
                pdf.rect(x - size, y - size, 2 * size, 2 * size, "DF")
            elif form == "cross":
                pdf.line(x - size, y - size, x + size, y + size)
                pdf.line(x - size, y + size, x + size, y - size)
            elif form == "mast":
                corners = ((0, -2.9), (2.4, 1.7), (-2.4, 1.7))
                pdf.polygon([(x + a * size, y + b * size) for a, b in corners], style="DF")
            else:
                pdf.ellipse(x - size, y - size, 2 * size, 2 * size, "DF")


def _area(pdf: Document, shape: list[Point]) -> None:
    outline, *holes = rings_of(shape)
    pdf.polygon(shape, style="F" if holes else "DF")
    for ring in (outline, *holes) if holes else ():
        pdf.polyline(list(ring))
