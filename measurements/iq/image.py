"""An SDR's image: the mirror of the signal about the tuned frequency.

A transmitter's own image lies about its own centre. So with the SDR tuned off centre, whatever
links a frequency with its mirror about 0 Hz is the SDR's, and can be measured and taken out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from measurements.capture import Capture, Samples
from measurements.iq.welch import centred

_SAMPLES = 1 << 20
_SIZE, _BANDS = 512, 8
_HARMLESS = 10**-5.5


@dataclass(frozen=True)
class Image:
    """The SDR gives x + `leak` × conj(x). `left` is the relative power that no `leak` removes."""

    leak: complex
    left: float

    @property
    def power(self) -> float:
        return abs(self.leak) ** 2 + self.left


def image_of(capture: Capture) -> Image:
    samples = centred(capture.read(0, _SAMPLES))
    spectra = fft.fft(samples[: len(samples) // _SIZE * _SIZE].reshape(-1, _SIZE))
    upper, lower = spectra[:, 1 : _SIZE // 2 + 1], spectra[:, : _SIZE // 2 - 1 : -1]
    links, powers = (
        each.sum(axis=0, dtype=np.complex128).reshape(_BANDS, -1).sum(axis=1)
        for each in (upper * lower, np.abs(upper) ** 2 + np.abs(lower) ** 2)
    )
    total = float(powers.real.sum())
    if not total > 0:
        return Image(0j, 0.0)
    leaks = links / np.maximum(powers.real, 1e-9 * total)
    leak = complex(links.sum() / total)
    if abs(leak) ** 2 < _HARMLESS:
        leak = 0j
    return Image(leak, float(np.abs(leaks - leak) ** 2 @ powers.real) / total)


def without_image(capture: Capture, image: Image) -> Capture:
    if not image.leak:
        return capture

    def read(start: int, count: int) -> Samples:
        samples = capture.read(start, count)
        return np.asarray(samples - np.complex64(image.leak) * samples.conj())

    return replace(capture, read=read)
