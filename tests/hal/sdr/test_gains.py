import pytest

from hal.sdr.gains import airspy_gain, sdrplay_gain


def test_an_airspys_gain_is_in_db_and_reaches_the_lna_late():
    assert airspy_gain(0).elements == {"LNA": 0, "MIX": 0, "VGA": 0}
    assert airspy_gain(28).elements == {"LNA": 0, "MIX": 0, "VGA": 10}
    assert airspy_gain(120).elements == {"LNA": 14, "MIX": 14, "VGA": 15}
    assert max(abs(airspy_gain(db).db - db) for db in range(94)) <= 2.1


@pytest.mark.parametrize(
    ("model", "center_hz", "states"),
    [
        ("RSP1", 200e6, 4),
        ("RSP1A", 55e6, 7),
        ("RSP1B", 55e6, 10),
        ("RSPduo", 600e6, 10),
        ("RSP2", 200e6, 9),
        ("RSP2", 600e6, 6),
        ("RSPdx", 10e6, 19),
        ("RSPdx", 48e6, 20),
        ("RSPdx", 55e6, 25),
        ("RSPdx", 200e6, 27),
        ("RSPdx", 300e6, 28),
        ("RSPdx-R2", 600e6, 21),
        ("RSPdx", 1460e6, 19),
    ],
)
def test_an_sdrplay_starts_from_the_last_lna_state_of_its_band(model, center_hz, states):
    gains = [sdrplay_gain(db, model, center_hz, last_state=27) for db in range(66)]
    assert gains[0].elements == {"IFGR": 59, "RFGR": states - 1}
    assert gains[39].elements == {"IFGR": 20, "RFGR": states - 1}
    assert [gain.db for gain in gains] == list(range(66))
