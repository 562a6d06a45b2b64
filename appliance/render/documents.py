"""What every PDF has in common: the typeface, headings, tables, and the mark of a simulation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import cast

from fpdf import FPDF
from fpdf.fonts import TTFFont

from appliance.render.charts.pdf import FONT, add_fonts

RED, AMBER, GREEN = (190, 30, 45), (133, 82, 0), (20, 105, 50)
LINE_MM_PER_POINT = 0.467

_SHADE = (232, 236, 240)
_MARGIN_MM = 18
_LEAST_FILL = 0.3  # Of the last page of a part.
_PAD_MM = 1.0
_UNSPLIT_LINES = 8  # A table row of up to so many lines stays on one page.
# Stands for the number of pages. The default, "{nb}", could be in a user's text.
_PAGE_COUNT = "\ue000" * 4


class Document(FPDF):
    """An A4 page whose footer has the title and the page number. `stamp` heads every page.

    `short_pages` gives, by page number, the place in mm at which that page must end.
    """

    def __init__(
        self,
        title: str,
        made_at: datetime,
        stamp: str = "",
        landscape: bool = False,
        short_pages: Mapping[int, float] | None = None,
    ):
        super().__init__("L" if landscape else "P", format="A4")
        self._footer_text, self._stamp, self._short_pages = title, stamp, short_pages or {}
        self.ends_mm: list[float] = []  # Of the content of each finished page.
        self.shorten: dict[int, float] = {}  # The `short_pages` that would balance it.
        self._part_from = 1
        self.alias_nb_pages(_PAGE_COUNT)
        add_fonts(self)
        self.set_title(title)
        self.set_creator("Mastwatch")
        self.set_creation_date(made_at)
        self.set_margins(15, _MARGIN_MM, 15)
        self.add_page()

    def normalize_text(self, text: str) -> str:
        known = getattr(self.current_font, "cmap", {})
        unknown = {each for each in set(text) - {"\n", *_PAGE_COUNT} if ord(each) not in known}
        return text.translate({ord(each): " " if each.isspace() else "�" for each in unknown})

    def header(self) -> None:
        end_mm = self._short_pages.get(self.page, self.h - _MARGIN_MM)
        self.set_auto_page_break(True, self.h - end_mm)
        if self._stamp:
            with self.local_context(text_color=RED):
                self.set_font(FONT, "B", 10)
                self.text((self.w - self.get_string_width(self._stamp)) / 2, 11, self._stamp)

    def footer(self) -> None:
        self.ends_mm.append(self.y)
        self.set_y(-13)
        self.set_font(FONT, "", 7)
        self.cell(self.epw - 20, 5, " ".join(self._footer_text.split())[:110])
        self.cell(20, 5, f"{self.page_no()} / {_PAGE_COUNT}", align="R")

    def make_room(self, height_mm: float) -> None:
        if self.will_page_break(height_mm):
            self.add_page()

    def end_part(self, last: bool = False) -> None:
        """Goes to a new page, and notes whether the page that it leaves is nearly empty."""
        lacking_mm = _LEAST_FILL * self.eph - (self.y - self.t_margin)
        if self.page > self._part_from and lacking_mm > 0:
            self.shorten[self.page - 1] = self.ends_mm[-1] - lacking_mm
        if not last:
            self.add_page()
            self._part_from = self.page

    def heading(self, text: str, size: float = 11, room_mm: float = 28) -> None:
        """Writes a heading, on the same page as what follows it."""
        self.make_room(room_mm)
        self.ln(2)
        self.set_font(FONT, "B", size)
        self.multi_cell(0, size * 0.55, text, align="L", new_x="LMARGIN", new_y="NEXT")
        self.ln(1)

    def paragraph(self, text: str, size: float = 9) -> None:
        self.set_font(FONT, "", size)
        self.multi_cell(0, size * 0.5, text, align="L", new_x="LMARGIN", new_y="NEXT")
        self.ln(1.5)

    def grid(
        self,
        rows: Iterable[Sequence[str]],
        widths: Sequence[float],
        head: Sequence[str] | None = None,
        size: float = 8,
    ) -> None:
        """Writes a table across the page, with `widths` as shares, and `head` on every page.

        A long row may run over a page's end. fpdf's own `table` is too slow for a year's rows.
        """
        edges = [self.l_margin + self.epw * each / sum(widths) for each in accumulate([0, *widths])]
        line_mm, top = size * LINE_MM_PER_POINT, self.y

        def cells_of(row: Sequence[str]) -> list[list[str]]:
            columns = zip(row, pairwise(edges), strict=True)
            return [self.wrap(text, right - left) for text, (left, right) in columns]

        def write(cells: list[list[str]], shaded: bool = False) -> None:
            height = max(map(len, cells)) * line_mm + _PAD_MM
            if shaded:
                with self.local_context(fill_color=_SHADE):
                    self.rect(edges[0], self.y, self.epw, height, "F")
            for left, lines in zip(edges, cells, strict=False):
                for number, line in enumerate(lines):
                    if line:
                        baseline = self.y + _PAD_MM / 2 + (number + 0.78) * line_mm
                        self.text(left + _PAD_MM, baseline, line)
            self.y += height
            self.line(edges[0], self.y, edges[-1], self.y)

        def begin_page() -> None:
            self.set_font(FONT, "B", size)
            if head:
                write(cells_of(head), shaded=True)
            self.set_font(FONT, "", size)

        def end_page() -> None:
            self.line(edges[0], top, edges[-1], top)
            for x in edges:
                self.line(x, top, x, self.y)

        self.set_draw_color(170)
        self.set_line_width(0.15)
        if self.will_page_break(6 * line_mm):
            self.add_page()
            top = self.y
        begin_page()
        for cells in map(cells_of, rows):
            while lines := max(map(len, cells)):
                room = int((self.page_break_trigger - self.y - _PAD_MM) / line_mm)
                if room >= min(lines, _UNSPLIT_LINES):
                    write([each[:room] for each in cells])
                    cells = [each[room:] for each in cells]
                else:
                    end_page()
                    self.add_page()
                    top = self.y
                    begin_page()
        end_page()
        self.ln(3)

    def wrap(self, text: str, width_mm: float) -> list[str]:
        """Splits a cell into lines: at a space if it can, and within a word if it must."""
        advances = cast(TTFFont, self.current_font).cw
        room = (width_mm - 2 * _PAD_MM) / self.font_size * 1000
        lines = []
        for paragraph in filter(None, text.splitlines()):
            paragraph = self.normalize_text(paragraph)
            edges = [0, *accumulate(advances[ord(each)] for each in paragraph)]
            start = 0
            for place in range(1, len(paragraph)) if edges[-1] > room else ():
                if edges[place + 1] - edges[start] > room and place > start:
                    space = paragraph.rfind(" ", start, place + 1)
                    lines.append(paragraph[start : space if space > start else place])
                    start = space + 1 if space > start else place
            lines.append(paragraph[start:])
        return lines or [""]


def balanced_pdf(
    title: str,
    made_at: datetime,
    stamp: str,
    write: Callable[[Document], None],
    landscape: bool = False,
) -> bytes:
    """The document that `write` fills. It is written again if a part ends nearly empty."""
    pdf = Document(title, made_at, stamp, landscape)
    write(pdf)
    pdf.end_part(last=True)
    if pdf.shorten:
        pdf = Document(title, made_at, stamp, landscape, pdf.shorten)
        write(pdf)
    return bytes(pdf.output())
