"""LDPC and then BCH: soft bits in, payloads and exact error counts out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding import bch, ldpc
from measurements.dvbt2.coding.loops.bch import remainders
from measurements.dvbt2.coding.loops.ldpc import MAX_ITERATIONS, Llrs, decode
from measurements.dvbt2.coding.scheme import Code
from measurements.dvbt2.coding.tables import Bits, Octets


@dataclass(frozen=True, eq=False)
class Corrected:
    """Corrected FEC frames, a row for each. Only the `good` rows are valid."""

    good: NDArray[np.bool_]
    payloads: Octets
    codewords: Bits  # As they were sent.
    errors: NDArray[np.int64]  # Left by LDPC, and corrected by BCH.
    iterations: NDArray[np.int64]


def correct(code: Code, llrs: Llrs) -> Corrected:
    codewords, iterations = decode(code, llrs)
    words = np.packbits(codewords[:, : code.ldpc_bits], axis=1)
    rests = remainders(code, words)
    good, errors = np.ones(len(llrs), np.bool_), np.zeros(len(llrs), np.int64)
    for frame in np.flatnonzero(rests.any(axis=1)):
        wrong = bch.locate_errors(code, np.unpackbits(rests[frame]))
        if wrong is None:
            good[frame] = False
            continue
        errors[frame] = len(wrong)
        np.bitwise_xor.at(words[frame], wrong // 8, (0x80 >> wrong % 8).astype(np.uint8))
    # Where LDPC gave up but BCH did not, the parity bits are still unknown.
    rescued = good & (iterations == MAX_ITERATIONS)
    if rescued.any():
        codewords[rescued] = ldpc.encode(code, np.unpackbits(words[rescued], axis=1))
    return Corrected(good, words[:, : code.payload_bits // 8], codewords, errors, iterations)
