"""The simulated site as an SDR's input sees it.

Each transmitter's signal is a loop, which is made once at the SDR's rate with its noise and its
skirts. A capture then only cuts, shifts and scales it.
"""

from __future__ import annotations

import math
import mmap
import tempfile
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hal.simulated import broadcast
from hal.simulated.emission import carriers, skirt_db
from hal.simulated.modulator import cell_power
from hal.simulated.world import SimulatedTransmitter, Tap, World
from measurements.capture import Samples
from measurements.channel import DAB_BLOCK_HZ
from measurements.dvbt2.frame.format import elementary_rate_hz

if TYPE_CHECKING:
    from hal.simulated.world import Response

_NOISE_DBM_HZ = -164.0
_NOISE_PERIOD = 2**18 + 3
_CREST_DB = 11.5
# The transmitter's filter closes between these distances from the last carrier, in 8 MHz.
_FILTER_HZ = (80e3, 280e3)
# The SDR's filter closes between these shares of its sample rate.
_ANTI_ALIAS = (0.48, 0.5)
# A loop is made for a tuning rounded to this, and shifted by the rest.
_TUNING_STEP_HZ = 200e3
_BLOCK, _MARGIN, _BLOCKS_AT_ONCE = 4096, 256, 64


def samples_at_input(world: World, center_hz: float, sample_rate_hz: float, count: int) -> Samples:
    """One capture, in √mW. The SDR's timebase sets both its true tuning and its true rate."""
    moment = round(world.clock.monotonic() * 1e6)
    rng = np.random.default_rng(None if world.seed is None else (world.seed, moment))
    fast = 1 + world.timebase_ppm() * 1e-6
    center_hz, rate_hz = center_hz * fast, sample_rate_hz * fast
    floor = _noise(rng, min(count, _NOISE_PERIOD)) * _amplitude(_NOISE_DBM_HZ) * math.sqrt(rate_hz)
    samples = np.resize(floor, count)
    for transmitter in world.transmitters:
        offset_hz = transmitter.center_hz + world.offset_hz(transmitter) - center_hz
        taps = (*transmitter.taps, Tap(transmitter.port))
        tap = next((each for each in taps if each.port == world.port), None)
        is_near = abs(offset_hz) < rate_hz / 2 + 1.5 * transmitter.bandwidth_hz
        if tap and transmitter.on_air and is_near:
            amplitude = _amplitude(_level_dbm(transmitter, tap) - world.attenuation_db)
            _add_transmitter(samples, transmitter, tap.filter, offset_hz, rate_hz, amplitude, rng)
    tone_hz = world.tone_hz - center_hz
    if world.tone_port is not None and world.port == world.tone_port and abs(tone_hz) < rate_hz / 2:
        amplitude = _amplitude(world.tone_dbm - world.attenuation_db)
        _add_loop(samples, np.ones(1, np.complex64), 0.0, tone_hz / rate_hz, amplitude, rng)
    return samples


def _level_dbm(transmitter: SimulatedTransmitter, tap: Tap) -> float:
    """Before the tap's filter. Its coupling counts as flat across the channel."""
    center_hz = np.array([transmitter.center_hz], float)
    return transmitter.level_dbm + (float(tap.coupling(center_hz)[0]) if tap.coupling else 0.0)


def _add_transmitter(
    samples: Samples,
    transmitter: SimulatedTransmitter,
    response: Response | None,
    offset_hz: float,
    rate_hz: float,
    amplitude: float,
    rng: np.random.Generator,
) -> None:
    loop_s = _loop_s(transmitter)
    length = round(loop_s * rate_hz)
    shift = round(round(offset_hz / _TUNING_STEP_HZ) * _TUNING_STEP_HZ * loop_s)
    # A loop holds a whole number of errors, so captures differ to give the right mean.
    errors = min(math.floor(transmitter.lber * broadcast.BITS + rng.random()), broadcast.BITS)
    shape = replace(transmitter, level_dbm=0, offset_hz=0, drift_hz_per_day=0, lber=0, taps=())
    kept = _kept_loop(shape, response, errors, length, shift)
    loop = np.frombuffer(kept, np.complex64)
    slip = length / (loop_s * rate_hz) - 1
    _add_loop(samples, loop, slip, (offset_hz - shift / loop_s) / rate_hz, amplitude, rng)
    kept.madvise(mmap.MADV_DONTNEED)


def _loop_s(transmitter: SimulatedTransmitter) -> float:
    if transmitter.bandwidth_hz <= DAB_BLOCK_HZ:
        return broadcast.DAB_FRAME_S
    return broadcast.LENGTH / elementary_rate_hz(transmitter.bandwidth_hz)


@lru_cache(maxsize=3)
def _kept_loop(
    transmitter: SimulatedTransmitter,
    response: Response | None,
    errors: int,
    length: int,
    shift: int,
) -> mmap.mmap:
    """In a file, so that an idle service does not hold 10 MB for each transmitter."""
    with tempfile.TemporaryFile() as file:
        file.write(_loop(transmitter, response, errors, length, shift).astype(np.complex64).data)
        file.flush()
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _loop(
    transmitter: SimulatedTransmitter,
    response: Response | None,
    errors: int,
    length: int,
    shift: int,
) -> Samples:
    """`length` samples of unit power before `response`, `shift` bins above the centre."""
    bin_hz = 1 / _loop_s(transmitter)
    bins = (np.arange(length, dtype=np.int32) + length // 2) % length - length // 2
    offsets_hz = (bins - shift) * bin_hz
    width_hz = carriers(transmitter)[0]
    beyond_hz = (np.abs(offsets_hz) - width_hz / 2).astype(np.float32)
    noise_db = np.full(length, transmitter.mer_db, np.float32)
    if transmitter.bandwidth_hz <= DAB_BLOCK_HZ:
        samples = broadcast.dab_frame(transmitter.name)
    else:
        samples = broadcast.super_frame(transmitter.name, transmitter.bandwidth_hz, errors)
        noise_db -= 10 * math.log10(cell_power(broadcast.FRAME) * broadcast.FRAME.carriers)
    noise_db[beyond_hz > 0] = skirt_db(transmitter, offsets_hz[beyond_hz > 0])
    spectrum = _noise(np.random.default_rng(length), length)
    spectrum *= np.exp(noise_db * (-math.log(10) / 20)) * math.sqrt(bin_hz / width_hz)
    sent = fft.fft(samples, norm="forward", overwrite_x=True)
    passed = _closing(beyond_hz * (8e6 / transmitter.bandwidth_hz), *_FILTER_HZ)
    spectrum += sent.take(bins - shift, mode="wrap") * passed
    spectrum /= math.sqrt(np.mean(np.abs(sent) ** 2) * len(sent))
    spectrum *= _closing(np.abs(bins).astype(np.float32) / length, *_ANTI_ALIAS)
    if response:
        spectrum *= 10 ** (response(transmitter.center_hz + offsets_hz) / 20)
    loop: Samples = fft.ifft(spectrum, norm="forward", overwrite_x=True)
    sizes = np.abs(loop)
    highest = _amplitude(_CREST_DB) * math.sqrt(np.mean(sizes**2))
    loop[sizes > highest] *= highest / sizes[sizes > highest]
    return loop


def _add_loop(
    samples: Samples,
    loop: Samples,
    slip: float,
    cycles: float,
    amplitude: float,
    rng: np.random.Generator,
) -> None:
    """Plays the loop from anywhere, `slip` too fast and shifted by `cycles` a sample.

    The slip is under half a sample a loop, so one delay serves a whole block.
    """
    size = (_BLOCK - 2 * _MARGIN) * _BLOCKS_AT_ONCE
    turning = np.exp(2j * np.pi * cycles * np.arange(min(size, len(samples)))).astype(np.complex64)
    start, phase = int(rng.integers(len(loop))), rng.random()
    for first in range(0, len(samples), size):
        part = samples[first : first + size]
        if abs(slip) * len(samples) < 1e-4:
            played = _cut(loop, start + first, len(part))
        else:
            played = _slipped(loop, start + first * (1 + slip), slip, len(part))
        played *= turning[: len(part)]
        played *= complex(amplitude * np.exp(2j * np.pi * (phase + cycles * first)))
        part += played


def _cut(loop: Samples, start: int, count: int) -> Samples:
    head = loop[start % len(loop) :][:count]
    return np.concatenate([head, np.resize(loop[: count - len(head)], count - len(head))])


def _slipped(loop: Samples, start: float, slip: float, count: int) -> Samples:
    step = _BLOCK - 2 * _MARGIN
    blocks = np.arange(-(-count // step))
    places = start + blocks * step * (1 + slip) + slip * step / 2
    spectra = fft.fft([_cut(loop, math.floor(place) - _MARGIN, _BLOCK) for place in places])
    angles = np.outer(places % 1, 2 * np.pi * fft.fftfreq(_BLOCK)).astype(np.float32)
    spectra *= np.cos(angles) + 1j * np.sin(angles)
    played: Samples = fft.ifft(spectra, overwrite_x=True)[:, _MARGIN:-_MARGIN].ravel()
    return played[:count]


def _closing(x: NDArray[np.floating], start: float, end: float) -> NDArray[np.float32]:
    """1 up to `start`, falling smoothly to 0 at `end`."""
    angle = np.clip((x - start) / (end - start), 0, 1) * (np.pi / 2)
    return np.asarray(np.cos(angle) ** 2, np.float32)


def _noise(rng: np.random.Generator, count: int) -> Samples:
    """White, of unit power."""
    pairs = rng.standard_normal(2 * count, np.float32) * np.float32(math.sqrt(0.5))
    return pairs.view(np.complex64)


def _amplitude(db: float) -> float:
    return float(10 ** (db / 20))
