"""Draws a map as SVG: for a page, whose style sheet styles each layer, or as a whole file."""

import textwrap
from base64 import b64encode
from collections.abc import Sequence
from html import escape

from appliance.render.charts.chart import Point
from appliance.render.charts.paper import Colour
from appliance.render.charts.svg import UNITS, coordinates
from appliance.render.maps.layout import Map, rings_of
from appliance.render.maps.names import placed_names
from appliance.render.maps.styles import STROKES, STYLES, legend_shapes

_MOST_MARKS = 600
_MOST_SQUARES = 800
_LABEL_REACH = 70
_FULL_SIZE_SQUARE = 150  # A smaller square gets a smaller number, which stays in its corner.
_PAGE_TEXT, _FILE_TEXT = 30, 16
_UNITS_PER_MM = 6.5
_FILE_STYLE = (
    f"text{{font:{_FILE_TEXT}px 'DejaVu Sans',Verdana,sans-serif}}path{{stroke-linejoin:round}}"
    ".title{font-size:26px;font-weight:700}.tick{fill:#444;font-size:15px;text-anchor:middle}"
    ".name{text-anchor:middle;paint-order:stroke;stroke:#fff;stroke-width:4;stroke-opacity:.85}"
    ".of-station,.of-new-station{font-weight:700}.note{font-size:14px}"
    ".grid{stroke:#999;stroke-width:.6}.bar,.frame{fill:none;stroke:#000;stroke-width:1.5}"
)


def map_file(drawn: Map, title: str, subtitle: str, notes: Sequence[str] = ()) -> bytes:
    """The map with its title above, and its legend and the notes beside it."""
    styles = [_FILE_STYLE, *map(_rule, dict.fromkeys([*drawn.layers, "struck"]))]
    side, y = [], 12
    for key, style in drawn.legend:
        for layer, shapes in legend_shapes(key, (0.018, y / UNITS), 0.01):
            side.append(f'<path class="{layer}" d="{_path(layer, shapes, _FILE_TEXT)}"/>')
        side.append(f'<text x="46" y="{y + 6}">{style.label}</text>')
        y += 28
    for colour, label in drawn.relief.keys if drawn.relief else ():
        side.append(f'<path fill="{_hex(colour)}" stroke="#888" d="M8 {y - 10}h20v20H8z"/>')
        side.append(f'<text x="46" y="{y + 6}">{label}</text>')
        y += 28
    share, length = drawn.scale_bar
    side.append(f'<path class="bar" d="M1 {y}v10h{share * UNITS:.0f}v-10"/>')
    side.append(f'<text y="{y + 32}">{length}. North is up. WGS 84.</text>')
    y += 40
    for note in notes:
        y += 8
        for line in textwrap.wrap(note, 54):
            y += 19
            side.append(f'<text class="note" y="{y}">{_text(line)}</text>')
    height = max(UNITS, y) + 125
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="1500" height="{height}" '
        f'viewBox="0 0 1500 {height}"><title>{_text(title)}</title><style>{"".join(styles)}</style>'
        '<rect width="100%" height="100%" fill="#fff"/>'
        f'<text class="title" x="30" y="42">{_text(title)}</text>'
        f'<text x="30" y="72">{_text(subtitle)}</text>'
        f'<g transform="translate(30 90)">{_ticks(drawn, -8, UNITS + 20)}'
        f'<svg width="{UNITS}" height="{UNITS}">{_drawing(drawn, _FILE_TEXT)}</svg>'
        f'<path class="frame" d="M0 0h{UNITS}v{UNITS}H0z"/></g>'
        f'<g transform="translate(1054 90)">{"".join(side)}</g></svg>\n'
    ).encode()


def map_svg(drawn: Map) -> str:
    """What goes inside a page's `<svg viewBox="0 0 1000 1000">`."""
    share, length = drawn.scale_bar
    return (
        f"{_ticks(drawn, _PAGE_TEXT, UNITS - 10)}{_drawing(drawn, _PAGE_TEXT)}"
        f'<path class="bar" d="M970 48v10h-{share * UNITS:.0f}v-10"/>'
        f'<text x="970" y="38" text-anchor="end">{length} · N ↑</text>'
    )


def _ticks(drawn: Map, left: int, bottom: int) -> str:
    """The graticule's figures. Latitudes are upright, so that they fit into a narrow margin."""
    easts = (
        f'<text class="tick" x="{place * UNITS:.0f}" y="{bottom}">{text}</text>'
        for place, text in drawn.meridians
        if _LABEL_REACH < place * UNITS < UNITS - _LABEL_REACH
    )
    norths = (
        f'<text class="tick" transform="translate({left} {place * UNITS:.0f})rotate(-90)">'
        f"{text}</text>"
        for place, text in drawn.parallels
        if _LABEL_REACH < place * UNITS < UNITS - 40 - _LABEL_REACH
    )
    return "".join((*easts, *norths))


def _drawing(drawn: Map, text_size: int) -> str:
    parts = []
    if drawn.relief:
        picture = f"data:image/jpeg;base64,{b64encode(drawn.relief.jpeg).decode()}"
        parts.append(f'<image width="{UNITS}" height="{UNITS}" href="{picture}"/>')
    layers = {
        key: "".join(
            f'<path class="{key}" d="{_path(key, part, text_size)}"/>'
            # Areas that the ground shows through are drawn one by one, to show their overlap.
            for part in ([[each] for each in shapes] if STYLES[key].opacity < 1 else [shapes])
        )
        for key, shapes in drawn.layers.items()
    }
    parts.append(layers.pop("sea", ""))
    grid = [f"M{place * UNITS:.0f} 0V{UNITS}" for place, _ in drawn.meridians]
    grid += [f"M0 {place * UNITS:.0f}H{UNITS}" for place, _ in drawn.parallels]
    parts.append(f'<path class="grid" d="{"".join(grid)}"/>')
    parts += layers.values()
    for (east, down), name in placed_names(drawn, text_size / UNITS):
        at = f'x="{east * UNITS:.0f}" y="{down * UNITS + 0.35 * text_size:.0f}"'
        parts.append(f'<text class="name of-{name.style}" {at}>{_text(name.text)}</text>')
    size = min(1, _square_side(drawn) / _FULL_SIZE_SQUARE)
    for (east, down), number in drawn.numbers:
        at = f"translate({east * UNITS:.0f} {down * UNITS:.0f})scale({size:.2f})"
        parts.append(f'<text class="square" x="4" y="24" transform="{at}">{escape(number)}</text>')
    return "".join(parts)


def _square_side(drawn: Map) -> float:
    squares = (shapes[0] for key, shapes in drawn.layers.items() if key.startswith("square"))
    return min((abs(each[2][0] - each[0][0]) * UNITS for each in squares), default=UNITS)


def _text(text: str) -> str:
    return escape("".join(each if each.isprintable() else " " for each in text))


def _hex(colour: Colour) -> str:
    return f"#{bytes(colour).hex()}"


def _rule(key: str) -> str:
    style = STYLES[key]
    fill = "none" if style.form in ("line", "dashes", "cross") else _hex(style.paint)
    dashes = ";stroke-dasharray:10 6" if style.form == "dashes" else ""
    return (
        f".{key}{{fill:{fill};fill-opacity:{style.opacity:g};stroke:{_hex(style.ink)};"
        f"stroke-width:{style.width_mm * _UNITS_PER_MM:.1f}{dashes}}}"
        f".of-{key}{{fill:{_hex(style.text_ink)}}}"
    )


def _path(key: str, shapes: Sequence[Sequence[Point]], text_size: int) -> str:
    """A layer's SVG path. A crowded layer is thinned, which also keeps the page small."""
    style = STYLES[key]
    if style.form not in STROKES:
        on_page = text_size == _PAGE_TEXT
        points = [shape[0] for shape in shapes]
        mark = _mark(style.form, style.size, on_page)
        return "".join(
            f"M{coordinates(at)}{mark}" for at in (_thinned(points) if on_page else points)
        )
    if len(shapes) > _MOST_SQUARES and key.startswith(("square", "struck")):
        return "" if key == "struck" else _runs(shapes)
    if style.form in ("line", "dashes"):
        return "".join(f"M{' '.join(map(coordinates, shape))}" for shape in shapes)
    rings = (ring for shape in shapes for ring in rings_of(shape))
    return "".join(f"M{' '.join(map(coordinates, ring))}z" for ring in rings)


def _mark(form: str, size: float, on_page: bool) -> str:
    """A mark's path from its middle. On a page, some are larger for a phone's sake."""

    def circle(r: float) -> str:
        return f"m-{r:g} 0a{r:g} {r:g} 0 1 0 {2 * r:g} 0 {r:g} {r:g} 0 1 0-{2 * r:g} 0"

    r = {"dot": 8, "cross": 8, "ring": 4, "mast": 7.5}.get(form, 5) if on_page else 5 * size
    if form == "mast":
        return f"m0-{2.4 * r:g} {2 * r:g} {3.7 * r:g}h-{4 * r:g}z"
    if form == "cross":
        return f"m-{r:g}-{r:g} {2 * r:g} {2 * r:g}m0-{2 * r:g}-{2 * r:g} {2 * r:g}"
    if form == "aim":
        return f"{circle(24)}m24 0{circle(12)}"
    return f"m-{r:g}-{r:g}h{2 * r:g}v{2 * r:g}h-{2 * r:g}z" if "box" in form else circle(r)


def _thinned(points: list[Point]) -> list[Point]:
    cells = 256
    while len(points) > _MOST_MARKS:
        points = list({(round(x * cells), round(y * cells)): (x, y) for x, y in points}.values())
        cells = cells * 3 // 4
    return points


def _runs(squares: Sequence[Sequence[Point]]) -> str:
    runs: list[list[int]] = []
    for square in squares:
        (left, bottom), (right, top) = ([round(v * UNITS) for v in square[at]] for at in (0, 2))
        if runs and runs[-1][1] == top and abs(runs[-1][2] - left) <= 1:
            runs[-1][2] = right
        else:
            runs.append([left, top, right, bottom])
    return "".join(f"M{left} {top}H{right}V{bottom}H{left}z" for left, top, right, bottom in runs)
