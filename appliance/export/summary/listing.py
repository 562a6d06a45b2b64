"""A table of any length, with cells of any length: `Document.grid` is too slow for a bad year."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import cast

from fpdf.fonts import TTFFont

from appliance.render.charts.pdf import FONT
from appliance.render.documents import Document

_SIZE = 7.5
_LINE_MM = 3.5
_PAD_MM = 1.0
_SHADE = (232, 236, 240)
_KEPT_LINES = 8


def add_listing(
    pdf: Document, head: Sequence[str], shares: Sequence[float], rows: Iterable[Sequence[str]]
) -> None:
    """The head is repeated on each page. A row of many lines may run over a page's end."""
    widths = [pdf.epw * share / sum(shares) for share in shares]
    lefts = list(accumulate(widths[:-1], initial=pdf.l_margin))

    def write(cells: list[list[str]], line: int) -> None:
        for left, cell in zip(lefts, cells, strict=True):
            if line < len(cell) and cell[line]:
                pdf.text(left + _PAD_MM, pdf.y + _LINE_MM * 0.78, cell[line])
        pdf.y += _LINE_MM

    def wrapped(row: Sequence[str]) -> list[list[str]]:
        return [_wrap(pdf, *each) for each in zip(row, widths, strict=True)]

    def write_head() -> None:
        pdf.set_font(FONT, "B", _SIZE)
        cells = wrapped(head)
        lines = max(map(len, cells))
        with pdf.local_context(fill_color=_SHADE):
            pdf.rect(pdf.l_margin, pdf.y, pdf.epw, lines * _LINE_MM + 2 * _PAD_MM, "F")
        pdf.y += _PAD_MM
        for line in range(lines):
            write(cells, line)
        pdf.y += _PAD_MM
        pdf.set_font(FONT, "", _SIZE)

    def make_room(lines: int) -> None:
        if pdf.will_page_break(lines * _LINE_MM + _PAD_MM):
            pdf.add_page()
            write_head()

    pdf.set_draw_color(190)
    pdf.set_line_width(0.15)
    if pdf.will_page_break(6 * _LINE_MM):
        pdf.add_page()
    write_head()
    for row in rows:
        cells = wrapped(row)
        lines = max(map(len, cells))
        make_room(min(lines, _KEPT_LINES) + 1)
        pdf.y += _PAD_MM / 2
        for line in range(lines):
            make_room(1)
            write(cells, line)
        pdf.y += _PAD_MM / 2
        pdf.line(pdf.l_margin, pdf.y, pdf.l_margin + pdf.epw, pdf.y)
    pdf.ln(3)


def _wrap(pdf: Document, text: str, width_mm: float) -> list[str]:
    """Breaks at a space if it can, and within a word if it must."""
    advances = cast(TTFFont, pdf.current_font).cw
    room = (width_mm - 2 * _PAD_MM) / pdf.font_size * 1000
    lines = []
    for paragraph in filter(None, text.splitlines()):
        paragraph = pdf.normalize_text(paragraph)
        edges = [0, *accumulate(advances[ord(each)] for each in paragraph)]
        start = 0
        for place in range(1, len(paragraph)) if edges[-1] > room else ():
            if edges[place + 1] - edges[start] > room and place > start:
                space = paragraph.rfind(" ", start, place + 1)
                lines.append(paragraph[start : space if space > start else place])
                start = space + 1 if space > start else place
        lines.append(paragraph[start:])
    return lines or [""]
