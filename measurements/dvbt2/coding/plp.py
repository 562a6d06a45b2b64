"""Decodes a PLP's cells to baseband frames, one TI block at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.dvbt2.coding.baseband import has_valid_header
from measurements.dvbt2.coding.correction import correct
from measurements.dvbt2.coding.counts import ErrorCounts
from measurements.dvbt2.coding.layout import block_order
from measurements.dvbt2.coding.loops.cells import Snr, cell_words, remap, soft_bits
from measurements.dvbt2.coding.mapping import bit_places
from measurements.dvbt2.coding.signalling import Plp
from measurements.dvbt2.coding.tables import Octets, scrambling_octets

# Bits decoded in one go: enough to hide the cost of the calls, and few enough to stay in cache.
_BATCH_BITS = 2**20


@dataclass(frozen=True, eq=False)
class Decoded:
    """A decoded TI block. `baseband` has a descrambled row for each FEC frame, valid if `good`.

    `sent` holds the cells as they were sent, with hard decisions where an FEC frame failed.
    `points` are the first FEC frame's cells as received, each with its own Q back, still rotated.
    """

    counts: ErrorCounts
    baseband: Octets
    good: NDArray[np.bool_]
    sent: Samples | None
    points: Samples


def decode_block(plp: Plp, cells: Samples, snr: Snr) -> Decoded:
    """Decodes one TI block. It is thread-safe and frees the GIL."""
    scheme, order = plp.scheme, block_order(plp, len(cells))
    code, places = scheme.code, bit_places(scheme)
    baseband = np.empty((len(order), code.payload_bits // 8), np.uint8)
    good = np.empty(len(order), np.bool_)
    sent = np.empty_like(cells)
    errors = channel_errors = iterations = 0
    size = _BATCH_BITS // code.length
    for batch in (slice(first, first + size) for first in range(0, len(order), size)):
        llrs, words = soft_bits(cells, snr, order[batch], places, code.length, scheme.rotated)
        corrected = correct(code, llrs)
        baseband[batch] = corrected.payloads ^ scrambling_octets()[: baseband.shape[1]]
        # Silence decodes to the all-zero codeword, which only the header shows to be false.
        good[batch] = corrected.good & has_valid_header(baseband[batch])
        errors += int(corrected.errors[good[batch]].sum())
        iterations += int(corrected.iterations.sum())
        for frame in np.flatnonzero(good[batch] & (corrected.iterations > 0)):
            true_words = cell_words(corrected.codewords[frame], places)
            channel_errors += int(np.bitwise_count(words[frame] ^ true_words).sum())
            words[frame] = true_words
        remap(words, order[batch], scheme.cell_bits, scheme.rotated, sent)
    decoded = int(good.sum())
    counts = ErrorCounts(
        frames=len(order),
        failed_frames=len(order) - decoded,
        bits=decoded * code.ldpc_bits,
        errors=errors,
        channel_bits=decoded * code.length,
        channel_errors=channel_errors,
        iterations=iterations,
    )
    points = cells[order[0]]
    if scheme.rotated:
        points.imag = np.roll(points.imag, -1)
    return Decoded(counts, baseband, good, sent, points)
