import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.formats.records import read_records
from measurements.formats.table import parse_number, parse_table

COLUMNS = {"name": (), "height_m": ("height",)}


@pytest.fixture
def records(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        found, _ = read_records(tmp_path / "t.csv", COLUMNS, required=("height_m",))
        return [(each.line, each.text("name"), each.number("height_m")) for each in found]

    return read


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('name,height_m\n"A, b",1250.5\n', 2),
        ("Height (m);Name\n1250,5;A, b\n", 2),
        ("sep=;\nSurvey, 2026;;\n;;\nname;height;\n\nA, b;1.250,5;\n;;\n", 6),
        ("# Points\nname\theight\tother\nA, b\t1\xa0250,5\t7", 3),
        ('"name","height"\n"A, b","1250,5"\n"name","height"\n', 2),
        ('name,note,height\n\n"A, b","two\nlines","1,250.5"\n', 3),
    ],
)
def test_tables_as_people_save_them(records, text, line):
    assert records(text) == [(line, "A, b", 1250.5)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,height\nA,12,5\n", "line 2: 3 cells under 2 headings"),
        ('name,height\nA,"1,250"\n', "could be 1.25 or 1250"),
        ("name;height\nA;1,5\nB;1.250\n", "line 3.*could be 1.25 or 1250"),
        ("name,height\n\nA,nan\n", 'line 3: height_m "nan" is not a number'),
        ("name,height\nA,\n", "height_m is empty"),
        ("name,depth\nA,1\n", "no column for height_m"),
        ("height,height_m\n1,2\n", "two columns"),
        ("1,2\n", "no header row"),
        ("PK\x03\x04", "seems to be a ZIP archive, not a table"),
        ('<?xml version="1.0"?><kml>', "seems to be a KML map, not a table"),
        (" \n", "empty"),
    ],
)
def test_faults_are_named(records, text, words):
    with pytest.raises(InputError, match=words):
        records(text)


def test_numbers():
    good = {"−4,5": -4.5, "+1.5E+03": 1500, "474,000,000": 474e6, "1'200.5": 1200.5, ".5": 0.5}
    assert {text: parse_number(text) for text in good} == good
    assert {parse_number(text) for text in ("", "inf", "1e999", "1_0", "1,2,3", "0x1")} == {None}


@given(st.text('ab1.,;"\t\n -'))
def test_any_text_gives_rows_in_order_or_one_error(text):
    with contextlib.suppress(InputError):
        lines = [row.line for row in parse_table(text, "t").rows()]
        assert lines == sorted(set(lines))
