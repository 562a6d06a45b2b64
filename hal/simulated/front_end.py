"""What a simulated radio's oscillator, mixer and converter do to the filtered signal."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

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
from hal.simulated.filters import RaisedCosine
from hal.simulated.radios import RadioModel
from measurements.capture import Samples

_IDEAL_BITS = 14
# libairspy's conversion: its half-band filter, in shares of the IQ rate, and its DC filter's pole.
_HALF_BAND = RaisedCosine(0.435, 0.565)
_DC_POLE = 0.99
_IF_BAND = RaisedCosine(0.485, 0.5)
_IMAGE_ANGLE, _DC_ANGLE = 1.0, 0.6  # Any would do.


def spare_samples(model: RadioModel | None) -> int:
    """How many more samples `digitised` takes than it gives."""
    return 2 * MARGIN if model and model.real_if else 0


def digitised(
    samples: Samples, model: RadioModel | None, rate_hz: float, rng: np.random.Generator
) -> Iterator[Samples]:
    """The radio's output, a chunk at a time. `samples` have a full scale of 1, and are used up."""
    if model:
        _mix(samples, model, rate_hz, rng)
    if model and model.real_if:
        yield from _through_real_if(samples, model.bits)
    else:
        for _, part in chunks(samples):
            bits = model.bits if model else _IDEAL_BITS
            yield _converted(part.view(np.float32), bits).view(np.complex64)


def _mix(samples: Samples, model: RadioModel, rate_hz: float, rng: np.random.Generator) -> None:
    """Adds the phase noise, the image and the DC spike."""
    shape = 1 / (1 + (noise_offsets_hz(rate_hz) / model.phase_noise_corner_hz) ** 2)
    powers = shape * (2 * math.radians(model.phase_noise_deg) ** 2 / shape.sum())
    # The real and the imaginary parts are independent, so each serves half of the capture.
    angles = noise_loop(powers, math.ceil(len(samples) / 2), rng)
    jitter = phasors(np.concatenate([angles.real, angles.imag]))
    image = complex(10 ** (-model.image_db / 20) * np.exp(1j * _IMAGE_ANGLE))
    dc = complex(10 ** (model.dc_dbfs / 20) * np.exp(1j * _DC_ANGLE))
    for first, part in chunks(samples):
        part *= cut(jitter, first, len(part))
        part += image * part.conj() + dc


def _converted(values: NDArray[np.float32], bits: int) -> NDArray[np.float32]:
    codes = 2 ** (bits - 1)
    rounded: NDArray[np.float32] = np.rint(values * np.float32(codes))
    np.clip(rounded, -codes, codes - 1, out=rounded)
    rounded /= np.float32(codes)
    return rounded


def _through_real_if(samples: Samples, bits: int) -> Iterator[Samples]:
    """Digitises one real signal at twice the rate, and filters I and Q out of it.

    I and Q get only one of a real tone's two sides, so full scale comes out as 0.5.
    """
    shares = np.arange(BLOCK + 1) / BLOCK - 0.5  # The offset from the tuning of each bin of the IF.
    delay = np.exp(-1j * np.pi * (shares + 0.5))
    without_dc = (1 - delay) / (1 - _DC_POLE * delay) * (1 + _DC_POLE) / 2
    wanted = (without_dc * _HALF_BAND(shares)).astype(np.complex64)
    mirrored = (without_dc * _HALF_BAND(1 - np.abs(shares))).astype(np.complex64)
    in_band = _IF_BAND(shares[:-1]).astype(np.complex64)
    count = len(samples) - 2 * MARGIN
    for first in range(0, count, CHUNK):
        starts = range(first, min(first + CHUNK, count), STEP)
        spectra = fft.fft(np.array([cut(samples, at, BLOCK) for at in starts]), overwrite_x=True)
        real = fft.irfft(fft.fftshift(spectra, axes=1) * in_band, 2 * BLOCK)
        sides = fft.rfft(_converted(real, bits))
        folded = (sides * wanted + (sides * mirrored)[:, ::-1].conj())[:, :-1]
        blocks = fft.ifft(fft.ifftshift(folded, axes=1), overwrite_x=True)
        yield (blocks[:, MARGIN:-MARGIN] * np.float32(0.5)).ravel()[: count - first]
