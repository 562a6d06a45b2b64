import numpy as np
import pytest

from measurements.iq.added_noise import most_noise_power
from tests.measurements.iq.impairments import noise, recorded


@pytest.mark.parametrize("noise_db", [-20, -40, -60])
def test_a_limited_envelope_bounds_the_noise_that_came_after(noise_db):
    rng = np.random.default_rng(0)
    samples = noise(rng, 1 << 18)
    samples *= np.minimum(1, 1.5 / np.abs(samples))
    samples += 10 ** (noise_db / 20) * noise(rng, len(samples))
    most_db = 10 * np.log10(most_noise_power(recorded(samples)))
    assert noise_db < most_db < max(noise_db, -50) + 6


def test_an_envelope_with_no_limit_bounds_nothing():
    samples = noise(np.random.default_rng(0), 1 << 17)
    assert most_noise_power(recorded(samples)) > 1
    assert most_noise_power(recorded(np.round(0.4 * samples))) > 0.16
    assert most_noise_power(recorded(samples[:1000])) == np.inf
