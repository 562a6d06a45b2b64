"""A list of stations as a prediction reads it."""

from pathlib import Path

import pytest

from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.station_list import Assumed
from measurements.coverage.files.station_systems import tuning
from measurements.coverage.files.stations import read_stations
from measurements.errors import InputError
from measurements.formats.choice import Choice
from tests.measurements.coverage.test_files import ANNEX_A, lines

LEAST = {
    "name": "Avala",
    "latitude": "44.7",
    "longitude": "20.5",
    "channel": "43",
    "system": "DVB-T2",
    "erp_dbw": "40",
    "effective_height_m": "300",
}
AZIMUTHS = range(0, 360, 10)


@pytest.fixture
def read(tmp_path):
    """Reads a list whose rows differ from the least one in the cells given. None is no column."""

    def read(*rows, columns=(), **assumed):
        rows = [LEAST | row for row in rows]
        headings = list({key: 0 for row in rows for key, cell in row.items() if cell is not None})
        table = [headings, *([row.get(each) or "" for each in headings] for row in rows)]
        quoted = ([f'"{cell}"' if "," in cell else cell for cell in row] for row in table)
        (tmp_path / "list.csv").write_text("\n".join(map(",".join, quoted)), "utf-8")
        choice = Choice(columns, column_by="--column")
        return read_planned_stations(tmp_path / "list.csv", choice, Assumed(**assumed))

    return read


def series(heading, value):
    return {heading.format(azimuth): f"{value(azimuth):g}" for azimuth in AZIMUTHS}


def test_the_least_list(read):
    found = read({})
    [station] = found.stations
    assert (station.label, station.service) == ("Avala, channel 43", "dvb-t2")
    assert (station.center_hz, station.bandwidth_hz, station.erp_dbw) == (650e6, 8e6, 40)
    assert station.effective_height_m.at([0, 123]).tolist() == [300, 300]
    assert station.attenuation_db.at(77) == 0
    assert found.faults == found.notes == ()


def test_the_manuals_example(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "stations.md").read_text("utf-8")
    (tmp_path / "list.csv").write_text(page.split("```")[1].removeprefix("csv"), "utf-8")
    found = read_planned_stations(tmp_path / "list.csv")
    assert [each.attenuation_db.at(180) for each in found.stations] == [0, 20, 1.5]
    assert len(read_stations(tmp_path / "list.csv").items) == 3


def test_systems_and_channels_as_in_chesters_tables():
    for system, channel, mhz, expected in [
        ("DVB-T", "43", None, "dvb-t-8 650 8"),
        ("dvbt2", "Ch 21", None, "dvb-t2 474 8"),
        ("DVB-T2 HEVC", "UHF 21", None, "dvb-t2 474 8"),
        ("DVB-T", "21 ТВК", None, "dvb-t-8 474 8"),
        ("Analogue", "К21", None, "pal-g 474 8"),
        ("T2", "7", None, "dvb-t2 191.5 7"),
        ("T2", "7", 186, "dvb-t2 186 8"),
        ("DVB-T2 (8 MHz)", "7", None, "dvb-t2 186 8"),
        ("dvb-t-7", "E7", None, "dvb-t-7 191.5 7"),
        ("DVB-T", "43+", 650.167, "dvb-t-8 650 8"),
        ("DVB-T", "", 600, "dvb-t-8 600 8"),
        ("PAL", "K44", None, "pal-g 658 8"),
        ("PAL", "", 196.25, "pal-b 198.5 7"),
        ("PAL", "IE", None, "pal-i 186 8"),
        ("PAL-G", "", 655.26, "pal-g 658 8"),
        ("G/PAL", "", 658, "pal-g 658 8"),
        ("PAL B/G", "4", 62.25, "pal-b 64.5 7"),
        ("B/G", "E", None, "pal-b 186 7"),
        ("pal-b1", "7", None, "pal-b1 186 8"),
        ("SECAM D/K", "7", None, "secam-d 186 8"),
        ("SECAM D/K", "69", 855.25, "secam-k 858 8"),
        ("SECAM", "R7", None, "secam-d 186 8"),
        ("SECAM B/G", "43", None, "secam-b 650 8"),
        ("SECAM L", "", 176, "secam-l 178.75 8"),
        ("T-DAB", "12C", None, "t-dab 227.36 1.712"),
        ("DAB+", "", 227.36, "t-dab 227.36 1.712"),
    ]:
        found = tuning(system, channel, mhz and mhz * 1e6)
        assert f"{found.service} {found.center_hz / 1e6:g} {found.bandwidth_hz / 1e6:g}" == expected


def test_a_system_or_a_channel_is_never_guessed():
    for system, channel, mhz, cause in [
        ("SECAM", "43", None, "secam-k on channel 43 and secam-l"),
        ("SECAM", "7", None, "could be"),
        ("D/K", "43", None, "PAL or SECAM"),
        ("PAL", "R7", None, "pal-b1 on channel R7 and pal-d"),
        ("DVB-T", "", 175.25, "channel 5 and dvb-t-8 on channel R6"),
        ("DVB-T", "", 200, "bandwidth_mhz"),
        ("PAL", "", 600, "no channel's vision carrier"),
        ("PAL", "67", 639.25, "does not lie in channel 67"),
        ("dvb-t-8", "7", 189.25, "does not lie in channel 7"),
        ("dvb-t-7", "43", None, 'no channel "43"'),
        ("DVB-T", "12C", None, 'no channel "12C"'),
        ("T-DAB", "12", None, "5A to 13F"),
        ("ATSC", "43", None, "not known"),
        ("DVB-T", "", None, "no channel and no frequency"),
    ]:
        with pytest.raises(InputError, match=cause):
            tuning(system, channel, mhz and mhz * 1e6)


@pytest.mark.parametrize(
    "cells",
    [
        {"attenuation_db": "0 6 20 6"},
        {"attenuation_db": "0;-6;-20;-6;0"},
        {"Pattern": "0,6,20,6"},
        {"Pattern (dB)": "-90:6,0 0:0, 90:6 180:20"},
        {"attn": "0=0;90=6;180=20;270=6"},
        {"relative_field": "1 0.5012 0.1 0.5012"},
        {"pattern_dbw": "40|34|20|34"},
        {"pattern": "patterns/panel.csv"},
        {"t_attn@azm000": "0", "t_attn@azm090": "6", "t_attn@azm180": "20", "t_attn@azm270": "6"},
        {
            "ERP 0° (kW)": "10",
            "ERP 90° (kW)": "2.512",
            "ERP 180° (kW)": "0.1",
            "ERP 270° (kW)": "2.512",
        },
    ],
)
def test_a_pattern_in_every_form(read, tmp_path, cells):
    (tmp_path / "patterns").mkdir()
    (tmp_path / "patterns/panel.csv").write_text("Azimuth;dB\n0;0\n90;-6,0\n180;-20\n270;-6")
    [station] = read(cells).stations
    found = station.attenuation_db.at([0, 45, 180, 330, 360])
    assert found == pytest.approx([0, 3, 20, 2, 0], abs=0.01)


def test_the_itus_columns_for_each_azimuth(read):
    cells = series("attn@azm{:03}", lambda at: at / 20) | series("eff_hgt@azm{:03}", lambda at: at)
    found = read(cells, {"name": "B", "latitude": "45"})
    first, second = found.stations
    assert first.attenuation_db.at([15, 355]).tolist() == [0.75, 8.75]
    assert first.effective_height_m.at([15, 355]).tolist() == [15, 175]
    assert (second.attenuation_db.at(15), second.effective_height_m.at(15)) == (0, 300)
    assert '(36 columns, to "eff_hgt@azm350")' in found.report.lines()[0]


def test_the_optional_columns(read):
    heights = {"effective_height_m": None, "Heff (ft)": "300 200 100 200", "Antenna height": "50"}
    digital, other, analogue = read(
        heights | {"SFN": "North", "Pol": "mixed", "Mode": "64-QAM 4/5 PP4"},
        heights | {"SFN": "north", "name": "B"},
        heights | {"SFN": "MFN", "system": "PAL", "line_offset": "8M", "precision_offset": "yes"},
        own_modes=True,
    ).stations
    assert digital.effective_height_m.at(90) == pytest.approx(60.96)
    assert (digital.antenna_height_m, digital.polarisation) == (50, "M")
    assert str(digital.mode) == "DVB-T2 64-QAM 4/5 PP4"
    assert (digital.sfn, other.sfn, analogue.sfn) == ("North", "North", None)
    assert (analogue.line_offset, analogue.precision_offset) == (-8, True)


def test_cells_and_columns_that_change_nothing(read):
    blank = dict.fromkeys(("pattern", "antenna_height_m", "frequency_mhz", "directivity"), "n/a")
    harmless = {"Site": "Hill", "Site height": "500", "Beam tilt": "1", "Offset": "0", "Pol": "U"}
    unused = {"mode": "32K", "Modulation": "256-QAM", "Transmitter power (kW)": "1"}
    found = read(blank | harmless | unused | {"bandwidth_mhz": "-"})
    assert found.stations == read({}).stations
    assert len(found.report.columns_left_out) == 7
    with pytest.raises(InputError, match="Modulation"):
        read({"Modulation": "256-QAM"}, own_modes=True)


def test_one_network_has_one_name(read, tmp_path):
    def networks(*cells):
        found = read(*({"name": f"S{at}", "sfn": cell} for at, cell in enumerate(cells)))
        return [each.sfn for each in found.stations]

    assert networks("NE", "N", "SW") == ["NE", "N", "SW"]
    assert networks("NE", "Istra") == [None, "Istra"]
    assert networks("0.0", "2", "2.0") == [None, "2", "2"]
    assert "no network" in read({"sfn": "0"}).notes[0]
    known = read({"sfn": "North"}).stations
    read({"sfn": "NORTH"})
    assert read_planned_stations(tmp_path / "list.csv", known=known).stations[0].sfn == "North"


def test_a_masts_height_gives_way_to_the_antennas(read):
    assert read({"Mast height (m)": "90"}).stations[0].antenna_height_m == 90
    assert read({"Mast height (m)": "90", "agl": "80"}).stations[0].antenna_height_m == 80


def test_an_erp_for_each_polarisation(read):
    cells = [("40", ""), ("", "1"), ("40", "10")]
    found = read(*({"erp_dbw": None, "t_erp_h_dbw": h, "ERP V (kW)": v} for h, v in cells))
    assert [each.polarisation for each in found.stations] == ["H", "V", "M"]
    assert [each.erp_dbw for each in found.stations] == pytest.approx([40, 30, 43.01], abs=0.001)
    assert found.notes[0].startswith("1 of 3 stations has a horizontal and a vertical ERP")
    with pytest.raises(InputError, match="erp_h 10 has no unit"):
        read({"erp_dbw": None, "ERP H": "10"})


def test_a_title_is_no_lost_station_but_a_row_in_one_cell_is(read):
    empty = dict.fromkeys(LEAST, "")
    found = read({}, empty | {"name": "Nova TV d.d."}, empty | {"name": "B;45;20;43;T2;40;300"})
    assert lines(found.faults) == [4]
    assert 'read as a title, not as a station: "Nova TV d.d."' in found.report.lines()[1]


def test_what_is_assumed_for_an_unnamed_analogue_system(read):
    assert "PAL B/G is assumed" in read({"system": "analog"}).notes[0]


def test_each_unusable_row_is_a_fault_with_its_line(read):
    bad = [
        ({"effective_height_m": "3001"}, "effective_height_m 3001 m is outside the range of ITU"),
        ({"effective_height_m": "1 2 3500 4"}, "3500 m is outside"),
        ({"effective_height_m": ""}, "--effective-height"),
        ({"erp_dbw": ""}, "no ERP"),
        ({"latitude": "n/a"}, "no latitude"),
        ({"erp_dbw": "0 kW"}, "0 kW is outside -30 to 70 dBW"),
        ({"erp_v_dbw": "43"}, "more than the ERP"),
        ({"system": ""}, "--system"),
        ({"pattern": "1 0.5 0.1 0.5"}, "relative_field"),
        ({"pattern": "40 30 0 30"}, "pattern_dbw"),
        ({"attenuation_db": "40 34 20 34"}, "nowhere within 3 dB"),
        ({"attenuation_db": "3 0 -9 0"}, "one sign"),
        ({"attenuation_db": "0 " * 34 + "1"}, "35 values"),
        ({"attenuation_db": "0:0 90:3"}, "between the azimuths 90 and 0"),
        ({"attenuation_db": "0:0 180:9 360:1"}, "two values"),
        ({"pattern": "../other.csv"}, "not in the list's folder"),
        ({"pattern": "absent.csv"}, "absent.csv: No such file"),
        ({"pattern": "panel.msi"}, "true north"),
        ({"att_0": "0", "att_120": "3", "att_240": ""}, '"att_240" is empty'),
        ({"sfn": "yes"}, "which network"),
        ({"sfn": "N"}, "which network"),
        ({"sfn": "A", "system": "PAL"}, "no single-frequency network"),
        ({"mode": "DVB-T 64-QAM 2/3"}, "does not belong to dvb-t2"),
        ({"polarisation": "O"}, "not H, V or M"),
        ({"system": "PAL", "line_offset": "40"}, "-36 to 36"),
    ]
    found = read({}, *(cells for cells, _ in bad), own_modes=True)
    assert len(found.stations) == found.report.rows == 1
    assert lines(found.faults) == list(range(3, 3 + len(bad)))
    for fault, (_, cause) in zip(found.faults, bad, strict=True):
        assert cause in fault and fault.endswith('(station "Avala")')


@pytest.mark.parametrize(
    "heading", ["Height", "Beam azimuth", "SFN group", "Polarity", "ERP limit"]
)
def test_an_unknown_column_that_may_matter_refuses_only_a_prediction(read, tmp_path, heading):
    with pytest.raises(InputError, match=f'leave it out: ignore="{heading}"'):
        read({heading: "12"})
    assert read({heading: "12"}, columns=(f"ignore={heading}",)).stations
    assert read_stations(tmp_path / "list.csv", Choice((f"sfn={heading}",))).items[0].erp_dbw == 40


def test_a_list_that_no_prediction_can_use(read):
    with pytest.raises(InputError, match="W, kW, dBW or dBkW"):
        read({"erp_dbw": None, "ERP": "10"})
    with pytest.raises(InputError, match=r'"att1" to "att36".*degrees from north'):
        read({f"att{number}": "0" for number in range(1, 37)})
    with pytest.raises(InputError, match='"h0" to "h350" may give values by azimuth'):
        read(series("h{}", float))
    with pytest.raises(InputError, match='"Extra" is not known'):
        read({"Extra": "0 1 2 3 4 3 2 1"})
    with pytest.raises(InputError, match="the effective height 4000 m is outside"):
        read({}, effective_height_m=4000)


def test_an_antenna_height_stands_for_the_effective_height_only_with_terrain(read):
    row = {"effective_height_m": None, "antenna_height_m": "80"}
    assert read(row, terrain=True).stations[0].effective_height_m is None
    with pytest.raises(InputError, match="or --terrain"):
        read(row)


def test_a_repeated_row_is_not_its_own_interferer(read):
    found = read({}, {}, {"name": "B", "latitude": "45"}, {"name": "Avala 2"})
    assert [each.line for each in found.stations] == [2, 4, 5]
    assert found.notes[0].endswith("counts once: line 3.")
    assert found.notes[1].endswith("each other: lines 2 and 5.")


def test_finding_a_station(read):
    found = read(
        {"name": "Učka"},
        {"name": "Učka", "channel": "R7"},
        {"name": "Brač"},
        {"name": "Brač", "latitude": "43"},
        {"name": "Pula", "erp_dbw": "99"},
        {},
    )
    asked = [("avala", None), ("UCKA", "K43"), ("Učka", "7"), ("Učka", "650e6"), ("Učka", "183.25")]
    assert [found.find(*each).line for each in asked] == [7, 2, 3, 2, 3]
    for name, channel, cause in [
        ("Učka", None, "channel 43 and channel R7: choose one with --channel"),
        ("Avala", "44", 'on channel 43, not on "44"'),
        ("Brač", "43", "lines 4 and 5"),
        ("pula", None, 'line 6: erp_dbw 99 dBW is outside .*"Pula"'),
        ("Avalla", None, "did you mean Avala"),
    ]:
        with pytest.raises(InputError, match=cause):
            found.find(name, channel)


@pytest.mark.parametrize(("system", "in_band_3"), [("PAL", "pal-b"), ("dvb-t-8", "dvb-t-7")])
def test_zagrebs_annex_with_an_assumed_system_and_height(tmp_path, system, in_band_3):
    (tmp_path / "annex.txt").write_text(ANNEX_A, "cp1250")
    found = read_planned_stations(tmp_path / "annex.txt", assumed=Assumed(system, 150))
    assert [(e.center_hz / 1e6, e.erp_dbw, e.polarisation) for e in found.stations] == [
        (658, 13, "H"),
        (205.5, 50.4, "H"),
        (690, 3.6, "H"),
        (610, 10, "H"),
        (474, 60, "H"),
        (64.5, 41.8, "H"),
    ]
    assert found.find("Biokovo").service == in_band_3
    assert lines(found.faults) == [6, 7, 9, 10, 12]
    assert [note.split(":")[0] for note in found.notes] == [
        "6 of 6 stations have no system",
        "6 of 6 stations have no effective height",
        "5 of 6 stations have a directional antenna but no pattern",
    ]
