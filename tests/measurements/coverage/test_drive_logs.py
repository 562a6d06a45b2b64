"""Drive logs as people and meters write them."""

import pytest

from measurements.coverage.files.readings import read_places
from measurements.coverage.places import judge_place
from measurements.errors import InputError
from measurements.formats.choice import Choice
from tests.drive import CRITERIA, STATION
from tests.surveys import radial_plan

PLAN = radial_plan()
GOOD = {"lat": "46.9", "lon": "29.63", "field": "80", "sigma": "1", "lber": "1e-9"}


@pytest.fixture
def read(tmp_path):
    def call(*rows, columns=(), plp=None):
        (tmp_path / "log.csv").write_text("\n".join(map(";".join, rows)), encoding="utf-8")
        choice = Choice(columns, column_by="--column")
        return read_places(tmp_path / "log.csv", PLAN, CRITERIA, True, plp, choice)

    return call


def row(more, without=()):
    cells = {heading: cell for heading, cell in GOOD.items() if heading not in without} | more
    return cells.keys(), cells.values()


def judged(found):
    [place] = found.items
    return judge_place(place, STATION, CRITERIA)


@pytest.mark.parametrize(
    ("heading", "bad", "good", "verdict"),
    [
        ("Lock", "no", "yes", False),
        ("Locked", "0", "1", False),
        ("Lock status", "UNLOCKED", "MPEG TS locked", False),
        ("Status", "No lock", "Locked", False),
        ("SyncLoss", "3", "0", False),
        ("Loss of lock (yes/no)", "yes", "no", False),
        ("No lock", "yes", "no", False),
        ("Наличие срывов +/-", "+", "−", False),
        ("Синхронизация", "нет", "есть", False),
        ("Gubitak sinhronizacije", "da", "ne", False),
        ("Синхронизација", "нема", "има", False),
        ("Наличие артефактов при показе (для выбранного PLP)", "+", "-", False),
        ("LBER time", "59", "60", None),
        ("Counting time (min)", "0,5", "1", None),
        ("Duration [ms]", "5000", "60000", None),
        ("Время счёта, с", "5", "60", None),
        ("Време бројања", "0:00:05", "0:01:00", None),
        ("Trajanje LBER", "5 s", "2 min", None),
        ("Bits", "1000", "1e9", None),
    ],
)
def test_columns_that_bear_on_the_verdict_are_understood(read, heading, bad, good, verdict):
    assert judged(read(*row({heading: bad}))).served is verdict
    assert judged(read(*row({heading: good}))).served is True


@pytest.mark.parametrize(
    "column",
    [
        *("Time to lock=9", "Sync errors=2", "Packet errors=17", "PER=0.1", "Error free=0"),
        *("Ошибки=5", "Greške=5", "Time=5", "Interval (s)=5", "LBER max=1e-3", "Video=frozen"),
        *("Ausfall=yes", "Result=FAIL", "Tuner=no lock", "Azimuth=90", "C/I (dB)=12", "=yes"),
        *("Störung=ja", "Glitches=2", "Messzeit=5", "Direction=90", "Comment=lost lock twice"),
        *("Checked=no", "Saturated=yes", "RF=522000"),
    ],
)
def test_an_unknown_column_that_may_matter_needs_the_users_word(read, column):
    heading, cell = column.split("=")
    headings, cells = row({heading: cell, "Notes": "x"})
    with pytest.raises(InputError, match="ignore=") as refusal:
        read(headings, cells)
    assert heading in str(refusal.value)
    assert judged(read(headings, cells, columns=("ignore=6",))).served
    assert judged(read(*row({heading: ""}))).served


@pytest.mark.parametrize(
    ("cells", "fields"),
    [("0 0 2 0 0 0", "80 " * 6), ("522 578 650 " * 2, "80 " * 6), ("a b " * 3, "80 41 " * 3)],
)
def test_an_unknown_columns_cells_may_show_that_it_matters(read, cells, fields):
    pairs = zip(cells.split(), fields.split(), strict=True)
    rows = [row({"Foo": cell, "field": field})[1] for cell, field in pairs]
    with pytest.raises(InputError, match='"Foo" is not known'):
        read(row({"Foo": ""})[0], *rows)
    counted = [row({"Foo": str(number)})[1] for number in range(6)]
    assert len(read(row({"Foo": ""})[0], *counted).items) == 1


def test_an_azimuth_that_follows_the_station_is_only_named(read):
    to_station_deg = judged(read(*row({}))).bearing_to_station_deg
    for azimuth_deg in (to_station_deg + 10, to_station_deg + 180):
        assert judged(read(*row({"Azimuth": f"{azimuth_deg % 360:.0f}"}))).served


def test_a_name_is_preferred_to_a_number(read):
    assert read(*row({"id": "7", "name": "Mill", "x": "461000"})).items[0].name == "Mill"


def test_a_name_is_one_place_however_its_accents_are_stored(read):
    headings, first = row({"place": "Ov\u010dar", "lost_lock": "no"})
    found = read(headings, first, row({"place": "Ovc\u030car", "lost_lock": "yes"})[1])
    assert judged(found).served is False


def test_the_user_says_what_a_column_is(read):
    assert judged(read(*row({"Ausfall": "2"}), columns=("lost_lock=Ausfall",))).served is False
    with pytest.raises(InputError, match='lber="BER"'):
        read(*row({"BER": "0"}, ["lber"]))


def test_harmless_columns_are_only_named(read):
    harmless = {
        "Comment": "no loss of lock",
        "Line of sight": "no",
        "Checked": "yes",
        "E max": "90",
        "Operator": "Ana",
        "Speed (km/h)": "0",
        "Time": "12:00:05",
        "GPS lock": "yes",
        "MER (dB)": "31",
        "CBER": "1e-3",
        "BER": "1e-3",
        "Errors": "0",
        "E min (dBuV/m)": "53",
        "Heading": "12",
        "Sector": "3",
        "N/S": "N",
        "Channel": "Rice",
        "Примечание": "да",
        "Азимут на передатчик": "180",
        "Level (dBuV)": "63",
        "№": "1",
    }
    found = read(*row(harmless))
    assert judged(found).served
    assert {each.heading for each in found.report.columns_left_out} == set(harmless)


@pytest.mark.parametrize("other", ["E (dBµV/m)", "Antenna 2 [dBuV/m]", "Field strength 2"])
def test_two_fields_are_refused_until_one_is_chosen(read, other):
    with pytest.raises(InputError, match="two columns could give field_dbuv_m") as refusal:
        read(*row({other: "40"}))
    assert all(each in str(refusal.value) for each in ('"field"', other, "--column"))
    for chosen, field_dbuv_m in (("field", 80), (other, 40)):
        found = read(*row({other: "40"}), columns=(f"field_dbuv_m={chosen}",))
        assert judged(found).field_dbuv_m == field_dbuv_m


@pytest.mark.parametrize(
    "field",
    [
        {"Е изм., дБ мкВ/м": "80"},
        {"Jačina polja (mV/m)": "10"},
        {"Level dB(µV/m)": "80"},
        {"Field Dbuv M": "80"},
        {"Level (dBuVm)": "80"},
        {"Level": "80 dBµV/m"},
        {"Уровень, дБмкВ": "63", "AF": "17"},
        {"Level (dBmV)": "3", "Antenna factor (dB/m)": "17"},
    ],
)
def test_a_field_in_every_unit(read, field):
    assert judged(read(*row(field, ["field"]))).field_dbuv_m == pytest.approx(80)


def test_a_level_of_unknown_kind_is_no_field(read):
    for level in ({"Level": "80"}, {"Level (dBm)": "-45"}, {"Limit (dBuV/m)": "80"}):
        with pytest.raises(InputError, match="field_dbuv_m=HEADING"):
            read(*row(level, ["field"]))
    with pytest.raises(InputError, match="Cable loss"):
        read(*row({"level_dbuv": "63", "AF": "17", "Cable loss": "3"}, ["field"]))
    assert "cannot be read" in read(*row({"Field (dBm)": "8"}, ["field"])).problems[0]


def test_a_row_of_units_under_the_headings(read):
    headings, cells = row({"field": "10"})
    found = read(headings, ("-", "°", "mV/m", "dB", "[-]"), cells)
    assert (judged(found).field_dbuv_m, found.problems) == (pytest.approx(80), ())


@pytest.mark.parametrize("cell", ["10^-8", "1×10⁻⁸", "<1,0·10-8", "1Е-8"])
def test_lber_as_it_is_typed(read, cell):
    assert read(*row({"lber": cell})).items[0].errors.lber == 1e-8


@pytest.mark.parametrize(
    ("heading", "own", "other"),
    [
        ("Frequency", "650,167", "522"),
        ("Freq (kHz)", "650000", "522000"),
        ("Частота", "650000000", "522 МГц"),
        ("Kanal", "K43", "27"),
        ("Ch", "43 (650 MHz)", "C27"),
    ],
)
def test_rows_of_other_frequencies_are_left_out(read, heading, own, other):
    headings, ours = row({heading: own})
    theirs = row({heading: other, "field": "---", "lber": "no lock"})[1]
    found = read(headings, theirs, ours, theirs)
    assert (judged(found).served, found.problems, found.report.rows) == (True, (), 1)
    assert found.report.rows_left_out[0].lines == (2, 4)
    with pytest.raises(InputError, match="the file holds 522 MHz"):
        read(headings, theirs)
    assert "no frequency" in read(headings, theirs, ours, GOOD.values()).problems[0]


@pytest.mark.parametrize(
    ("form", "own", "other"),
    [
        ("{} {} MHz", 650, 522),
        ("{}_{}", 650, 522),
        ("{} (ch {})", 43, 27),
        ("{1} ТВК {0}", 43, 27),
    ],
)
def test_a_column_for_each_frequency(read, form, own, other):
    cells = {"E [dBuV/m]": ("40", "80"), "LBER": ("1e-3", "0"), "Lock": ("no", "yes")}
    more = {
        form.format(name, number): pair[number == own]
        for name, pair in cells.items()
        for number in (other, own)
    }
    found = read(*row(more, ["field", "lber"]))
    assert (judged(found).field_dbuv_m, judged(found).served) == (80, True)
    assert [each.reason for each in found.report.columns_left_out] == ["it is for 522 MHz"] * 3


def test_a_number_in_a_heading_is_not_always_a_frequency(read):
    with pytest.raises(InputError, match="is not known"):
        read(*row({"Bearing 0-360": "90"}))


@pytest.mark.parametrize("title", ["Frequency: {0} MHz", "Freq (Hz);{0}000000", "# Channel {1}"])
def test_a_section_for_each_frequency(read, title):
    headings, ours = row({})
    theirs = ([title.format(522, 27)], headings, row({"field": "40"})[1])
    found = read(*theirs, [title.format(650, 43)], headings, ours)
    assert (judged(found).field_dbuv_m, found.problems) == (80, ())
    with pytest.raises(InputError, match="holds 522 MHz"):
        read(*theirs)


def test_several_multiplexes_or_plps_are_never_pooled(read):
    for heading in ("MUX", "PLP"):
        rows = (*row({heading: "0"}), row({heading: "1", "field": "40"})[1])
        with pytest.raises(InputError, match=heading):
            read(*rows)
    assert judged(read(*rows, plp=1)).field_dbuv_m == 40


def test_a_bad_row_counts_its_whole_place_as_left_out(read):
    report = read(*row({}), row({"sigma": "x"})[1], row({"lat": "46.8"})[1]).report
    assert (report.rows, [each.lines for each in report.rows_left_out]) == (1, [(3,), (2,)])


def test_no_column_that_shows_a_failure_is_renamed_into_a_pass(read):
    """Whatever is added to its name, such a column is read or the file is refused."""
    failures = {"lost_lock": "yes", "lock": "0", "lber": "1e-3", "lber_seconds": "5"}
    failures |= {"artefacts": "2", "sync loss": "4", "срывы": "1", "prekid": "1"}
    ways = ("{} 2", "{}?", "Rx {}", "{} (worst)", "T2_{}", "{} total", "{} [-]", "{} 60 s")
    ways += ("{} (see note)",)
    for name, cell in failures.items():
        for heading in (way.format(name) for way in ways):
            try:
                found = read(*row({heading: cell}))
            except InputError as error:
                assert heading in str(error)
            else:
                assert found.problems or not judged(found).served, heading
