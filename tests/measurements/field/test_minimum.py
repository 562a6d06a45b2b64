from pathlib import Path

import numpy as np
import pytest

from measurements.errors import InputError
from measurements.field.minimum import location_correction_db, minimum_field
from measurements.field.modes import CHANNEL_TYPES, parse_mode, required_cn_db
from measurements.tables import load_tables

# Chester: aperture, then for a C/N of 2 dB the minimum field and its median at 70 % and 95 %.
# Each table's other columns rise in the same 6 dB steps as the C/N.
CHESTER = {
    "A1.5": ("fixed", 200, 1.7, 20, 24, 30),
    "A1.6": ("fixed", 500, -3.3, 26, 29, 35),
    "A1.7": ("fixed", 800, -5.4, 30, 33, 39),
    "A1.11": ("portable-outdoor", 200, -7.5, 27, 41, 47),
    "A1.12": ("portable-outdoor", 500, -13.3, 33, 48, 54),
    "A1.13": ("portable-outdoor", 800, -17.4, 37, 52, 58),
    "A1.14": ("portable-indoor", 200, -7.5, 27, 49, 56),
    "A1.15": ("portable-indoor", 500, -13.3, 33, 56, 66),
    "A1.16": ("portable-indoor", 800, -17.4, 37, 60, 70),
}


@pytest.mark.parametrize("with_mode", [True, False])
def test_all_of_pmr_table_4(with_mode):
    mode = parse_mode("64QAM, 4/5, PP4, 32k ext, GI = 1/16")
    rows = np.loadtxt(Path(__file__).with_name("pmr_table_4.txt"))
    assert len(rows) == 47
    for mhz, *printed in rows:
        found = [
            minimum_field(mhz * 1e6, required_cn_db(mode, kind), mode=mode if with_mode else None)
            for kind in CHANNEL_TYPES
        ]
        assert [each.e_med_dbuv_m for each in found] == pytest.approx(printed, abs=0.1)


@pytest.mark.parametrize("mode", [None, parse_mode("M3")])
@pytest.mark.parametrize("table", CHESTER)
def test_chester_tables_to_their_rounding(table, mode):
    reception, mhz, aperture, e_min, at_70, at_95 = CHESTER[table]
    for step in (0, 6, 12, 18, 24):
        for percent, e_med in ((70, at_70), (95, at_95)):
            field = minimum_field(mhz * 1e6, 2 + step, reception, percent, mode=mode)
            assert round(field.aperture_dbm2, 1) == aperture
            assert round(field.min_voltage_dbuv) == 13 + step
            assert round(field.e_min_dbuv_m) == e_min + step
            assert round(field.e_med_dbuv_m) == e_med + step


def test_a_7_mhz_channel_needs_0_6_db_less():
    wide, narrow = (minimum_field(200e6, 20, bandwidth_hz=hz).e_med_dbuv_m for hz in (8e6, 7e6))
    assert round(wide - narrow, 1) == 0.6


def test_location_corrections_of_pmr_table_2():
    found = [location_correction_db(percent) for percent in (50, 70, 90, 95, 99)]
    assert found == [0, 2.9, 7.1, 9.0, 12.8]


@pytest.mark.parametrize("reception", ["fixed", "portable-indoor"])
@pytest.mark.parametrize("frequency_hz", [200e6, 650e6])
def test_more_locations_never_need_less_field(frequency_hz, reception):
    percents = np.arange(500, 1000) / 10
    fields = [minimum_field(frequency_hz, 20, reception, p).e_med_dbuv_m for p in percents]
    assert fields == sorted(fields)


def test_every_dvb_t2_cell_lies_in_order():
    """This is what shows up the misprint in PMR's table 4."""
    for tables in load_tables("field/carrier_to_noise")["dvb-t2"].values():
        cells = np.array([list(tables[kind].values()) for kind in CHANNEL_TYPES])
        assert cells.shape == (3, 24, 5)
        assert (np.diff(cells, axis=0) > 0).all()
        assert (np.diff(cells[..., :4], axis=2) < 0).all()


@pytest.mark.parametrize(
    ("text", "cn_db", "noise_mhz"),
    [
        ("dvb-t2 16qam 3/4 pp3 32k", 12.5, 7.61),
        ("256-QAM 2/3 PP7 32KE 1/128", 20.0, 7.77),
        ("PP1 QPSK 1/2 8K extended short", 3.4, 7.71),
        ("DVB-T2 256QAM 3/5 PP2 16K 19/256", 19.6, 7.61),
        ("DVB-T 64-QAM 2/3", 17.1 + 3, 7.61),
        ("DVB-T 2/3 QAM16 2k", 11.6 + 3, 7.61),
    ],
)
def test_modes(text, cn_db, noise_mhz):
    mode = parse_mode(text)
    assert required_cn_db(mode, "ricean") == pytest.approx(cn_db)
    assert mode.noise_bandwidth_hz == noise_mhz * 1e6
    assert parse_mode(str(mode)) == mode


@pytest.mark.parametrize(
    "text",
    [
        *("", "64QAM 2/3", "DVB-T 256QAM 2/3", "DVB-T2 QPSK 7/8 PP1", "DVB-T QPSK 1/2 PP1"),
        *("QPSK 1/2 PP9", "QPSK 1/2 2/3 PP1", "QPSK 1/2 PP1 2K ext"),
    ],
)
def test_impossible_modes(text):
    with pytest.raises(InputError):
        parse_mode(text)
