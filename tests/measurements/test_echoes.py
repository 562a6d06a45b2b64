"""The echo pattern of GNU Radio's signals, to which known echoes are added."""

import numpy as np
import pytest

from measurements.errors import InputError
from tests.echoes import arrivals_of

pytestmark = pytest.mark.long

T2, DVB_T = "germany-g8", "dvbt-8k"  # Both have a guard of 224 µs, and pilots that fold at 299 µs.
FOLD_US = 896 / 3


@pytest.mark.parametrize(
    ("mode", "echo", "cn_db"),
    [
        (T2, (-61.3, -15), 3),
        (T2, (FOLD_US + 50, -15), 20),  # Beyond the guard interval, and folded to 50 µs.
        (T2, (FOLD_US, -12), 20),  # Folded onto the main path.
        (T2, (90, -15, 14), 20),  # Off frequency, so that it cancels over the symbols read.
        (DVB_T, (150, -25), 10),
        (DVB_T, (-FOLD_US - 20, -10), 20),
    ],
)
def test_an_echo_has_its_delay_and_level(mode, echo, cn_db):
    found = arrivals_of(mode, [echo], cn_db).others[0]
    assert found.delay_s * 1e6 == pytest.approx(echo[0], abs=0.1)
    assert found.level_db == pytest.approx(echo[1], abs=1)


def test_a_stations_own_reflections_count_for_its_level():
    found = arrivals_of(T2, [(1.5, -3), (70, -14)])
    assert [each.level_db for each in found.others] == [pytest.approx(-15.8, abs=0.3)]
    assert [each.delay_s for each in found.near] == [pytest.approx(1.5e-6, abs=1e-7)]


@pytest.mark.parametrize("mode", [T2, DVB_T])
def test_a_radios_ripple_image_dc_and_spur_are_no_echoes(mode):
    def cheap_radio(samples):
        spur = 0.1 * np.exp(2j * np.pi * 0.123 * np.arange(len(samples)))
        rippled = samples + 0.2 * np.roll(samples, 1)
        return (rippled + 0.03 * rippled.conjugate() + 0.2 + spur).astype(np.complex64)

    found = arrivals_of(mode, [], spoil=cheap_radio)
    assert (found.others, found.near) == ((), ())
    assert found.floor_db < -30


def test_noise_raises_the_floor_and_then_leaves_no_pattern():
    found = arrivals_of(DVB_T, [(80, -33)], 0)
    assert all(each.level_db < found.floor_db for each in found.others)
    assert -33 < found.floor_db < -18
    with pytest.raises(InputError, match="cannot lock"):
        arrivals_of(DVB_T, [], -25)
