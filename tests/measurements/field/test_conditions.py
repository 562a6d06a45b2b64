import itertools

import pytest

from measurements.errors import InputError
from measurements.field.conditions import (
    REFERENCE,
    Conditions,
    Signal,
    correction_db,
    describe,
    discrimination_db,
    minimum_median_dbuv_m,
    pair,
)
from measurements.field.modes import parse_mode
from measurements.field.protection import DVB, VISION

T2_MODE = parse_mode("64-QAM 3/4 PP4")
LOWER, UPPER, OVER = "lower-adjacent", "upper-adjacent", "overlapping"


def uhf(service, channel=30, **more):
    return Signal(service, (306 + 8 * channel) * 1e6, **more)


def vhf(service, mhz, width_mhz=7):
    return Signal(service, mhz * 1e6, width_mhz * 1e6)


@pytest.mark.parametrize(
    ("wanted", "unwanted", "relation", "ratios_db", "source"),
    [
        (uhf("dvb-t2"), uhf("dvb-t2"), "co-channel", (20, 20), "A1.50 (dvb-t2 taken as dvb-t-8)"),
        (uhf("dvb-t2", mode=T2_MODE), uhf("secam-k"), "co-channel", (8, 8), "A1.50"),
        (uhf("dvb-t-8"), Signal("dvb-t2", 546.167e6), "co-channel", (20, 20), "A1.50"),
        (uhf("dvb-t-8"), Signal("dvb-t-8", 553.833e6), UPPER, (-40, -40), "4.1"),
        (uhf("dvb-t2"), uhf("dvb-t2", 39), "image", (-40, -40), "4.1"),
        (uhf("dvb-t2"), uhf("dvb-t2", 21), None, (None, None), "6.2"),
        (uhf("dvb-t2"), uhf("pal-g", 29), LOWER, (-35, -35), "BT.1368"),
        (uhf("pal-i"), uhf("dvb-t2"), "co-channel", (35, 41), "A1.51"),
        (uhf("secam-l"), uhf("dvb-t-8", 21), "image", (-25, -22), "A1.30"),
        (uhf("pal-k"), uhf("dvb-t-8", 38), "image", (-16, -11), "pal-k taken as secam-d"),
        (uhf("pal-g", line_offset=4), uhf("pal-g", line_offset=-4), "co-channel", (30, 40), "6.7"),
        (uhf("pal-g", line_offset=36), uhf("pal-g", line_offset=-6), "co-channel", (27, 33), "6.7"),
        (uhf("pal-g"), uhf("pal-g", 39), "image", (-1, 6), "BT.655"),
        (vhf("pal-b", 57.5), vhf("pal-b", 64.5), UPPER, (-12, -2), "6.5.2.2"),
        (vhf("pal-b", 177.5), vhf("pal-d", 178, 8), "co-channel", (45, 52), "6.7"),
        (vhf("pal-b", 184.5), vhf("pal-d", 186, 8), OVER, (None, None), "Chester"),
        (vhf("pal-b", 184.5), vhf("dvb-t2", 184.5), "co-channel", (35, 41), "as dvb-t-7"),
        # 2.61 of 6.66 MHz overlap.
        (vhf("dvb-t2", 205.5), vhf("dvb-t2", 210, 8), OVER, (15.97, 15.97), "A1.50"),
        (vhf("dvb-t-7", 226.5), vhf("t-dab", 226.5, 1.536), OVER, (29, 29), "A1.37"),
        (vhf("dvb-t-7", 219.5), vhf("t-dab", 225.648, 1.536), UPPER, (-30, -30), "BT.1368"),
        (vhf("t-dab", 225.648, 1.536), vhf("dvb-t2", 219.5), None, (None, None), "4.6"),
    ],
)
def test_pairs_under_the_reference_conditions(wanted, unwanted, relation, ratios_db, source):
    found = pair(wanted, unwanted)
    ratio = found.protection
    assert (found.relation, (ratio.tropospheric_db, ratio.continuous_db)) == (relation, ratios_db)
    assert source in ratio.source


@pytest.mark.parametrize("conditions", [REFERENCE, Conditions("zagreb", T2_MODE)])
def test_television_on_one_raster_has_no_gap(conditions):
    for wanted, unwanted in itertools.product((*DVB, *VISION), repeat=2):
        width_mhz = 7 if "dvb-t-7" in (wanted, unwanted) else 8
        for channel in (-9, -1, 0, 1, 8, 9):
            other = vhf(unwanted, 600 + channel * width_mhz, width_mhz)
            found = pair(vhf(wanted, 600, width_mhz), other, conditions)
            assert found.protection.specified or (abs(channel) > 1 and not found.relation)


def test_the_reference_minimum_and_correction_are_as_printed():
    signals = [Signal(name, mhz * 1e6) for name in ("dvb-t2", "pal-g") for mhz in (200, 500, 800)]
    minima = [minimum_median_dbuv_m(each) for each in signals]
    assert minima == pytest.approx([55, 65, 69, 55, 65, 70], abs=0.1)
    assert [correction_db(each) for each in signals] == [13] * 3 + [0] * 3
    assert not any("departs" in describe(each) for each in signals)
    band_i = vhf("dvb-t-7", 64.5)
    assert (minimum_median_dbuv_m(band_i), "band I has none" in describe(band_i)) == (55, True)
    with pytest.raises(InputError, match="t-dab"):
        minimum_median_dbuv_m(vhf("t-dab", 225.648, 1.536))


def test_a_real_mode_replaces_the_reference_and_says_so():
    wanted = uhf("dvb-t2", 43, mode=T2_MODE)
    for chosen in (Conditions(mode=T2_MODE), Conditions("bt2033"), Conditions(reception="fixed")):
        assert pair(wanted, uhf("dvb-t-8", 43), chosen).protection.continuous_db == 16.9
        assert pair(wanted, uhf("dvb-t2", 45), chosen).protection.continuous_db == -45.8
        assert minimum_median_dbuv_m(wanted, chosen) == pytest.approx(52.9, abs=0.1)
        assert correction_db(wanted, chosen) == pytest.approx(12.7, abs=0.05)
        assert discrimination_db(wanted, chosen, 90) == 16
        assert "departs from the reference conditions" in describe(wanted, chosen)
    rayleigh = Conditions(mode=T2_MODE, channel_type="rayleigh")
    assert pair(wanted, wanted, rayleigh).protection.continuous_db == 19.3
    assert discrimination_db(wanted, Conditions(reception="portable-outdoor"), 90, True) == 0


def test_the_antenna_discriminates_only_for_analogue_television():
    angles = [0, 20, -40, 60, 180, 320]
    assert discrimination_db(uhf("pal-g"), REFERENCE, angles).tolist() == [0, 0, 8, 16, 16, 8]
    assert discrimination_db(vhf("pal-b", 184.5), REFERENCE, [27, 60]).tolist() == [0, 12]
    assert discrimination_db(vhf("pal-b", 64.5), REFERENCE, 180, [False, True]).tolist() == [6, 16]
    assert not discrimination_db(uhf("dvb-t2"), REFERENCE, angles, True).any()
