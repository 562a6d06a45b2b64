"""Which column of a table is a path's loss, in which form, and whether it can be one."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.formats.choice import Choice
from measurements.formats.response import read_response
from measurements.formats.traces import read_export
from measurements.spectrum.losses import read_loss
from measurements.spectrum.tracking import read_filter

TABLES = Path(__file__).parents[2] / "fixtures/tables"
PNA = "!CSV A.01.01\n!Source: Standard\n\nBEGIN CH1_DATA\n{}\nEND\n"


def table(headings, *values, mark=","):
    rows = (mark.join(map(str, (hz, *values))) for hz in (470000000, 860000000))
    return "\n".join([headings, *rows])


@pytest.fixture
def loss_db(tmp_path):
    def read(text, use="forward", *columns, name="a.csv"):
        (tmp_path / name).write_text(text + "\n")
        return read_loss(tmp_path / name, use, Choice(columns, column_by="the key")).loss_db[0]

    return read


@pytest.mark.parametrize(
    ("name", "use", "expected_db", "left_out"),
    [
        ("cal_two.csv", "forward", 60.8, ["Coupler loss (dB)", "Cable loss (dB)"]),
        ("cal_il.csv", "forward", 60.8, ["Insertion loss (dB)"]),
        ("cal_fr.csv", "forward", 60.8, ["Reflected coupling (dB)"]),
        ("cal_fr.csv", "reflected", 45, ["Forward coupling (dB)"]),
        ("cmt_real_imag.csv", "forward", 40, []),
        ("pna_s21_magangle.csv", "forward", 40, ["S21(DEG)"]),
    ],
)
def test_a_couplers_table_gives_its_loss(name, use, expected_db, left_out):
    loss = read_loss(TABLES / name, use)
    assert (loss.frequency_hz[0], loss.loss_db[0]) == (470e6, pytest.approx(expected_db))
    assert [each["heading"] for each in loss.record()["read"][0]["columns_left_out"]] == left_out


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cmt_real_imag_bare.csv", "no coupler loses only 0.006 dB"),
        ("cal-thousands.csv", 'line 4: "1.720" could be 1.72 or 1720'),
        ("cal-first-row.csv", 'line 2: "about 0.1,80.5"'),
    ],
)
def test_a_couplers_doubtful_table_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        read_loss(TABLES / name, "forward")


@pytest.mark.parametrize("use", ["forward", "filter"])
@pytest.mark.parametrize(
    "text",
    [
        table("! S2VNA\n! Stimulus(Hz), S11(dB), S21(dB), S21(s), S12(dB)", -9, -40, 1e-9, -41),
        table("! Stimulus(Hz), S11 [Real-Imag], S21 [Real-Imag]", 0.1, 0.2, 0.006, -0.008),
        table("! Stimulus(Hz), S21 [Lin-Angle]", 0.01, -33),
        table("! Stimulus(Hz), S21 [dB-Angle]", -40, -33),
        PNA.format(table("Freq(Hz),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)", 1, 0, 0, -0.01)),
        PNA.format(table("Freq(Hz),S12(DB),S12(DEG),S21(DB),S21(DEG)", -41, 3, -40, -33)),
        PNA.format(table("Freq(Hz),S21 Log Mag(dB),S21 Lin Mag(U)", -40, 0.01)),
        PNA.format(table("Freq(Hz),S11(DB)", -9)) + PNA.format(table("Freq(Hz),S21(DB)", -40)),
        table("# Channel 1\n# Trace 1\nFrequency, Formatted Data, Formatted Data", "-4.0E+001", 0),
        table("# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;", "0,006", "0,008;", mark=";"),
        table(
            "freq[Hz];db:Trc1_S11;ang:Trc1_S11;db:Trc2_S21;ang:Trc2_S21", -9, 1, -40, 9, mark=";"
        ),
        table("freq[Hz] mag:Trc1_S21 ang:Trc1_S21", 0.01, -33, mark=" "),
        table("Frequency,S11 Real,S11 Imag,S21_Real,S21_Imaginary", 0.1, 0, 0.008, 0.006),
        table("freq,real,imag", 0.008, 0.006),
        table("! FILETYPE CSV\n! DATA Freq,S11,S21\n! DATA UNIT dB\nBEGIN", -9, -40) + "\nEND",
        table("Frequency,Magnitude,Phase", -40, -33),
        table("Frequency,Frequency response (dB)", -40),
        table("Frequency,Limit (dB),Directivity (dB),Loss,Uncertainty (dB)", 45, 30, 40, 0.5),
        table("Frequenz;Kabeldämpfung;Koppeldämpfung;Gesamt", 2, 38, 40, mark=";"),
        table("Частота;Потери в кабеле, дБ;Ослабление, дБ;Итого", 2, 38, 40, mark=";"),
        "MHz,Loss\n470 MHz,40 dB\n1.72 GHz,39 dB",
        "MHz;S21 (dB)\n470;−40 dB\n860;−39",
    ],
)
def test_network_analyzers_and_people_write_the_same_loss_in_many_ways(loss_db, text, use):
    assert loss_db(text, use) == pytest.approx(40)


@pytest.mark.parametrize(
    ("text", "names", "column"),
    [
        (table("Hz,Cable loss,Coupler loss", 2, 40), '"Cable loss" and "Coupler loss"', "coupler"),
        (table("Hz,Cable,Coupling", 2, 40), '"Cable" and "Coupling"', "3"),
        (table("Hz,Cable insertion loss,Coupling", 2, 40), '"Cable insertion loss" and', "3"),
        (table("Hz,S21(dB),S31(dB),S41(dB)", -0.1, -60, -40), r'"S31\(dB\)" and "S41', "S41"),
        (table("Hz,Loss 2025,Loss 2026", 41, 40), '"Loss 2025" and "Loss 2026"', "Loss 2026"),
        (table("", 41.5, 40.0), "column 2 and column 3", "3"),
        (table("A", 41.5) + "\n" + table("B", 40), "column 2 and column 4", "4"),
    ],
)
def test_two_likely_losses_are_both_named_until_one_is_chosen(loss_db, text, names, column):
    with pytest.raises(InputError, match=f"{names}.*: choose one with the key"):
        loss_db(text)
    assert loss_db(text, "forward", column) == 40


@pytest.mark.parametrize(
    ("text", "use", "words"),
    [
        (table("Hz,Insertion loss (dB)", 0.05), "forward", "no coupler loses only 0.05 dB"),
        (table("Hz,Loss (dB)", 608), "forward", "608 dB is more loss"),
        (table("Hz,Reflected coupling", 45), "forward", "not for the forward coupler"),
        (table("Hz,S11 (dB)", -25), "forward", "it is a reflection"),
        (table("Hz,Return loss", 25), "filter", "another property"),
        (table("Hz,Loss limit", 25), "filter", "a limit"),
        (table("", 0.01, -33.1), "forward", "no coupler loses only 0.01 dB"),
        (table("", 0.01, -33.1), "filter", "within ±1 and has no unit"),
        (table("Hz,S21", 0.5), "filter", "within ±1 and has no unit"),
        (table("Hz,S21 (lin)", 100), "forward", "no gain of 40 dB"),
        (table("Hz,Gain (dB)", 20), "filter", "no gain of 20 dB"),
        (table("Hz,S21(REAL),S21(IMAG)", 0, 0.0), "filter", "not above zero|no imaginary|zeros"),
        (table("Hz,Gain (dBi)", 12), "antenna", "is in dBi: give the antenna factor"),
        (table("Hz,AF (dB/m)", 230), "antenna", "no antenna has a factor of 230"),
        (
            table("# HZ S DB R 50", -30, 0, -0.1, 0, -0.1, 0, -30, 0, mark=" "),
            "forward",
            "only 0.1",
        ),
        (table("# HZ S MA R 50", 30, 0, 60, 0, 60, 0, 30, 0, mark=" "), "filter", "no gain of 35"),
        (PNA.format(table("Freq(Hz),S21(DB)", -40))[:-4], "forward", "truncated"),
        ("MHz,Loss\n470,60.5\n860,56.5\n1.720,51.5", "forward", "line 4.*1.72 or 1720"),
        ("MHz\tLoss\n470\t60\n1,720\t51", "forward", "line 3.*1.72 or 1720"),
        ("MHz;Loss\n470;60,5\n860;56,5\n1,720;51,5", "forward", "line 4.*1.72 or 1720"),
        ("ca. 100,80.5\n470,60.8\n860,56.1", "forward", "line 1"),
        ("MHz,Loss\nDC,80.5\n470,60.8\n860,56.1", "forward", "line 2"),
        ("MHz,Loss\n470,60.8\n860,56.1\nabout 3000,48", "forward", "line 4"),
        ("MHz,Coupler loss,Total loss\n470,50,\n860,45,56", "forward", "line 2: a value is miss"),
        ("MHz,Loss (dB)\n470,60 dBm\n860,56 dBm", "forward", "its heading says dB"),
    ],
)
def test_what_cannot_be_the_response_is_refused(loss_db, text, use, words):
    with pytest.raises(InputError, match=words):
        loss_db(text, use)


@pytest.mark.parametrize(
    "text",
    [
        *(table(f"Hz,{each}", 40) for each in ("Coupling ratio", "Difference", "Loss 50 Ohm")),
        table("Hz,Ослабление направленного ответвителя", 40),
        table("Hz,Power gain (linear)", 1e-4),
        table("Hz,ReS21,ImS21", 0.006, 0.008),
        table("Hz,Coupling (dB),± (dB),U (dB),Flatness (dB)", 40, 0.3, 0.4, 0.2),
        table("Hz,Couplage (dB),Câble,Somme", 30, 10, 40),
    ],
)
def test_one_likely_loss_needs_no_choice(loss_db, text):
    assert loss_db(text) == pytest.approx(40)


@pytest.mark.parametrize(
    "text",
    [
        table("Hz,Coupling (dB),Jumper", 40, 10),
        table("Hz,Coupling (dB),Filter insertion loss (dB)", 40, 2),
        "MHz,Nominal coupling (dB),Found\n470,40,41\n860,40,43",
    ],
)
def test_another_part_or_another_value_of_the_loss_is_not_left_out(loss_db, text):
    with pytest.raises(InputError, match="two columns could give the loss"):
        loss_db(text)


def test_each_use_has_its_own_range(loss_db, tmp_path):
    assert loss_db(table("Hz,Insertion loss (dB)", 0.5), "filter") == 0.5
    assert loss_db(table("Hz,Insertion loss (dB)", 60), "forward") == 60
    assert loss_db(table("Hz,Reflected coupling", 45), "forward", "2") == 45
    assert loss_db("MHz;Loss\n474;60\n522.125;61") == 60
    (tmp_path / "af.csv").write_text(table("Hz,Gain (dBi),AF (dB/m)", 12, 11.5))
    assert read_response(tmp_path / "af.csv", "antenna").level_db[0] == 11.5


def test_touchstone_gives_s21_unless_s12_is_chosen(loss_db):
    text = table("# HZ S DB R 50", -30, 0, -40, 0, -41, 0, -30, 0, mark=" ")
    assert (loss_db(text), loss_db(text, "forward", "S12")) == (40, 41)
    with pytest.raises(InputError, match="is a reflection"):
        loss_db(text, "forward", "S11")


def test_a_filters_sweep_is_told_from_its_loss(tmp_path):
    (tmp_path / "a.csv").write_text(table("Hz,Limit (dBm),Level (dBm),Loss (dB)", -70, -50, 40))
    with pytest.raises(InputError, match=r'"Level \(dBm\)" and "Loss \(dB\)"'):
        read_filter(tmp_path / "a.csv")
    swept, loss = (read_filter(tmp_path / "a.csv", None, Choice((n,))) for n in ("Level", "Loss"))
    assert (swept.loss.loss_db[0], swept.error_db) == (50, 3)
    assert (loss.loss.loss_db[0], loss.error_db) == (40, 0)


HEADINGS = st.sampled_from(
    [
        *("Level (dBm)", "Limit (dBm)", "Ref trace", "Max hold", "Trace 2", "Phase (deg)", "Note"),
        *("Loss (dB)", "Total loss", "Cable loss", "Insertion loss", "Reflected coupling", "S11"),
        *("S21 (dB)", "S12", "Uncertainty", "Frequency (MHz)", "Offset (kHz)", "Маска", "", "x"),
    ]
) | st.text("abcdefghilmnorst ", max_size=8)
CELLS = st.sampled_from(
    [("-71.5", "-72.5", "-73.5"), ("0.5", "0.6", "0.7"), ("500", "510.5", "520"), ("a", "", "b")]
)


@pytest.mark.parametrize("heading", ["Level (dBm)", "Loss (dB)"])
@given(st.data(), st.lists(st.tuples(HEADINGS, CELLS), max_size=3), st.sampled_from(",;\t"))
def test_changing_columns_never_changes_a_result_without_a_word(
    tmp_path_factory, heading, data, added, mark
):
    path = tmp_path_factory.getbasetemp() / "columns.csv"

    def read(columns):
        rows = zip(*((name, *cells) for name, cells in columns), strict=True)
        path.write_text("".join(mark.join(row) + "\n" for row in rows))
        found = read_export(path) if "Level" in heading else read_response(path, "forward")
        levels = found.levels if "Level" in heading else found.level_db
        return (found.frequency_hz.tolist(), levels.tolist()), found.report

    frequencies, values = ("470", "470.5", "471"), ("-40.5", "-30.25", "-50")
    before, _ = read([("Frequency (MHz)", frequencies), (heading, values)])
    renamed = data.draw(st.just(heading) | HEADINGS)
    columns = data.draw(
        st.permutations([("Frequency (MHz)", frequencies), (renamed, values), *added])
    )
    with contextlib.suppress(InputError):
        after, report = read(columns)
        named = {each.column: each.heading for each in (*report.columns, *report.columns_left_out)}
        assert named == {n + 1: name.strip() for n, (name, _) in enumerate(columns)}
        used = [columns[each.column - 1] for each in report.columns]
        if [cells for _, cells in used] == [frequencies, values]:
            assert after == before
        else:  # Only a change of its heading, or a column that is as clearly meant, displaces it.
            assert renamed != heading or used[1][0] == "Total loss"


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 200), st.integers(0, 9), st.binary(max_size=4) | st.just(b",0\n"))
def test_a_damaged_table_gives_a_response_or_one_error(tmp_path_factory, at, cut, data):
    whole = (TABLES / "cmt_real_imag.csv").read_bytes()[:220].rpartition(b"\n")[0]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(whole[:at] + data + whole[at + cut :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_response(path, "forward").level_db).all()
