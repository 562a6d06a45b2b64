"""Spectra with known truth, built point by point. They share no code with the simulated site."""

import numpy as np

from measurements.channel import Channel
from measurements.results import judge
from measurements.rules.ruleset import Station, load_rules
from measurements.spectrum.background import Conditions
from measurements.spectrum.masks import load_mask
from measurements.spectrum.readings import trace_readings
from measurements.trace import Trace

CHANNEL = Channel(650e6)
BAND_DBM = -40.0
FINE_HZ = 1e3


def emission(offset_hz, shoulders=(50, 50), width_hz=7.61e6, slope_db_per_mhz=6.0):
    """The density against the in-band level: a flat band on straight skirts."""
    shoulder_db = np.where(offset_hz < 0, *shoulders)
    skirt_db = -shoulder_db - slope_db_per_mhz * (np.abs(offset_hz) - 4.2e6) / 1e6
    return np.where(np.abs(offset_hz) <= width_hz / 2, 1.0, 10 ** (skirt_db / 10))


def sweep(
    density=emission,
    span_hz=24.1e6,
    step_hz=10e3,
    rbw_hz=10e3,
    looks=300,
    floor_db=-100,
    tones=(),
    seed=1,
    **stated,
):
    """A Gaussian filter and an RMS detector. `tones` are (offset, dB against in-band in 4 kHz)."""
    reach = round((span_hz / 2 + 4 * rbw_hz + step_hz) / FINE_HZ)
    fine_hz = np.arange(-reach, reach + 1) * FINE_HZ
    noise = density(fine_hz) + 10 ** (floor_db / 10)
    steady = np.zeros_like(noise)
    for offset_hz, level_db in tones:
        steady[np.argmin(np.abs(fine_hz - offset_hz))] += 10 ** (level_db / 10) * 4e3 / FINE_HZ
    taps_hz = np.arange(-round(3 * rbw_hz / FINE_HZ), round(3 * rbw_hz / FINE_HZ) + 1) * FINE_HZ
    bucket = np.ones(round(step_hz / FINE_HZ) // 2 * 2 + 1)
    kernel = np.convolve(2.0 ** -((2 * taps_hz / rbw_hz) ** 2), bucket)
    half = round(span_hz / 2 / step_hz)
    offset_hz = np.arange(-half, half + 1) * step_hz
    noise, steady = (
        np.interp(offset_hz, fine_hz, np.convolve(each, kernel / kernel.sum(), "same"))
        for each in (noise, steady)
    )
    power = noise * np.random.default_rng(seed).gamma(looks, 1 / looks, len(noise)) + steady
    settings = {"rbw_hz": rbw_hz, "detector": "rms"} | stated
    return Trace(CHANNEL.center_hz + offset_hz, BAND_DBM + 10 * np.log10(power), **settings)


def judged(trace, mask="ratel", channel=CHANNEL, **conditions):
    limits = load_rules("default").limits(Station(channel))
    readings = trace_readings(trace, channel, load_mask(mask, channel), Conditions(**conditions))
    return {each.check: judge(each, limits.get(each.check)) for each in readings}


def verdicts(results):
    return {check: result.verdict for check, result in results.items()}
