import itertools

import pytest

from measurements.errors import InputError
from measurements.field.modes import CHANNEL_TYPES, parse_mode, tabled_cn_db
from measurements.field.protection import (
    EDITIONS,
    RELATIONS,
    SERVICES,
    Case,
    edition_name,
    protection_ratio,
    service_name,
)
from measurements.tables import load_tables

M1, M3 = parse_mode("M1"), parse_mode("M3")
QPSK_3_4 = parse_mode("DVB-T QPSK 3/4")
LOWER, UPPER, OVER = "lower-adjacent", "upper-adjacent", "overlapping"


@pytest.mark.parametrize(
    ("case", "chester", "zagreb"),
    [
        (Case("dvb-t-8", "dvb-t-8", mode=M3), 20, None),
        (Case("dvb-t-8", "dvb-t-8", mode=M1, channel_type="rayleigh"), 14, None),
        (Case("dvb-t-8", "dvb-t-8", mode=M1, channel_type="gaussian"), None, None),
        (Case("dvb-t-8", "dvb-t-8", mode=QPSK_3_4), 9.8, None),
        (Case("dvb-t-8", "dvb-t-8"), 20, None),
        (Case("dvb-t-8", "dvb-t-8", "image"), -40, None),
        (Case("dvb-t-8", "dvb-t-8", OVER, -3.804e6, M3), 16.99, None),
        (Case("dvb-t-8", "dvb-t-8", OVER, 8e6, M3), -40, None),
        (Case("dvb-t-8", "pal-g", mode=M3), 4, 3),
        (Case("dvb-t-7", "secam-l", mode=QPSK_3_4), -5, -4),
        (Case("dvb-t-7", "pal-b", LOWER, mode=M3), -37, -35),
        (Case("dvb-t-8", "pal-g", LOWER, mode=M3), None, None),
        (Case("dvb-t-8", "pal-g", UPPER, mode=M3), None, -38),
        (Case("dvb-t-8", "pal-i", "image", mode=M1), -58, None),
        (Case("dvb-t-7", "pal-b1", OVER, 1.75e6, M3), 2, 2),
        (Case("dvb-t-7", "pal-d", OVER, -1.75e6, M3), 4, 3),
        (Case("dvb-t-8", "pal-b", OVER, 4e6, M3), -15, -15),
        (Case("dvb-t-8", "pal-b", OVER, 5.3e6, M3), None, None),
        (Case("dvb-t-8", "pal-b", OVER, 4e6, M1), None, None),
        (Case("pal-g", "dvb-t-8"), (34, 40), (34, 40)),
        (Case("secam-l", "dvb-t-8"), (37, 42), (37, 41)),
        (Case("pal-b", "dvb-t-7", LOWER), (-11, -4), (-9, -5)),
        (Case("pal-k", "dvb-t-8", UPPER), None, (-9, -5)),
        (Case("pal-g", "dvb-t-8", "image"), (-19, -15), (-19, -15)),
        (Case("pal-g", "dvb-t-8", "image", image_channel=8), None, None),
        (Case("pal-i", "dvb-t-8", "image"), None, None),
        (Case("pal-b", "dvb-t-7", "image", image_channel=11), None, (-21, -18)),
        (Case("pal-d", "dvb-t-7", OVER, -3.75e6), (14, 21), (13, 20)),
        (Case("pal-b", "dvb-t-8", OVER, 8.75e6), (19, 28), (3, 8)),
        (Case("pal-g", "pal-g"), None, (45, 52)),
        (Case("pal-g", "pal-g", line_offset=-20), None, (30, 40)),
        (Case("pal-g", "secam-l", line_offset=12, precision_offset=True), None, (40, 44)),
        (Case("fm", "dvb-t-7"), (6, 16), (6, 16)),
        (Case("am", "dvb-t-8"), None, None),
        (Case("nicam-bg", "dvb-t-8"), None, (4, 5)),
        (Case("fm", "dvb-t-8", OVER, 4.2e6), (-18, -12), None),
        (Case("fm", "dvb-t-7", OVER, 6e6), (-32, -27), None),
        (Case("fm", "dvb-t-7", "lower-edge", 50e3), None, (-9, -6)),
        (Case("dvb-t-8", "t-dab", mode=M3), 29, None),
        (Case("t-dab", "dvb-t-7", OVER, -4.5e6), -49, None),
        (Case("dvb-t2", "dvb-t2"), None, None),
    ],
)
def test_printed_cells(case, chester, zagreb):
    for edition, printed in (("chester", chester), ("zagreb", zagreb)):
        ratio = protection_ratio(case, edition)
        expected = printed if isinstance(printed, tuple) else (printed, printed)
        assert (ratio.tropospheric_db, ratio.continuous_db) == expected, edition


def test_every_pair_has_an_answer_or_is_not_specified():
    specified = 0
    for edition, wanted, unwanted, relation in itertools.product(
        EDITIONS, SERVICES, SERVICES, RELATIONS
    ):
        case = Case(
            wanted,
            unwanted,
            relation,
            offset_hz=0.1e6 if relation in RELATIONS[4:] else None,
            mode=M3 if wanted.startswith("dvb-t-") else None,
            image_channel=9 if relation == "image" else None,
        )
        ratio = protection_ratio(case, edition)
        specified += ratio.specified
        assert ratio.continuous_db >= ratio.tropospheric_db if ratio.specified else ratio.notes
    assert specified > 300


@pytest.mark.parametrize(
    ("case", "asked"),
    [
        (Case("dvb-t-8", "pal-g"), "wanted mode"),
        (Case("pal-b", "dvb-t-7", "image"), "10 or 11"),
        (Case("pal-b", "dvb-t-7", OVER), "needs the frequency offset"),
        (Case("pal-b", "dvb-t-7", OVER, 3.75), "give hertz"),
    ],
)
def test_a_missing_detail_is_asked_for(case, asked):
    with pytest.raises(InputError, match=asked):
        protection_ratio(case, "zagreb")


def test_service_names():
    found = [service_name(text) for text in ("G/PAL", "PAL B1", "DVB-T 7 MHz", "dvb-t", "DVB-T2")]
    assert found == ["pal-g", "pal-b1", "dvb-t-7", "dvb-t-8", "dvb-t2"]


def test_edition_names():
    typed = ("bt2033", "bt.2033", "BT.2033-2", "Rec. ITU-R BT.2033", "A1.51", "Chester 1997")
    assert [edition_name(text) for text in typed] == [*["bt2033"] * 4, "coordination", "chester"]
    with pytest.raises(InputError, match="no edition"):
        edition_name("BT.2033-1")


def test_bt2033_agrees_with_itself_and_with_pmr():
    corrections = load_tables("field/bt2033")["correction_db"]
    assert len(corrections) == 24
    for coding, kind in itertools.product(corrections, CHANNEL_TYPES):
        mode = parse_mode(f"{coding} PP7")
        case = Case("dvb-t2", "dvb-t2", mode=mode, channel_type=kind)
        ratio_db = protection_ratio(case, "bt2033").continuous_db
        # Table 10 is table 2 less the 19.7 dB of table 1, and PMR prints the same C/N for PP7.
        rounding_db = 0.1 if (coding, kind) == ("256-QAM 3/5", "ricean") else 0  # As printed.
        assert ratio_db - 19.7 + rounding_db == pytest.approx(corrections[coding][kind])
        assert ratio_db == pytest.approx(tabled_cn_db(mode, kind), abs=0.11)


@pytest.mark.parametrize(
    ("unwanted", "relation", "offset_mhz", "percentile", "printed"),
    [
        ("dvb-t2", LOWER, 0, 90, (-33, -15)),
        ("dvb-t2", UPPER, 0, 90, (-30, -15)),
        ("dvb-t2", UPPER, 0, 50, (-32, -6)),
        ("dvb-t2", LOWER, -72, 50, (-54, 0)),
        ("dvb-t2", UPPER, 24, 90, (-43, -14)),
        ("dvb-t2", "image", 0, 90, (-49, -13)),
        ("dvb-t2", UPPER, 80, 90, (None, None)),
        ("dvb-t2", OVER, 4, 90, (None, None)),
        ("lte-bs", UPPER, 0, 90, (-25, -16)),
        ("lte-ue", UPPER, 34, 90, (-37, -20)),
        ("lte-ue", LOWER, 0, 90, (None, None)),
        ("pal-g", "co-channel", 0, 90, (None, None)),
    ],
)
def test_printed_cells_of_bt2033(unwanted, relation, offset_mhz, percentile, printed):
    offset_hz = offset_mhz * 1e6 or None
    case = Case("dvb-t2", unwanted, relation, offset_hz, None, "gaussian", percentile=percentile)
    ratio = protection_ratio(case, "bt2033")
    assert (ratio.continuous_db, ratio.overload_dbm) == printed
