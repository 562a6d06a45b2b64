"""Lists with named columns: units, the choice of a column, and the report."""

import pytest

from measurements.errors import InputError
from measurements.formats.choice import Choice
from measurements.formats.records import read_records

COLUMNS = {
    "name": (),
    "height_m": ("altitude",),
    "bearing_deg": (),
    "erp_kw": (),
    "gain_db": (),
    "power": (),
    "count": (),
}


@pytest.fixture
def read(tmp_path):
    def records(text, *chosen):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_records(tmp_path / "t.csv", COLUMNS, choice=Choice(chosen, (), "--column"))

    return records


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("height_m", "440 m", "height_m", 440),
        ("height_m", "1,2km", "height_m", 1200),
        ("Altitude (ft)", "1000", "height_m", 304.8),
        ("Altitude [ft]", "440 м", "height_m", 440),
        ("bearing_deg", "180°", "bearing_deg", 180),
        ("ERP, kW", "10 kW", "erp_kw", 10),
        ("erp_kw", "500 W", "erp_kw", 0.5),
        ("erp_kw", "1 MW", "erp_kw", 1000),
        ("erp_kw", "1 mW", "erp_kw", 1e-6),
        ("ERP (dBW)", "40", "erp_kw", 10),
        ("gain_db", "−3 dB", "gain_db", -3),
    ],
)
def test_a_unit_in_the_cell_or_the_heading_is_converted(read, heading, cell, column, value):
    (record,), _ = read(f"name;{heading}\nA;{cell}\n")
    assert record.number(column) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "column", "unit", "words"),
    [
        ("name;height_m\nA;10 kW", "height_m", None, "in kW cannot be read in m"),
        ("name;count\nA;10 m", "count", None, "not a plain number"),
        ("name;power\nA;10", "power", "dBW", "has no unit"),
        ("name;height_m\nA;1.500 m\nB;440 m", "height_m", None, "could be 1.5 or 1500"),
        ("name;height_m\nA;1.500\nB;2,5 m", "height_m", None, "could be 1.5 or 1500"),
    ],
)
def test_a_doubtful_cell_is_refused(read, text, column, unit, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        read(text)[0][0].number(column, unit)


def test_the_report_names_all_that_was_used_and_left_out(read):
    _, report = read("Survey\nname,Altitude (ft),owner,erp_kw\nA,1,x,500 W\n# later\nB,2,y,1\n")
    assert report.lines() == [
        'Read 2 rows of t.csv: "name"; height_m from "Altitude (ft)" in ft; '
        '"erp_kw" in kW (cells in W).',
        'Left out "owner": no known heading.',
        "Left out 1 row (line 1): above the headings.",
        "Left out 1 row (line 4): a comment.",
    ]


def test_of_two_columns_for_one_name_the_user_chooses(read):
    text = "name,height_m,Altitude,H2\nA,1,2,3\n"
    with pytest.raises(InputError, match='"height_m" and "Altitude": choose one with --column'):
        read(text)
    chosen = {"Altitude": 2, "ignore=altitude": 1, "height_m=H2": 3, "height_m=2": 1}
    assert {each: read(text, each)[0][0].number("height_m") for each in chosen} == chosen
    for wrong, words in {"hight_m=H2": "did you mean height_m", "H2": "say what"}.items():
        with pytest.raises(InputError, match=words):
            read(text, wrong)
