import pytest

from tests.appliance.spectrum_site import FEEDER, NOTCH, covers, measured

DIRECT = f"{FEEDER}[transmitter.spurious]\n"
NOTCHED = DIRECT + NOTCH
# The peak of a triangle 2 × 7.61 MHz wide, in the noise bandwidth of a 100 kHz filter.
HARMONIC_SHARE_DB = -18.5


def searched(folder, transmitter=NOTCHED, **parts):
    checks = ("spurious", "second_harmonic")
    results = measured(folder, "spurious", *checks, transmitter=transmitter, **parts)
    return [results[check] for check in checks]


@pytest.mark.parametrize("own", [DIRECT, NOTCHED], ids=["direct", "notch"])
def test_a_clean_transmitter_passes_from_100_khz_to_3_ghz(tmp_path, own):
    spurious, harmonic = searched(tmp_path, own)
    assert (spurious.verdict, harmonic.verdict) == ("pass", "pass")
    assert spurious.details["searched_hz"] == [100e3, 3e9]


def test_no_spur_is_missed_wherever_it_falls(tmp_path):
    spurs = [[0.2e6, -58], [100.05e6, -57], [637.9e6, -56], [662.2e6, -55], [2999.9e6, -54]]
    spurious, _ = searched(tmp_path, truth=f"spurs = {[*spurs, [900e6, -66]]}")
    assert spurious.verdict == "fail"
    for (frequency_hz, level_dbc), truth in zip(
        sorted(spurious.details["over_limit"]), spurs, strict=True
    ):
        assert frequency_hz == pytest.approx(truth[0], abs=30e3)
        assert level_dbc == pytest.approx(truth[1], abs=0.3)


def test_the_second_harmonic_is_corrected_for_the_couplers_response(tmp_path):
    spurious, harmonic = searched(tmp_path, DIRECT, truth="second_harmonic_dbc = -35")
    assert harmonic.value == pytest.approx(-35 + HARMONIC_SHARE_DB, abs=0.8)
    assert (spurious.verdict, harmonic.verdict) == ("fail", "fail")


def test_the_analyzers_own_harmonic_is_told_apart(tmp_path):
    own = f"limits.second_harmonic.max = -95\n{DIRECT}"
    quiet = 'analyzer = "siglent"\nnoise_dbm_hz = -174'
    _, clean = searched(tmp_path, own, truth="second_harmonic_dbc = -120", simulation=quiet)
    assert clean.verdict != "fail"
    assert clean.details["analyzer_distortion_hz"] == [pytest.approx(1300e6, abs=8e6)]
    assert clean.details["interval"][0] is None
    _, dirty = searched(tmp_path, own, truth="second_harmonic_dbc = -60", simulation=quiet)
    assert dirty.verdict == "fail"
    assert covers(dirty, -60 + HARMONIC_SHARE_DB)


def test_a_range_beyond_the_analyzer_prevents_a_pass(tmp_path):
    rigol = 'analyzer = "rigol"'
    spurious, _ = searched(tmp_path, simulation=rigol)
    assert spurious.verdict == "inconclusive"
    assert "1500 to 3000 MHz" in spurious.reason


def test_a_single_loss_figure_says_nothing_of_other_frequencies(tmp_path):
    own = DIRECT.replace('file = "forward.csv"', "loss_db = 60")
    assert [each.verdict for each in searched(tmp_path, own)] == ["unavailable"] * 2


@pytest.mark.parametrize(
    ("name", "declared", "verdict"),
    [
        ("Stranger", "", "fail"),
        ("Stranger", "neighbours_hz = [730e6]", "pass"),
        ("Ours", "", "pass"),
    ],
)
def test_a_declared_neighbour_is_no_spurious_emission(tmp_path, name, declared, verdict):
    other = f'\n[[transmitter]]\nname = "{name}"\ncenter_hz = 730e6\nport = 1'
    own = f"center_hz = 650e6\n{declared}\n{DIRECT}stop_hz = 1e9{other}"
    assert searched(tmp_path, own)[0].verdict == verdict
