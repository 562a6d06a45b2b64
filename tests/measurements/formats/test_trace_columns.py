"""Which column of a table is the trace, and what the reader says about it."""

import contextlib
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.formats.choice import Choice
from measurements.formats.report import report_from_json
from measurements.formats.traces import parse_export, read_export
from measurements.formats.traces.export import MAX_POINTS
from measurements.spectrum.masks import load_mask

TABLES = Path(__file__).parents[2] / "fixtures/tables"
LEVELS = [-40.5, -30.25, -50]
TWO = "470,-70.5,-40.5\n470.5,-71.5,-30.25\n471,-72.5,-50\n"


def read(text, *columns):
    return parse_export(text.encode(), "t.csv", Choice(columns, column_by="--column"))


def test_the_level_is_read_and_the_limit_is_left_out():
    export = read_export(TABLES / "trace-limit-column.csv")
    assert export.levels[:2].tolist() == [-94.95, -94.71]
    assert export.report.lines() == [
        'Read 481 rows of trace-limit-column.csv: frequency from "Frequency (MHz)" in MHz; '
        'level from "Level (dBm)" in dBm.',
        'Left out "Limit (dBm)": it is a limit, a mask or a reference.',
    ]
    assert report_from_json(export.report.as_json()) == export.report


@pytest.mark.parametrize(
    "limit",
    [
        *("Limit Level (dBm)", "Ref trace", "RefLevel", "upper_limit_dbm", "MASK", "Reference"),
        *("Предел, дБм", "Маска", "Опорный уровень", "Granica", "Гранични ниво", "Referentni nivo"),
        *("Grenzwert (dBm)", "Referenzpegel", "Sollwert", "Ref. level", "Limit1", "REFLEVEL"),
        *("Máscara (dBm)", "Masque", "Référence", "Límite", "Specification", "Requirement (dBm)"),
    ],
)
def test_a_limit_is_never_the_trace(limit):
    table = f'MHz,"{limit}",Foo\n{TWO}'
    assert read(table).levels.tolist() == LEVELS
    with pytest.raises(InputError, match="limit, a mask or a reference"):
        read(table, "2")
    with pytest.raises(InputError, match="no column holds a measured level"):
        read(f'MHz,"{limit}"\n470,-70\n471,-70\n')


@pytest.mark.parametrize(
    "text",
    [
        f"Freq,Limit,Level\n# a remark\n# and another\n{TWO}",
        f"Freq,Limit,Level\nMHz,dBm,dBm\n{TWO}",
        f"MHz,Limit,Level\n-,-,-\n{TWO}",
        f"Freq,Margin (dB),Level\n{TWO}",
        f"Freq,Foo,Reflected level\n{TWO}",
        "Freq    Limit line    Trace A\n" + TWO.replace(",", " "),
        "# Freq (MHz) Limit line (dBm) Level (dBm)\n" + TWO.replace(",", " "),
        "Note,Freq,Level\na,470,-40.5\n,470.5,-30.25\nb c,471,-50\n",
        "Time,Freq,OK,Level\n10:00,470,yes,-40.5\n10:01,470.5,no,-30.25\n10:02,471,no,-50\n",
        "Freq,Limit,Level\n470,,-40.5\n470.5,n/a,-30.25\n471,-70,-50\n",
        "Limit freq,Limit,Freq,Level\n400,-70,470,-40.5\n500,-70,470.5,-30.25\n,,471,-50\n",
        "RBW (kHz),Freq (MHz),Level\n30,470,-40.5\n30,470.5,-30.25\n30,471,-50\n",
        "Limit line 1\n400,-70\n500,-70\n\nTrace 1\n470,-40.5\n470.5,-30.25\n471,-50\n",
        "Freq,Mask\n400,-70\n500,-70\nTrace\nFreq,Level\n470,-40.5\n470.5,-30.25\n471,-50\n",
        "Mask test at site 3\nFreq,Level\n470,-40.5\n470.5,-30.25\n471,-50\n",
        "MHz,Level\n470,-40.5\n470500 kHz,−30.25 dB\n471,-50\n",
    ],
)
def test_the_trace_is_found_among_other_columns(text):
    export = read(text)
    assert (export.frequency_hz.tolist(), export.levels.tolist()) == (
        [470e6, 470.5e6, 471e6],
        LEVELS,
    )


@pytest.mark.parametrize(
    "headings",
    [
        "Max hold (dBm),Average (dBm)",
        "Trace 1,Trace 2",
        "Foo,Bar",
        "Actual,Max level",
        "Noise (dBm),Level",
        "Critical (dBm),MUX1",
    ],
)
def test_two_likely_traces_are_both_named_until_one_is_chosen(headings):
    first, second = headings.split(",")
    with pytest.raises(InputError) as refusal:
        read(f"MHz,{headings}\n{TWO}")
    assert f'"{first}" and "{second}": choose one with --column' in str(refusal.value)
    for name in (second, second.upper().removesuffix(" (DBM)"), "3"):
        assert read(f"MHz,{headings}\n{TWO}", name).levels.tolist() == LEVELS


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        (f"MHz,A,B\n{TWO}", "C", 'no column "C": it has "MHz", "A" and "B"'),
        (f"MHz,A,B\n{TWO}", "1", "is the frequency"),
        (f"MHz,A,A\n{TWO}", "A", "columns 2 and 3 match"),
        ("Freq A,Freq B,Level\n470,480,-4\n471,481,-5\n", None, "could give the frequency"),
        ("Freq Limit line Trace A\n" + TWO.replace(",", " "), None, "but not its column"),
        ("Limit line\n470,-70\n471,-70\n", None, "but not its column"),
        ("Freq,Level (dBuV)\n470,-40 dBm\n471,-41 dBm\n", None, "its heading says dBuV"),
        ("Freq,Level (dBm)\n470,-40\n471,41 dBuV\n", None, "line 3: .* heading says dBm"),
        ("Freq,Level (dBm)\n470,107.5\n471,90\n", None, "no analyzer shows a peak of 107.5 dBm"),
        ("Freq,Level\n470,0.001\n471,0.02\n", None, "not in decibels"),
        ("Freq,S21 (dB)\n470,-40\n471,-41\n", None, "response, not a spectrum"),
        ("Freq,Level,Trace 2\n470,-40,\n471,-41,-3\n", None, '"Level" and "Trace 2"'),
    ],
)
def test_doubts_are_named(text, column, words):
    with pytest.raises(InputError, match=words):
        read(text, *filter(None, [column]))


@pytest.mark.parametrize(
    "headings",
    [
        *("Correction (dB),Level (dBm)", "Noise floor (dBm),Level (dBm)", "SNR (dB),Power (dBm)"),
        *("Limit,Level after mask filter", "Limit,Level (dB ref 1 mW)", "Limit,Time average"),
        *("Limit,Level incl. cable loss (dBm)", "Limit,Level in 4 kHz (dB)"),
    ],
)
def test_one_likely_trace_needs_no_choice(headings):
    assert read(f"MHz,{headings}\n{TWO}").levels.tolist() == LEVELS


def test_the_same_levels_in_two_units_need_no_choice():
    assert read("MHz,dBm,dBuV\n470,-40,67\n471,-50,57\n").levels.tolist() == [-40, -50]


@pytest.mark.parametrize("headings", ["", "MHz,Upper level,DUT"])
def test_a_limit_line_is_suspected_by_its_shape(headings):
    rows = (TABLES / "trace-limit-column.csv").read_text().partition("\n")[2]
    with pytest.raises(InputError, match="two columns could give the trace"):
        read(f"{headings}\n{rows}")


def test_any_trace_of_a_rohde_and_schwarz_file_can_be_chosen():
    def section(number, detector, levels):
        rows = "".join(f"{470 + at}000000;{level};\n" for at, level in enumerate(levels))
        return (
            f"Trace {number}:;;\nDetector;{detector};\nx-Unit;Hz;\ny-Unit;dBm;\nValues;3;\n{rows}"
        )

    blank = "Trace 2:;;\nTrace Mode;BLANK;\n"
    first = "Type;FSL;\nRBW;30000;Hz\n" + section(1, "MAXPEAK", [-1, -2, -3])
    text = first + blank + section(3, "RMS", LEVELS)
    assert read(text).behaves_as == "peak"
    assert 'Trace 3, which --column "Trace 3" chooses' in read(text).report.lines()[1]
    third = read(text, "trace 3")
    assert (third.levels.tolist(), third.behaves_as, third.rbw_hz) == (LEVELS, "rms", 30e3)
    with pytest.raises(InputError, match='it has "Trace 1" and "Trace 3"'):
        read(text, "Trace 2")


def test_the_tinysa_saves_its_traces_with_spaces_between():
    path = TABLES / "tinysa_two_traces.csv"
    export = read_export(path)
    peak = export.levels.argmax()
    assert (len(export.levels), export.levels[peak]) == (450, -29.476)
    assert round(export.frequency_hz[peak] / 1e6, 3) == 520.209
    assert [each.column for each in export.report.columns_left_out] == [3]
    assert read_export(path, Choice(("3",))).levels[0] == -96.06
    in_mhz = (
        "470.000000,-40.500 -1.000 -2.000 -3.000\r\n471.000000,-50.000 -1.000 -2.000 -3.000\r\n"
    )
    assert read(in_mhz).levels.tolist() == [-40.5, -50]
    resaved = '"4.7E+08";"-40.500 -1.000";\n"4.71E+08";"-50.000 -1.000";\n'
    assert read(resaved).levels.tolist() == [-40.5, -50]
    with pytest.raises(InputError, match="truncated"):
        parse_export(path.read_bytes()[:-12], "cut.csv")


def test_a_tektronix_mdo_states_its_unit_and_length():
    export = read_export(TABLES / "tektronix_mdo_dbuv.csv")
    assert (export.unit, len(export.levels)) == ("dBuV", 1001)
    assert export.trace().level_db[0] == pytest.approx(7.338 - 106.99, abs=0.01)
    with pytest.raises(InputError, match="truncated: it holds 800 of its 1001 points"):
        read_export(TABLES / "tektronix_mdo_cut.csv")


def test_every_row_that_is_not_used_is_counted():
    rows = "470,-40\n471,-41\n472,-42\n"
    report = read(f"Site 3\nFreq,Level\n{rows}# again\n{rows}\nBy M.\n").report
    assert report.rows == 3
    assert [each.lines for each in report.rows_left_out] == [(1,), (6,), (11,), (7, 8, 9)]


def test_a_masks_typographic_minus_is_read():
    mask = load_mask("mask-minus.toml", Channel(522e6, 8e6), TABLES)
    assert mask.points[-4:] == ((3.9, -32.8), (4.2, -73), (6, -85), (12, -110))


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_one_point_too_many_is_refused_without_the_memory(tmp_path, encoding):
    (tmp_path / "t.csv").write_bytes(("MHz,dBm\n" + "1,2\n" * (MAX_POINTS + 1)).encode(encoding))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 2,000,000 points"):
            read_export(tmp_path / "t.csv")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 90), st.integers(0, 9), st.text('0-.,; \n"#eM(', max_size=4) | st.text())
def test_a_damaged_table_gives_a_trace_or_one_error(at, cut, text):
    whole = f"Note,Freq (MHz),Limit,Level\n,{TWO}".replace("\n47", "\na,47")
    with contextlib.suppress(InputError):
        assert len(read(whole[:at] + text + whole[at + cut :]).report.lines()) > 0
