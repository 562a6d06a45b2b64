"""The child process that reads a workbook from standard input, and prints its sheets as JSON.

python-calamine reads the values. It gives each sheet as a full rectangle, and errors and formulas
without a value as empty cells, so the XML is scanned for those first. Only `workbook.py` runs this
file, and it imports nothing of Mastwatch, to start quickly.
"""

import io
import json
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

_CELL = re.compile(r"\$?([A-Za-z]{1,7})\$?(\d+)")
_ODS_VALUES = {"value", "string-value", "boolean-value", "date-value", "time-value"}


class _TooLarge(Exception):
    pass


@dataclass
class _Scan:
    """A sheet's extent from A1, and the cells that the library would read as empty."""

    name: str
    max_cells: int
    rows: int = 0
    columns: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    unsaved_formula: str | None = None

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        if self.rows * self.columns > self.max_cells:
            last = _address(self.rows, self.columns)
            raise _TooLarge(f"the sheet {self.name[:40]!r} reaches {last}")

    def note_unsaved(self, row: int, column: int) -> None:
        self.unsaved_formula = self.unsaved_formula or _address(row, column)


def _address(row: int, column: int) -> str:
    letters = ""
    while column > 0:
        column, rest = divmod(column - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"{letters}{row}"


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _events(file: IO[bytes]) -> Iterator[tuple[bool, str, Element]]:
    """Whether an element starts or ends, its name, and the element."""
    for event, element in iterparse(file, ("start", "end")):
        yield event == "start", _local(element.tag), element


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _scan_xlsx(archive: ZipFile, max_cells: int) -> Iterator[_Scan]:
    def parts(name: str, tag: str) -> list[dict[str, str]]:
        found = _events(archive.open(name))
        return [_attributes(each) for starts, local, each in found if starts and local == tag]

    links = parts("xl/_rels/workbook.xml.rels", "Relationship")
    targets = {each["Id"]: each["Target"] for each in links}
    # A program that cannot calculate asks for this, and may store 0 for every formula.
    settings = parts("xl/workbook.xml", "calcPr")
    uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    members = {name.lower(): name for name in archive.namelist()}
    for sheet in parts("xl/workbook.xml", "sheet"):
        target = targets[sheet["id"]].lower().lstrip("/").removeprefix("xl/")
        scan = _Scan(sheet["name"], max_cells)
        _scan_xlsx_sheet(archive.open(members[f"xl/{target}"]), scan, uncalculated)
        max_cells -= scan.rows * scan.columns
        yield scan


def _scan_xlsx_sheet(file: IO[bytes], scan: _Scan, uncalculated: bool) -> None:
    row = column = 0
    for starts, tag, element in _events(file):
        if tag == "row" and starts:
            row, column = int(element.get("r") or row + 1), 0
        elif tag == "row":
            element.clear()
        elif tag == "c" and not starts:
            column += 1
            if address := _CELL.fullmatch(element.get("r", "")):
                row, column = int(address[2]), 0
                for letter in address[1].upper():
                    column = 26 * column + ord(letter) - ord("A") + 1
            inside = {_local(each.tag): each.text for each in element}
            if inside:
                scan.reach(row, column)
            value, kind = inside.get("v"), element.get("t")
            if kind == "e":
                scan.errors[row, column] = value or "#N/A"
            elif "f" in inside and (
                (uncalculated and value == "0") or not (value or kind == "str")
            ):
                scan.note_unsaved(row, column)


def _scan_ods(archive: ZipFile, max_cells: int) -> Iterator[_Scan]:
    scan, row, height, column = _Scan("", max_cells), 0, 0, 0
    for starts, tag, element in _events(archive.open("content.xml")):
        if tag == "table" and starts:
            max_cells -= scan.rows * scan.columns
            scan, row, height = _Scan(_attributes(element).get("name", ""), max_cells), 1, 0
        elif tag == "table":
            yield scan
        elif tag == "table-row" and starts:
            row, column = row + height, 1
            height = int(_attributes(element).get("number-rows-repeated", 1))
        elif tag == "table-row":
            element.clear()
        elif tag in ("table-cell", "covered-table-cell") and not starts:
            stated, text = _attributes(element), "".join(element.itertext())
            width = int(stated.get("number-columns-repeated", 1))
            if "value-type" in stated or "formula" in stated or text:
                scan.reach(row + height - 1, column + width - 1)
            if stated.get("value-type") == "error" or ("formula" in stated and text[:1] == "#"):
                for place in range(height * width):
                    scan.errors[row + place // width, column + place % width] = text or "#N/A"
            elif "formula" in stated and not len(element) and not stated.keys() & _ODS_VALUES:
                scan.note_unsaved(row, column)
            column += width


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # The digits that a spreadsheet itself shows.
    if isinstance(value, bool):
        return str(value).lower()
    return re.sub(r"[\r\n\0]+", " ", str(value))


def _line(cells: list[str]) -> str:
    if len(cells) == 1:
        return cells[0]
    quoted = ('"' + c.replace('"', '""') + '"' if '"' in c or "\t" in c else c for c in cells)
    return "\t".join(quoted).rstrip("\t")


def _sheets(data: bytes, kind: str, max_cells: int, max_text: int) -> Iterator[dict[str, Any]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    scanner = _scan_xlsx if kind == "xlsx" else _scan_ods
    scans = {each.name: each for each in scanner(ZipFile(io.BytesIO(data)), max_cells)}
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for sheet in book.sheets_metadata:
        scan = scans[sheet.name]
        if sheet.typ != SheetTypeEnum.WorkSheet or not scan.rows:
            continue
        rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        rows += [[] for _ in range(scan.rows - len(rows))]
        for (row, column), error in scan.errors.items():
            rows[row - 1] += [""] * (scan.columns - len(rows[row - 1]))
            rows[row - 1][column - 1] = error
        lines = [_line(list(map(_text, row))) for row in rows]
        max_text -= sum(map(len, lines))
        if max_text < 0:
            raise MemoryError
        yield {
            "name": sheet.name,
            "hidden": sheet.visible != SheetVisibleEnum.Visible,
            "lines": lines,
            "width": scan.columns,
            "unsaved_formula": scan.unsaved_formula,
        }


def _main(kind: str, max_cells: int, memory_bytes: int, max_text: int) -> None:
    for limit, most in ((resource.RLIMIT_DATA, memory_bytes), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # The system's own limit is lower.
            resource.setrlimit(limit, (most, most))
    answer: object
    try:
        answer = list(_sheets(sys.stdin.buffer.read(), kind, max_cells, max_text))
    except _TooLarge as where:
        answer = f"{where}, past the limit of {max_cells:,} cells: delete far cells, or save as CSV"
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _main(sys.argv[1], *map(int, sys.argv[2:]))
