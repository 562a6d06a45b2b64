"""The P1 symbol, which opens each frame and says what kind it is (clauses 7.2.1 and 9.8)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Samples
from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.tables import shift_register, signs_of, tables

# P1 is C, A, B: C repeats the start of A, and B its end, both one carrier higher.
C_LENGTH, A_LENGTH, B_LENGTH = 542, 1024, 482

S1_NAMES = ("T2 SISO", "T2 MISO", "non-T2", "T2-Lite SISO", "T2-Lite MISO", *["reserved"] * 3)

# The other sequences of each set hold the same bytes, with their places changed by an XOR.
_S1_SEQUENCE = bytes.fromhex("124721741D482E7B")
_S2_SEQUENCE = bytes.fromhex("121D4748212E747B1D1248472E217B7412E247B721D174841DED48B82EDE7B8B")
_FFT_SIZES = (2048, 8192, 4096, 1024, 16384, 32768, 8192, 32768)


def fft_size_of(s1: int, s2: int) -> int:
    is_lite = "Lite" in S1_NAMES[s1]
    return 16384 if is_lite and s2 >> 1 == 3 else _FFT_SIZES[s2 >> 1]


def s2_of(frame: FrameFormat) -> int:
    """S2 of a base-profile frame, in a signal that holds no other kind."""
    if frame.fft_size in (8192, 32768) and frame.guard.denominator >= 128:
        return 2 * _FFT_SIZES.index(frame.fft_size, 6)
    return 2 * _FFT_SIZES.index(frame.fft_size)


def active_carriers() -> NDArray[np.intp]:
    """Counted from the centre, in steps of 1/1024 of the elementary rate."""
    return np.array(tables()["p1"], np.intp) - 426


@cache
def carrier_values(s1: int, s2: int) -> NDArray[np.float32]:
    outer = [_S1_SEQUENCE[place ^ s1] for place in range(8)]
    inner = [_S2_SEQUENCE[place ^ 2 * s2] for place in range(32)]
    bits = np.unpackbits(np.array(outer + inner + outer, np.uint8))
    scrambling = shift_register("011000100111001", 14, 15 + len(bits))[15:]
    return np.cumprod(signs_of(bits)) * signs_of(scrambling)


def p1_symbol(s1: int, s2: int) -> Samples:
    """2048 samples of unit power."""
    spectrum = np.zeros(A_LENGTH, np.complex128)
    spectrum[active_carriers()] = carrier_values(s1, s2) / np.sqrt(384)
    main = fft.ifft(spectrum, norm="forward")
    shifted = main * np.exp(2j * np.pi * np.arange(A_LENGTH) / A_LENGTH)
    return np.concatenate([shifted[:C_LENGTH], main, shifted[C_LENGTH:]]).astype(np.complex64)
