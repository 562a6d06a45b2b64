"""The simulated site as an SDR's converter sees it: tuned, filtered and sampled.

A capture filters and shifts only as much of each transmitter's loop as it needs, and draws the
skirts and all other noise afresh. So a new tuning or a new truth costs no more than an old one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft

from hal.simulated import broadcast, loop
from hal.simulated.blocks import (
    BLOCK,
    CHUNK,
    MARGIN,
    STEP,
    chunks,
    cut,
    noise_loop,
    noise_offsets_hz,
    phasors,
)
from hal.simulated.emission import carriers, skirt_db
from hal.simulated.filters import Gains, RaisedCosine
from hal.simulated.radios import RadioModel
from hal.simulated.world import SimulatedTransmitter, Tap, World
from measurements.capture import Samples
from measurements.spectrum.decibels import Array, all_from_db, from_db

_NOISE_DBM_HZ = -164.0
# The ideal radio's filter closes between these shares of its sample rate.
_ANTI_ALIAS = (0.48, 0.5)
# No radio receives further from its tuning than this many sample rates.
_REACH = 2.5
# A signal is left out when its density is under this share of the noise's.
_NEGLIGIBLE = 0.003
# Less than one symbol cannot be told from noise, so a shorter capture needs no modulator.
_BRIEF_S = 0.0025


@dataclass(frozen=True)
class _Tuning:
    """The true centre and rate, and the rate that was asked of the radio."""

    center_hz: float
    rate_hz: float
    asked_rate_hz: float
    model: RadioModel | None

    def gains(self, offsets_hz: Array) -> Gains:
        """The radio's gain by offset from the centre."""
        if self.model:
            passband = self.model.gains(offsets_hz, self.asked_rate_hz)
        else:
            passband = RaisedCosine(*(share * self.rate_hz for share in _ANTI_ALIAS))(offsets_hz)
        return passband * (np.abs(offsets_hz) < _REACH * self.rate_hz)


@dataclass(frozen=True)
class _Arrival:
    """A transmitter at the radio's input, `offset_hz` from the tuning."""

    transmitter: SimulatedTransmitter
    tap: Tap
    offset_hz: float
    level_dbm: float

    def amplitudes(self, own_hz: Array) -> Array:
        """The amplitude by offset from its centre. The coupling is taken as flat in the channel."""
        center_hz = self.transmitter.center_hz
        gains_db = np.full(len(own_hz), self.level_dbm)
        if self.tap.coupling:
            gains_db += self.tap.coupling(np.array([center_hz], float))
        if self.tap.filter:
            gains_db += self.tap.filter(center_hz + own_hz)
        amplitudes: Array = np.power(10.0, gains_db / 20)
        return amplitudes


@dataclass(frozen=True)
class _Playing:
    """How one capture plays a transmitter's loop. The phase is in cycles."""

    errors: int
    phase: float
    start: int


def samples_at_input(
    world: World,
    center_hz: float,
    sample_rate_hz: float,
    count: int,
    model: RadioModel | None = None,
    full_scale_dbm: float = 0.0,
) -> Samples:
    """One capture, in √mW, with the filters and the noise of the `model`, or of an ideal radio.

    The SDR's timebase sets both its true tuning and its true rate.
    """
    rng = world.capture_noise()
    tuning = _tuning(world, center_hz, sample_rate_hz, model)
    input_hz, passed = _noise_bins(replace(tuning, center_hz=0))
    floor_mw_hz = from_db(_NOISE_DBM_HZ)
    densities = np.zeros(input_hz.shape)
    if model:
        floor_mw_hz += from_db(full_scale_dbm + model.converter_noise_dbfs_hz)
        densities += from_db(full_scale_dbm + model.tuner_noise_dbfs_hz)
    arrivals = _arrivals(world, tuning)
    is_brief = count / sample_rate_hz < _BRIEF_S
    for arrival in arrivals:
        densities += _noise_mw_hz(arrival, input_hz.ravel(), is_brief).reshape(input_hz.shape)
    powers = (floor_mw_hz + (densities * passed).sum(axis=0)) * (tuning.rate_hz / BLOCK)
    samples = cut(noise_loop(powers, count, rng), 0, count)
    playing: dict[str, _Playing] = {}
    for arrival in () if is_brief else arrivals:
        _add_signal(samples, arrival, tuning, floor_mw_hz, rng, playing)
    for frequency_hz, level_dbm in _tones(world):
        offset_hz = frequency_hz - tuning.center_hz
        if abs(offset_hz) < _REACH * tuning.rate_hz:
            amplitude = abs(tuning.gains(np.array([offset_hz]))[0]) * 10 ** (level_dbm / 20)
            _add_tone(samples, offset_hz / tuning.rate_hz, amplitude, rng)
    return samples


def _tuning(world: World, center_hz: float, rate_hz: float, model: RadioModel | None) -> _Tuning:
    fast = 1 + world.timebase_ppm() * 1e-6
    tuned_hz = model.tuned_hz(center_hz, rate_hz) if model else center_hz
    return _Tuning(tuned_hz * fast, rate_hz * fast, rate_hz, model)


@lru_cache(maxsize=1)
def _noise_bins(tuning: _Tuning) -> tuple[Array, Array]:
    """The input's offsets that land in each bin, a row for each alias, and their power gains."""
    aliases = np.arange(-math.floor(_REACH), math.floor(_REACH) + 1)[:, None] * tuning.rate_hz
    input_hz = noise_offsets_hz(tuning.rate_hz) + aliases
    passed = np.abs(tuning.gains(input_hz.ravel())).reshape(input_hz.shape) ** 2
    return input_hz[passed.any(axis=1)], passed[passed.any(axis=1)]


def _arrivals(world: World, tuning: _Tuning) -> list[_Arrival]:
    arrivals = []
    for transmitter, tap, switch_db in world.routes():
        offset_hz = transmitter.center_hz + world.offset_hz(transmitter) - tuning.center_hz
        is_near = abs(offset_hz) < _REACH * tuning.rate_hz + 1.5 * transmitter.bandwidth_hz
        if is_near and world.is_on_air(transmitter):
            level_dbm = (
                transmitter.level_dbm + switch_db - _attenuation_db(world, transmitter.center_hz)
            )
            arrivals.append(_Arrival(transmitter, tap, offset_hz, level_dbm))
    return arrivals


def _tones(world: World) -> list[tuple[float, float]]:
    """The reference tone and the spurs, each a frequency and its level at the radio's input."""
    tones = []
    if world.tone_port is not None and (gain_db := world.switch_db(world.tone_port)) is not None:
        tones.append((world.tone_hz, world.tone_dbm + gain_db))
    for transmitter, tap, switch_db in world.routes():
        for frequency_hz, dbc in transmitter.spurs if world.is_on_air(transmitter) else ():
            path_db = float(tap.gain_db(np.array([frequency_hz], float))[0])
            tones.append((frequency_hz, transmitter.level_dbm + dbc + path_db + switch_db))
    return [(at_hz, level_dbm - _attenuation_db(world, at_hz)) for at_hz, level_dbm in tones]


def _attenuation_db(world: World, frequency_hz: float) -> float:
    return float(world.true_attenuation_db(np.array([frequency_hz], float))[0])


def _noise_mw_hz(arrival: _Arrival, offsets_hz: Array, is_brief: bool) -> Array:
    """The noise that sets the MER among the carriers, and the skirts beside them.

    In a brief capture it stands for the signal too.
    """
    transmitter, own_hz = arrival.transmitter, offsets_hz - arrival.offset_hz
    width_hz = carriers(transmitter)[0]
    inside_db = 0.0 if is_brief else transmitter.mer_db - loop.data_density_db(transmitter)
    below_db = np.where(np.abs(own_hz) > width_hz / 2, skirt_db(transmitter, own_hz), inside_db)
    return all_from_db(-below_db) * arrival.amplitudes(own_hz) ** 2 / width_hz


def _add_signal(
    samples: Samples,
    arrival: _Arrival,
    tuning: _Tuning,
    floor_mw_hz: float,
    rng: np.random.Generator,
    playing: dict[str, _Playing],
) -> None:
    """Filters the loop round its own centre and shifts it afterwards, so it aliases as it should.

    A radio that is too slow for the signal takes every few samples of a faster loop. What leaks
    from a transmitter's other port is the same signal, in quadrature so that the powers add.
    """
    transmitter = arrival.transmitter
    edge_hz = loop.output_filter(transmitter).end_hz
    every = math.ceil(2.15 * edge_hz / tuning.rate_hz)
    loop_rate_hz = every * tuning.rate_hz
    own_hz = fft.fftfreq(every * BLOCK, 1 / loop_rate_hz)
    gains = tuning.gains(own_hz + arrival.offset_hz) * arrival.amplitudes(own_hz)
    strongest = np.abs(gains[np.abs(own_hz) < edge_hz]).max()
    if strongest**2 / (2 * edge_hz) < _NEGLIGIBLE * floor_mw_hz:
        return
    # The loop is empty here. A step in the gain would spread each block's ends past its margins.
    closing = RaisedCosine(edge_hz, min(loop_rate_hz / 2, 2 * edge_hz))(own_hz)
    rays = [(0.0, gains * closing)]
    if arrival.tap.rays:
        flat = replace(arrival, tap=replace(arrival.tap, filter=None)).amplitudes(own_hz)
        gains = tuning.gains(own_hz + arrival.offset_hz) * flat * closing
        rays = [
            (each.delay_s * loop_rate_hz, gains * each.gains(own_hz)) for each in arrival.tap.rays
        ]
    exact = loop.duration_s(transmitter) * loop_rate_hz
    # A loop holds a whole number of errors, so captures differ to give the right mean.
    bits = broadcast.DVB_T_BITS if transmitter.is_dvb_t else broadcast.BITS
    errors = min(math.floor(transmitter.lber * bits + rng.random()), bits)
    cycles, phase = arrival.offset_hz / tuning.rate_hz, rng.random()
    if earlier := playing.get(transmitter.name):
        errors, phase = earlier.errors, earlier.phase + 0.25
    turning = _turning(cycles, len(samples))
    with loop.opened(transmitter, errors, round(exact)) as sent:
        start, pace = int(rng.integers(len(sent))), every * len(sent) / exact
        start = playing.setdefault(transmitter.name, _Playing(errors, phase, start)).start
        for (first, part), (late, gains) in product(chunks(samples), rays):
            turned = gains * np.exp(2j * np.pi * (phase + cycles * first))
            played = _played(sent, start - late + first * pace, pace, turned, len(part))
            played *= turning[: len(part)]
            part += played


def _played(sent: Samples, start: float, pace: float, gains: Gains, count: int) -> Samples:
    """`count` samples of the filtered loop, `pace` apart from `start`.

    The pace is a whole number to within half a sample a loop, so one delay serves a whole block.
    """
    every = round(pace)
    places = start + np.arange(math.ceil(count / STEP)) * STEP * pace + (pace - every) * STEP / 2
    whole = np.rint(places)
    blocks = np.array([cut(sent, int(at) - every * MARGIN, every * BLOCK) for at in whole])
    spectra = fft.fft(blocks, overwrite_x=True)
    spectra *= gains.astype(np.complex64)
    if np.abs(places - whole).max() > 1e-5:
        angles = (2 * np.pi * fft.fftfreq(every * BLOCK)).astype(np.float32)
        spectra *= phasors(np.outer((places - whole).astype(np.float32), angles))
    played: Samples = fft.ifft(spectra, overwrite_x=True)[:, ::every][:, MARGIN:-MARGIN].ravel()
    return played[:count]


def _add_tone(samples: Samples, cycles: float, amplitude: float, rng: np.random.Generator) -> None:
    turning, phase = _turning(cycles, len(samples)), rng.random()
    for first, part in chunks(samples):
        turned = complex(amplitude * np.exp(2j * np.pi * (phase + cycles * first)))
        part += turning[: len(part)] * turned


def _turning(cycles: float, count: int) -> Samples:
    """One chunk of a tone that turns by `cycles` a sample."""
    return phasors(2 * np.pi * (cycles * np.arange(min(count, CHUNK)) % 1))
