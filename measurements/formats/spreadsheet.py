"""CSV that a spreadsheet opens correctly: numbers as numbers, and text that stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator

Cell = str | float | int | bool | None

_BOM = "\ufeff"
# Where an apostrophe must disarm a formula: at the start of the text, and wherever a spreadsheet
# that expects the other separator would start a cell.
_FORMULA = re.compile(r'(?:^|(?<=[,;\t\r\n]))(?=[\s"]{0,64}[=+@＝＋－＠-])|^(?=\s)')


def csv_lines(rows: Iterable[Iterable[Cell]], decimal_comma: bool = False) -> Iterator[str]:
    """One line a row, to be written as UTF-8 with no newline translation.

    The first line starts with the byte-order mark that tells Excel the encoding. With decimal
    commas, semicolons separate the cells, as Excel expects in those countries.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=";" if decimal_comma else ",")
    buffer.write(_BOM)
    for row in rows:
        writer.writerow([_cell(value, decimal_comma) for value in row])
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def _cell(value: Cell, decimal_comma: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    if isinstance(value, bool):
        return str(value).lower()
    if not math.isfinite(value):
        return ""
    number = str(value).removesuffix(".0")
    return number.replace(".", ",") if decimal_comma else number
