"""Charts in a PDF."""

from collections.abc import Sequence
from dataclasses import dataclass

from fpdf import FPDF

from appliance.render import fonts
from appliance.render.charts.chart import Chart, Point
from appliance.render.charts.paper import Anchor, Colour, draw

FONT = "DejaVu"


def add_fonts(pdf: FPDF) -> None:
    pdf.add_font(FONT, "", fonts.REGULAR)
    pdf.add_font(FONT, "B", fonts.BOLD)
    pdf.set_font(FONT, size=9)


def add_chart(pdf: FPDF, chart: Chart, height_mm: float = 75) -> None:
    """Draws a chart across the page at the cursor, or on a new page if it does not fit."""
    if pdf.will_page_break(height_mm):
        pdf.add_page()
    top = pdf.get_y()
    with pdf.local_context():
        draw(_PdfPen(pdf), chart, (pdf.l_margin, top), pdf.epw, height_mm)
    pdf.set_y(top + height_mm)


def sheet(charts: Sequence[Chart], title: str) -> bytes:
    pdf = FPDF()
    add_fonts(pdf)
    pdf.add_page()
    pdf.set_font(FONT, "B", 12)
    pdf.multi_cell(0, 8, title, new_x="LMARGIN", new_y="NEXT")
    for chart in charts:
        add_chart(pdf, chart, 85)
    return bytes(pdf.output())


@dataclass(frozen=True)
class _PdfPen:
    pdf: FPDF

    def line(self, points: Sequence[Point], colour: Colour, width: float, dashed: bool) -> None:
        self.pdf.set_draw_color(*colour)
        self.pdf.set_line_width(width)
        self.pdf.set_dash_pattern(*((1.5, 1) if dashed else (0, 0)))
        self.pdf.polyline(list(points))

    def box(self, corner: Point, opposite: Point, colour: Colour) -> None:
        self.pdf.set_fill_color(*colour)
        self.pdf.rect(*corner, opposite[0] - corner[0], opposite[1] - corner[1], "F")

    def text(
        self, at: Point, text: str, colour: Colour, anchor: Anchor, bold: bool = False
    ) -> float:
        self.pdf.set_font(FONT, "B" if bold else "", 9 if bold else 7)
        self.pdf.set_text_color(*colour)
        width = float(self.pdf.get_string_width(text))
        self.pdf.text(at[0] - width * {"left": 0, "centre": 0.5, "right": 1}[anchor], at[1], text)
        return width
