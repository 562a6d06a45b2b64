"""How each layer of a map is drawn. Styles differ in more than colour."""

from dataclasses import dataclass
from typing import Literal

from appliance.render.charts.chart import Point
from appliance.render.charts.paper import Colour

BLACK, WHITE, GREY = (0, 0, 0), (255, 255, 255), (130, 130, 130)
_BLUE, _GREEN, _RED, _BROWN = (17, 94, 173), (18, 107, 54), (190, 30, 45), (160, 100, 0)
_PURPLE = (125, 60, 140)

# These four are drawn along their points. Any other form is a mark on one point.
STROKES = ("area", "line", "dashes", "arrow")
Mark = Literal["box", "open box", "dot", "cross", "ring", "mast", "aim"]


@dataclass(frozen=True)
class Style:
    """A layer's look on paper. On the pages, the style sheet sets the colours and widths."""

    form: Literal["area", "line", "dashes", "arrow"] | Mark
    label: str = ""
    sign: str = ""  # For the legend on a page.
    ink: Colour = BLACK
    fill: Colour | None = None
    opacity: float = 1.0  # Of the fill.
    width_mm: float = 0.18
    size: float = 1.0  # Of a mark.

    @property
    def paint(self) -> Colour:
        return self.fill or (self.ink if self.form in ("box", "dot", "mast", "arrow") else WHITE)

    @property
    def text_ink(self) -> Colour:
        return (70, 70, 70) if self.ink == GREY else self.ink


# In drawing order. PMR 15 asks for filled and open boxes for the small zones.
STYLES = {
    "sea": Style("area", "sea", ink=(120, 170, 180), fill=(218, 240, 242)),
    "border": Style("line", "border", ink=_PURPLE, width_mm=0.4),
    "coverage": Style("area", "measured coverage", "▬", (150, 185, 225), (218, 231, 246)),
    "square-served": Style("area", "square served", "■", _GREEN, (150, 210, 170)),
    "square-failed": Style("area", "square not served", "☒", _RED, (253, 230, 232)),
    "square-open": Style("area", "square inconclusive", "□", GREY),
    "struck": Style("line", ink=_RED),
    "radial": Style("line", ink=GREY),
    "azimuth": Style("line", ink=GREY, width_mm=0.08),
    "corrected": Style("line", "corrected boundary", "━", _BLUE, width_mm=0.45),
    "predicted": Style("dashes", "predicted boundary", "╍", _BROWN, width_mm=0.45),
    "noise-limited": Style("dashes", "noise-limited boundary", ink=_BROWN, width_mm=0.35),
    "interference-limited": Style(
        "area", "interference-limited coverage", "", _BLUE, (60, 130, 210), 0.2, 0.45
    ),
    "one-of-many": Style(
        "area", "interference-limited coverage", "", _BLUE, (60, 130, 210), 0.12, 0.1
    ),
    "proposed": Style("area", "proposed coverage", "", _RED, _RED, 0.15, 0.35),
    "network": Style("line", "outline of the network", ink=_GREEN, width_mm=0.6),
    "zone-open": Style("ring", "zone with no field", "○", GREY, size=0.9),
    "zone-covered": Style("box", "zone covered", "■"),
    "zone-failed": Style("open box", "zone not covered", "□"),
    "place-open": Style("ring", "place inconclusive", "○"),
    "place-served": Style("dot", "place served", "●"),
    "place-failed": Style("cross", "place not served", "✕", _RED),
    "point-noise": Style("ring", "test point limited by noise", ink=_BLUE, width_mm=0.3),
    "point-interference": Style("dot", "test point limited by interference", ink=_RED),
    "point-border": Style("box", "test point on the border", ink=_PURPLE),
    "point-range": Style("open box", "test point at the method's 1000 km"),
    "point-no-coverage": Style("cross", "radial with no coverage", ink=_RED, width_mm=0.35),
    "point-within": Style("ring", "test point, rise up to 0.3 dB", ink=_BLUE, size=0.6),
    "point-exceeds": Style("dot", "test point, rise above 0.3 dB", ink=_RED),
    "small-station": Style("mast", "station", size=0.4, width_mm=0.05),
    "interferer": Style("mast", "interferer", ink=_RED, fill=WHITE, width_mm=0.35, size=0.85),
    "interferer-beyond": Style("arrow", "interferer beyond the map", ink=_RED),
    "station": Style("mast", "station", "▲"),
    "new-station": Style("mast", "new or changed station", ink=_RED, size=1.3),
    "next": Style("aim", "next", "◎"),
}


def legend_shapes(key: str, at: Point, size: float) -> list[tuple[str, list[list[Point]]]]:
    """The layers that show a style in a legend, within about `size` of a point."""
    (x, y), form = at, STYLES[key].form
    outlines: dict[str, list[Point]] = {
        "area": [(-1, -1), (1, -1), (1, 1), (-1, 1)],
        "arrow": [(1, 0), (-0.8, 0.6), (-0.4, 0), (-0.8, -0.6)],
    }
    corners = outlines.get(form) or ([(-1.5, 0), (1.5, 0)] if form in STROKES else [(0, 0)])
    shape = [(x + size * right, y + size * down) for right, down in corners]
    struck = [("struck", [shape[0::2], shape[1::2]])] if key == "square-failed" else []
    return [(key, [shape]), *struck]
