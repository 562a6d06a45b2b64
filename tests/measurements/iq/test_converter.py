"""One rule finds a receiver's clipping in any form, and nothing else."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from measurements.channel import Channel
from measurements.iq.converter import is_overloaded
from measurements.iq.readings import recording_of
from tests.measurements.dvbt2.recordings import quick_signal
from tests.measurements.iq.impairments import CENTER_HZ, noise, recorded, shifted
from tests.signals import ALL_MODES, standard_signal


@cache
def multiplex():
    """20 ms, with an RMS of 1 in each of I and Q."""
    samples = standard_signal("vv009-4kfft").samples()[:200_000]
    return samples / samples.real.std()


def clipped(samples, low, high=None):
    low, high = (-low, low) if high is None else (low, high)
    return np.clip(samples.real, low, high) + 1j * np.clip(samples.imag, low, high)


def through_real_if(samples, rail):
    doubled = signal.resample_poly(samples, 2, 1, window=("kaiser", 9))
    carrier = 1j ** (np.arange(len(doubled)) % 4)
    real = signal.lfilter([1, -1], [1, -0.99], np.clip((doubled * carrier).real, -rail, rail))
    return signal.resample_poly(2 * real / carrier, 1, 2, window=("kaiser", 9))


def limited(samples, level):
    return samples * np.minimum(1, level / np.abs(samples))


CLIPPED = {
    "12 bits in 16": lambda x: np.round(clipped(600 * x, -2048, 2047)) / 32768,
    "8 bits as floats": lambda x: np.round(clipped(36 * x, -128, 127)),
    "DC taken off": lambda x: clipped(x + 0.3 - 0.2j, 3.5) - (0.3 - 0.2j),
    "unequal rails": lambda x: clipped(x, -3.3, 3.9),
    "one rail": lambda x: np.minimum(x.real, 3.3) + 1j * x.imag,
    "5 ms": lambda x: clipped(x[:50_000], 3.4),
    "resampled": lambda x: signal.resample_poly(clipped(x, 2.8), 32, 35),
    "decimated": lambda x: signal.decimate(clipped(signal.resample_poly(x, 3, 1), 3), 3),
    "turned": lambda x: clipped(x, 3.2) * np.exp(0.5j),
    "real IF": lambda x: through_real_if(x, 3.2),
    "real IF, far over": lambda x: through_real_if(x, 0.3),
    "with a NaN": lambda x: np.append(clipped(x, 3), np.nan),
}
CLEAN = {
    "as it is": lambda x: x,
    "8 bits": lambda x: np.round(20 * x),
    "a few steps": lambda x: np.round(2 * x + 0.4),
    "under one step": lambda x: np.round(0.25 * x),
    "gain imbalance": lambda x: x + 0.1 * x.conj(),
    "quadrature error": lambda x: x + 0.1j * x.conj(),
    "a round limiter": lambda x: limited(x, 2),
    "a round limiter in 8 bits": lambda x: np.round(30 * limited(x, 3)),
    "a transmitter's clipping, off tune": lambda x: shifted(clipped(x, 3), 300),
    "looped": lambda x: np.tile(x[:5000], 40),
    "silence": lambda x: 0 * x,
    "nothing": lambda x: x[:0],
}


@pytest.mark.parametrize("name", CLIPPED)
def test_clipping_is_found(name):
    assert is_overloaded(recorded(CLIPPED[name](multiplex())))


@pytest.mark.parametrize("name", CLEAN)
def test_nothing_else_is_taken_for_clipping(name):
    assert not is_overloaded(recorded(CLEAN[name](multiplex())))


@pytest.mark.parametrize("tone_hz", [0, 125e3, 1.25e6, 2.5e6, 5e6, 1234567.8])
def test_a_tone_is_not_taken_for_clipping(tone_hz):
    tone = shifted(np.full(50_000, np.exp(0.25j * np.pi)), tone_hz)
    for level in (0, 0.01, 0.5):
        samples = tone + level * noise(np.random.default_rng(0), len(tone))
        assert not is_overloaded(recorded(samples))
        assert not is_overloaded(recorded(np.round(30 * samples)))


def test_a_modulators_own_samples_are_not_taken_for_clipped():
    assert not is_overloaded(quick_signal().capture())


def test_the_spectrum_follows_the_same_rule():
    recording = recording_of(recorded(through_real_if(multiplex(), 3)), Channel(CENTER_HZ))
    assert recording.spectrum.overloaded
    assert recording.clipped


@pytest.mark.long
@pytest.mark.parametrize("mode", ALL_MODES)
def test_no_mode_is_taken_for_clipped_when_it_is_exactly_on_tune(mode):
    made = standard_signal(mode)
    assert not is_overloaded(
        recorded(shifted(made.samples()[:1_000_000], -made.truth["offset_hz"]))
    )
