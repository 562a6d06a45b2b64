"""Workbooks written by openpyxl, odfpy and LibreOffice."""

import contextlib
import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odf import opendocument, table, text

from measurements.errors import InputError
from measurements.formats.choice import Choice
from measurements.formats.records import read_records
from measurements.formats.response import read_response
from measurements.formats.table import read_table
from measurements.formats.traces import parse_export, read_export

TRACE = [
    ["Frequency (MHz)", "Limit", "Level (dBm)"],
    [470, -70, -40.125],
    [470.725, -70, "−50 dBm"],
]


def xlsx(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def ods(path, rows, repeated=1, **last_cell):
    """The last row is repeated, and may end in a cell with the attributes `last_cell`."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for values in rows:
        row = table.TableRow(numberrowsrepeated=repeated if values is rows[-1] else 1)
        for value in values:
            kind = {"valuetype": "float", "value": value}
            cell = table.TableCell(**({"valuetype": "string"} if isinstance(value, str) else kind))
            cell.addElement(text.P(text=str(value)))
            row.addElement(cell)
        sheet.addElement(row)
    row.addElement(table.TableCell(**last_cell))
    book.spreadsheet.addElement(sheet)
    book.write(str(path))
    return path


def repacked(path, name, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(packed, "w") as new:
        for each in old.infolist():
            data = old.read(each)
            new.writestr(each, change(data) if each.filename == name else data)
    return packed.getvalue()


def test_a_workbook_is_known_by_its_content(tmp_path):
    for path in (xlsx(tmp_path / "a.csv", Data=TRACE), ods(tmp_path / "b.dat", TRACE)):
        export = read_export(path)
        assert export.frequency_hz.tolist() == [470e6, 470.725e6]
        assert (export.levels.tolist(), export.report.sheet) == ([-40.125, -50], "Data")


def test_a_thousands_point_typed_as_text_is_not_read_as_a_decimal_one(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", Data=[["a", "b", "c", "d"], ["40,5", 1.225, "1,200", "1.200"]])
    [record], _ = read_records(path, dict.fromkeys("abcd", ()))
    assert [record.number(each) for each in "abc"] == [40.5, 1.225, 1.2]
    with pytest.raises(InputError, match=r"could be 1\.2 or 1200"):
        record.number("d")


def test_the_one_visible_sheet_that_fits_is_read(tmp_path):
    mask = [["MHz", "Mask"], [470, -70], [471, -70]]
    path = xlsx(tmp_path / "a.xlsx", ["Old"], Notes=[["By M."]], Old=TRACE, Mask=mask, New=TRACE)
    report = read_export(path).report
    assert (report.sheet, report.sheets_left_out) == ("New", ("Notes", "Old", "Mask"))
    assert read_export(path, Choice(sheets=("old",))).report.sheet == "Old"


def test_two_sheets_that_fit_are_both_named(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", A=[["MHz", "Loss"], [470, 60]], B=[["MHz", "Loss"], [470, 45]])
    with pytest.raises(InputError, match=r'sheets "A" and "B" .*: choose one with --sheet'):
        read_response(path, "forward", Choice(sheet_by="--sheet"))
    assert read_response(path, "forward", Choice(sheets=("B",))).level_db.tolist() == [-45]
    with pytest.raises(InputError, match='no sheet "C"'):
        read_response(path, "forward", Choice(sheets=("C",)))


def test_cells_of_every_type_become_text(tmp_path):
    moment = datetime.datetime.fromisoformat("2026-02-01T10:30")
    row = [moment, moment.date(), moment.time(), True, 0.1 + 0.2, 27, 'a "b"\tc\nd', "#DIV/0!"]
    (found,) = read_table(xlsx(tmp_path / "a.xlsx", A=[[], row]), 10**6).rows()
    assert (found.line, found.cells) == (
        2,
        (
            *("2026-02-01 10:30:00", "2026-02-01", "10:30:00", "true", "0.3", "27"),
            *('a "b"\tc d', "#DIV/0!"),
        ),
    )


def test_csv_that_was_opened_into_one_column_is_split(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", A=[["name;height (m)"], ["A;12,5"]])
    (record,), _ = read_records(path, {"name": (), "height_m": ()})
    assert record.number("height_m") == 12.5


def test_a_formula_without_a_value_is_refused(tmp_path):
    saved = xlsx(tmp_path / "a.xlsx", Data=[*TRACE[:2], [471, -70, "=B3+1"]])
    zero = repacked(
        saved, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"<v />", b"<v>0</v>")
    )
    other = ods(tmp_path / "a.ods", [*TRACE[:2], [471, -70]], formula="of:=[.B3]+1")
    for data in (saved.read_bytes(), zero, other.read_bytes()):
        with pytest.raises(InputError, match='"Data": the formula in C3 has no saved value'):
            parse_export(data, "a")


@pytest.mark.long
def test_a_small_file_cannot_ask_for_much_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "far.xlsx")
    for data, words in {
        (tmp_path / "far.xlsx").read_bytes(): "reaches XFD1048576, past the limit of 1,000,000",
        ods(tmp_path / "b.ods", TRACE, 10**9).read_bytes(): "past the limit of 1,000,000 cells",
        ods(tmp_path / "c.ods", [["x" * 10_000]], 900_000).read_bytes(): "more memory",
    }.items():
        assert len(data) < 10_000
        with pytest.raises(InputError, match=words):
            parse_export(data, "a")


def test_repeated_empty_cells_are_free(tmp_path):
    path = ods(tmp_path / "a.ods", [*TRACE, []], 1_048_573, numbercolumnsrepeated=16384)
    assert len(read_export(path).levels) == 2


@pytest.mark.long
def test_the_unpacked_size_is_limited(tmp_path):
    data = repacked(
        ods(tmp_path / "a.ods", TRACE), "content.xml", lambda xml: xml + b" " * 60_000_000
    )
    with pytest.raises(InputError, match="unpacked, it is larger than the limit of 60 MB"):
        parse_export(data, "a")


@pytest.mark.long
@pytest.mark.parametrize("part", ["content.xml", "xl/worksheets/sheet1.xml", None])
@settings(max_examples=20)
@given(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3) | st.just(b"99999"))
def test_a_damaged_workbook_gives_a_trace_or_one_error(tmp_path_factory, part, share, cut, data):
    def damaged(whole):
        at = int(share * len(whole))
        return whole[:at] + data + whole[at + cut :]

    path = tmp_path_factory.getbasetemp() / "whole"
    ods(path, TRACE) if part == "content.xml" else xlsx(path, Data=TRACE)
    with contextlib.suppress(InputError):
        whole = repacked(path, part, damaged) if part else damaged(path.read_bytes())
        assert len(parse_export(whole, "a").levels) == 2


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_formulas_as_libreoffice_saves_them(kind):
    path = Path(__file__).parents[2] / f"fixtures/tables/libreoffice.{kind}"
    response = read_response(path, "forward")
    assert response.level_db.tolist() == [-60.8, -56.1]
    assert response.report.sheets_left_out == ("Notes", "Old")
    with pytest.raises(InputError, match='"Old", row 3: "#DIV/0!" is not a number'):
        read_response(path, "forward", Choice(sheets=("Old",)))
