import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from measurements.formats.spreadsheet import csv_lines


def test_numbers_stay_numbers_in_both_conventions():
    row = ["MUX 1", -312.5, 1e-7, 500.0, None, float("nan"), True]
    assert list(csv_lines([row])) == ["\ufeffMUX 1,-312.5,1e-07,500,,,true\r\n"]
    assert list(csv_lines([row], True)) == ["\ufeffMUX 1;-312,5;1e-07;500;;;true\r\n"]


@given(st.text('=+-@,;"\t\r\n a', max_size=8), st.booleans(), st.sampled_from(",;"))
def test_no_text_becomes_a_formula_whichever_separator_is_expected(text, comma, expected):
    written = "".join(csv_lines([["a", text]], comma))
    cells = [
        cell for row in csv.reader(io.StringIO(written, ""), delimiter=expected) for cell in row
    ]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
