"""Long runs of simulated samples, made from short transforms and repeated pieces."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Samples

# A block is filtered as if it were a circle, so the margin at each of its ends is thrown away.
BLOCK, MARGIN = 8192, 512
STEP = BLOCK - 2 * MARGIN
CHUNK = 8 * STEP  # So many samples are worked on at once, which fit the processor's cache.
# Noise repeats after so many blocks: 0.13 s at 10 MS/s.
_NOISE_BLOCKS = 320


def cut(loop: Samples, start: int, count: int) -> Samples:
    """A part of a loop, which may go round its end. Do not write to it."""
    head = loop[start % len(loop) :][:count]
    if len(head) == count:
        return head
    return np.concatenate([head, np.resize(loop[: count - len(head)], count - len(head))])


def chunks(samples: Samples) -> Iterator[tuple[int, Samples]]:
    for first in range(0, len(samples), CHUNK):
        yield first, samples[first : first + CHUNK]


def phasors(angles: NDArray[np.floating]) -> Samples:
    """exp(j·angles), for angles of a few turns at most."""
    angles = angles.astype(np.float32, copy=False)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def noise_loop(powers: NDArray[np.float64], count: int, rng: np.random.Generator) -> Samples:
    """Gaussian noise for a capture of `count` samples, with a power for each bin of a block.

    Independent blocks overlap by half, under a window whose squares add up to 1.
    """
    half = BLOCK // 2
    spectra = rng.standard_normal((min(count // half + 2, _NOISE_BLOCKS), 2 * BLOCK), np.float32)
    spectra *= np.sqrt(powers / 2).astype(np.float32).repeat(2)
    blocks = fft.ifft(spectra.view(np.complex64), norm="forward", overwrite_x=True)
    blocks *= np.sin(np.pi * (np.arange(BLOCK, dtype=np.float32) + 0.5) / BLOCK)
    loop: Samples = np.roll(blocks[:, half:], 1, axis=0)
    loop += blocks[:, :half]
    return loop.ravel()


def noise_offsets_hz(rate_hz: float) -> NDArray[np.float64]:
    """The frequency of each bin that `noise_loop` takes a power for."""
    offsets_hz: NDArray[np.float64] = fft.fftfreq(BLOCK, 1 / rate_hz)
    return offsets_hz
