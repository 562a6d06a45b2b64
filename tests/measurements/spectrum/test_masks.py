from dataclasses import replace

import numpy as np
import pytest

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.spectrum.masks import load_mask
from measurements.standards import DAB_BLOCK_HZ
from tests.appliance.spectrum_site import covers
from tests.measurements.spectrum.spectra import BAND_DBM, CHANNEL, emission, judged, sweep

MASKS = [
    "ratel",
    "ratel-critical",
    "chester",
    "chester-sensitive",
    "chester-pal-g-nicam",
    "chester-pal-g-a2",
    "chester-pal-i-nicam",
    "chester-secam-k",
    "chester-secam-l-nicam",
]
OWN = 'reference = "total"\npoints = [[4.2, -73], [6, -85]]\n'


@pytest.mark.parametrize(
    ("name", "width_mhz", "offset_mhz", "printed_db"),
    [
        ("ratel", 8, -12, -72.2),
        ("ratel-critical", 8, 12, -87.2),
        ("chester", 8, 4.2, -73),
        ("chester", 7, -5.25, -85),
        ("chester-sensitive", 7, 10.5, -120),
        ("chester-pal-g-nicam", 8, -4.65, -56.9),
        ("chester-pal-g-a2", 8, -4.94, -69.9),
        ("chester-pal-i-nicam", 8, 5.25, -76.2),
        ("chester-secam-k", 8, 11.25, -78.7),
        ("chester-secam-l-nicam", 8, -4.185, -79.9),
    ],
)
def test_built_in_masks_hold_the_printed_figures(name, width_mhz, offset_mhz, printed_db):
    assert dict(load_mask(name, Channel(200e6, width_mhz * 1e6)).points)[offset_mhz] == printed_db


def test_ratel_is_chester_against_the_in_band_level_except_at_its_end():
    offset_hz = np.array([4.2e6, 6e6, 12e6])
    ratel, chester = (load_mask(name, CHANNEL) for name in ("ratel", "chester"))
    difference = ratel.below_band_db(offset_hz, 7.61e6) - chester.below_band_db(offset_hz, 7.61e6)
    assert difference == pytest.approx([0, 0, 5], abs=0.05)


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize(("margin_db", "verdict"), [(2, "pass"), (-2, "fail")])
def test_a_skirt_that_follows_the_mask_has_its_margin(name, margin_db, verdict):
    mask = load_mask(name, CHANNEL)

    def density(offset_hz):
        skirt = 10 ** ((mask.below_band_db(offset_hz, 7.61e6) - margin_db) / 10)
        return np.where(np.abs(offset_hz) <= 3.805e6, 1.0, np.minimum(skirt, 1))

    result = judged(sweep(density, step_hz=4e3, rbw_hz=3e3, floor_db=-110), name)["mask"]
    assert result.verdict == verdict
    assert result.value == pytest.approx(margin_db, abs=0.6)


def test_the_worst_margin_comes_with_its_frequency():
    result = judged(sweep(lambda hz: emission(hz) + 1e-5 * (np.abs(hz + 8e6) < 100e3)))["mask"]
    assert (result.verdict, result.value) == ("fail", pytest.approx(-10.5, abs=0.5))
    assert result.details["worst_hz"] == pytest.approx(642e6, abs=110e3)


@pytest.mark.parametrize("rbw_hz", [3e3, 10e3, 30e3, 100e3])
@pytest.mark.parametrize("offset_hz", [8e6, 8.0045e6])
@pytest.mark.parametrize("detector", ["rms", None])
def test_no_rbw_dilutes_a_carrier_over_the_mask_into_a_pass(rbw_hz, offset_hz, detector):
    trace = sweep(step_hz=rbw_hz, rbw_hz=rbw_hz, tones=[(offset_hz, -59.2)], detector=detector)
    assert judged(trace)["mask"].verdict != "pass"


@pytest.mark.parametrize("level_db", [-45, -50, -55, -59])
@pytest.mark.parametrize("rbw_hz", [30e3, 100e3, 300e3])
def test_the_interval_holds_a_carrier_on_a_slope_under_a_wide_rbw(rbw_hz, level_db):
    trace = sweep(step_hz=6e3, rbw_hz=rbw_hz, looks=10_000, tones=[(8e6, level_db)])
    assert covers(judged(trace)["mask"], -60.2 - level_db)


def test_a_carrier_is_judged_by_its_whole_power():
    over = judged(sweep(tones=[(8e6, -50.2)]))["mask"]
    assert (over.verdict, over.value) == ("fail", pytest.approx(-10, abs=0.5))
    assert judged(sweep(tones=[(8e6, -63)]))["mask"].verdict == "pass"


def test_a_floor_over_the_mask_leaves_a_verified_range():
    result = judged(sweep(lambda hz: emission(hz, (60, 60)), floor_db=-62))["mask"]
    assert result.verdict == "inconclusive"
    assert result.details["verified_hz"] == pytest.approx([641.8e6, 658.2e6], abs=0.2e6)
    assert "verified only from -8." in result.reason


def test_a_measured_floor_extends_the_verified_range():
    trace = sweep(lambda hz: emission(hz, (60, 60)), floor_db=-71)
    assert judged(trace)["mask"].verdict == "inconclusive"
    assert judged(trace, floor_db=BAND_DBM - 71)["mask"].verdict == "pass"


def test_a_short_span_can_fail_but_never_pass():
    assert "widen the span" in judged(sweep(span_hz=20e6))["mask"].reason
    bad = sweep(lambda hz: emission(hz, (35, 50)), span_hz=20e6)
    assert judged(bad)["mask"].verdict == "fail"


def test_frequencies_that_were_never_looked_at_prevent_a_pass():
    whole = sweep()
    kept = np.abs(whole.frequency_hz - 658e6) > 1e6
    holed = replace(whole, frequency_hz=whole.frequency_hz[kept], level_db=whole.level_db[kept])
    assert "gap" in judged(holed)["mask"].reason
    assert "between points" in judged(sweep(step_hz=40e3, detector="sample"))["mask"].reason
    unknown = replace(sweep(step_hz=20e3), rbw_hz=None, detector=None)
    assert "RBW is unknown" in judged(unknown)["mask"].reason


def with_neighbour(at_hz, shoulders=(50, 50)):
    return sweep(lambda hz: emission(hz, shoulders) + emission(hz - at_hz), span_hz=30e6)


def test_a_declared_neighbour_is_not_this_transmitters_emission():
    results = judged(with_neighbour(8e6), neighbours_hz=[650e6, 658e6])
    assert results["mask"].verdict == "pass"
    assert results["mask"].details["left_out_hz"] == [658e6]
    assert results["occupied_bandwidth"].value == pytest.approx(7.534e6, abs=10e3)
    assert results["shoulder_lower"].verdict == "pass"
    assert "658 MHz" in results["shoulder_upper"].reason


def test_a_neighbour_excuses_nothing_on_the_other_side():
    results = judged(with_neighbour(8e6, (36, 50)), neighbours_hz=[658e6])
    assert (results["mask"].verdict, results["shoulder_lower"].verdict) == ("fail", "fail")


@pytest.mark.parametrize("name", ["ratel", "chester"])
def test_neighbours_on_both_sides_leave_nothing_to_pass(name):
    trace = sweep(lambda hz: emission(hz) + emission(hz - 8e6) + emission(hz + 8e6))
    result = judged(trace, name, neighbours_hz=[642e6, 658e6])["mask"]
    assert (result.verdict, result.value) == ("inconclusive", None)


@pytest.mark.parametrize("at_hz", [-8e6, 16e6])
def test_an_undeclared_neighbour_neither_passes_nor_fails(at_hz):
    result = judged(with_neighbour(at_hz))["mask"]
    assert result.verdict == "inconclusive"
    assert "neighbours_hz" in result.reason


def test_a_built_in_mask_has_no_figures_for_another_kind_of_channel():
    assert load_mask("chester-secam-k", Channel(200e6, 7e6)) is None
    assert load_mask("chester-secam-k", Channel(220e6, DAB_BLOCK_HZ, "t-dab")) is None
    assert load_mask("t-dab", Channel(522e6)) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_mask_is_mirrored_and_sets_the_span_that_is_needed(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(OWN, encoding, newline="\r\n")
    assert load_mask("own.toml", CHANNEL, tmp_path).points[0] == (-6, -85)
    assert judged(sweep(span_hz=12.1e6), str(tmp_path / "own.toml"))["mask"].verdict == "pass"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "reference"),
        ("points = [", "own.toml"),
        (OWN + "pionts = 1", "did you mean points"),
        (OWN.replace("-85", "85"), "minus sign"),
        (OWN.replace("4.2", "4.2e6"), "in MHz"),
        (OWN.replace("4.2", "nan"), "in MHz"),
        (OWN.replace("4.2", "7"), "rising"),
        (OWN.replace("4.2", "4,2"), "two numbers"),
        (OWN.replace("4.2", "-7").replace("6,", "-6,"), "upper side"),
    ],
)
def test_a_bad_mask_file_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_mask("own.toml", CHANNEL, tmp_path)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean chester"):
        load_mask("chestr", CHANNEL)
