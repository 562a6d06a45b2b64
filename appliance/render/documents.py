"""What every PDF has in common: the typeface, headings, tables, and the mark of a simulation."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from fpdf import FPDF, FontFace

from appliance.render.charts.pdf import FONT, add_fonts

_SHADE = (232, 236, 240)
# Stands for the number of pages. The default, "{nb}", could be in a user's text.
_PAGE_COUNT = "\ue000" * 4


class Document(FPDF):
    """An A4 page whose footer has the title and the page number. `stamp` heads every page."""

    def __init__(self, title: str, made_at: datetime, stamp: str = "", landscape: bool = False):
        super().__init__("L" if landscape else "P", format="A4")
        self._footing, self._stamp = title, stamp
        self.alias_nb_pages(_PAGE_COUNT)
        add_fonts(self)
        self.set_title(title)
        self.set_creator("Mastwatch")
        self.set_creation_date(made_at)
        self.set_margins(15, 18, 15)
        self.set_auto_page_break(True, 18)
        self.add_page()

    def normalize_text(self, text: str) -> str:
        """A character that the typeface lacks shows as the replacement character."""
        known = getattr(self.current_font, "cmap", {})
        return "".join(
            each
            if ord(each) in known or each in f"\n{_PAGE_COUNT}"
            else " "
            if each.isspace()
            else "�"
            for each in text
        )

    def header(self) -> None:
        if self._stamp:
            with self.local_context(text_color=(190, 30, 45)):
                self.set_font(FONT, "B", 10)
                self.text((self.w - self.get_string_width(self._stamp)) / 2, 11, self._stamp)

    def footer(self) -> None:
        self.set_y(-13)
        self.set_font(FONT, "", 7)
        self.cell(self.epw - 20, 5, " ".join(self._footing.split())[:110])
        self.cell(20, 5, f"{self.page_no()} / {_PAGE_COUNT}", align="R")

    def heading(self, text: str, size: float = 11) -> None:
        """It stays with what follows."""
        if self.will_page_break(28):
            self.add_page()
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
        """A table across the page, with `widths` as shares. A cell must fit on one page."""
        self.set_font(FONT, "", size)
        self.set_draw_color(170)
        self.set_line_width(0.15)
        with self.table(
            [head, *rows] if head else list(rows),
            col_widths=tuple(widths),
            first_row_as_headings=bool(head),
            headings_style=FontFace(emphasis="BOLD", fill_color=_SHADE),
            line_height=size * 0.48,
            padding=1,
            text_align="LEFT",
            v_align="TOP",
        ):
            pass
        self.ln(2)
