"""Noise in the shape of a multiplex, through a path and a radio whose faults are known."""

import numpy as np
from scipy import fft

from measurements.channel import Channel
from tests.measurements.iq.impairments import CENTER_HZ, noise, recorded

DVB, DAB = Channel(CENTER_HZ), Channel(CENTER_HZ, 1.712e6, "t-dab")


def butterworth(corner_mhz, order):
    return lambda hz: 1 / np.hypot(1, np.abs(hz / corner_mhz / 1e6) ** order)


def closing(first_mhz, last_mhz):
    def gain(hz):
        share = np.clip((np.abs(hz) / 1e6 - first_mhz) / (last_mhz - first_mhz), 0, 1)
        return np.cos(np.pi / 2 * share) ** 2

    return gain


def echo(delay_us, level_db):
    return lambda hz: 1 + 10 ** (level_db / 20) * np.exp(-2j * np.pi * hz * delay_us * 1e-6)


def recording(
    shoulders_db,
    *,
    channel=DVB,
    width_hz=None,
    skirt_db_per_mhz=25,
    path=None,
    rate_hz=10e6,
    shift_hz=0.0,
    floor_db=None,
    phase_noise_deg=None,
    radio=None,
    converter_db=None,
    image_db=None,
    length=1 << 19,
    seed=0,
):
    """The faults come in the order of the keywords. The shoulders themselves are flat."""
    rng = np.random.default_rng(seed)
    tuned_hz = fft.fftfreq(length, 1 / rate_hz)
    offset_hz = tuned_hz - shift_hz
    beyond_mhz = np.maximum(np.abs(offset_hz) * 4.2 / channel.shoulder_offset_hz - 4.4, 0)
    lower_db, upper_db = np.broadcast_to(shoulders_db, 2)
    down_db = np.where(offset_hz < 0, lower_db, upper_db) + skirt_db_per_mhz * beyond_mhz
    in_band = np.abs(offset_hz) < (width_hz or channel.signal_bandwidth_hz) / 2
    spectrum = noise(rng, length) * np.where(in_band, 1, 10 ** (-down_db / 20))
    if path:
        spectrum *= path(offset_hz)
    if floor_db:
        spectrum += noise(rng, length) * 10 ** (-floor_db / 20)
    if phase_noise_deg:
        phase = fft.ifft(noise(rng, length) / np.hypot(1, tuned_hz / 30e3)).real
        phase *= np.radians(phase_noise_deg) / phase.std()
        spectrum = fft.fft(fft.ifft(spectrum) * np.exp(1j * phase))
    if radio:
        spectrum *= radio(tuned_hz)
    if converter_db:
        spectrum += noise(rng, length) * 10 ** (-converter_db / 20)
    samples = fft.ifft(spectrum.astype(np.complex64))
    if image_db:
        samples += 10 ** (-image_db / 20) * samples.conj()
    return recorded(samples, rate_hz, channel.center_hz - shift_hz)
