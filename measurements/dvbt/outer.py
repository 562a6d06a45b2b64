"""The outer code: packet sync, deinterleaving, Reed-Solomon and energy dispersal (4.3.1, 4.3.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import uintp
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from measurements.dvbt.tables import (
    CODED_PACKET,
    DISPERSAL_PACKETS,
    INTERLEAVER_BRANCHES,
    PACKET,
    SYNC,
    dispersal,
)
from measurements.ofdm.compiled import kernel

Bytes = NDArray[np.uint8]

# Interleaving spreads a packet over this many bytes of the stream.
SPREAD = CODED_PACKET * INTERLEAVER_BRANCHES
_PARITY = CODED_PACKET - PACKET
_FIELD_POLYNOMIAL = 0x11D
_TRANSPORT_ERROR = 0x80


def _field_tables() -> tuple[NDArray[np.int16], NDArray[np.intp], NDArray[np.int16]]:
    """The powers of 2, the logarithms and the products in GF(256)."""
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ _FIELD_POLYNOMIAL * (powers[-1] >> 7))
    logs = np.zeros(256, np.intp)
    logs[powers] = np.arange(255)
    products = np.array(powers, np.int16)[np.add.outer(logs, logs) % 255]
    products[0] = products[:, 0] = 0
    return np.array(powers, np.int16), logs, products


def _feedback() -> NDArray[np.uint64]:
    """Each byte times the generator polynomial's lower terms, highest first, in two words."""
    generator = np.ones(1, np.int16)
    for root in _POWERS[:_PARITY]:
        generator = np.pad(generator, (0, 1)) ^ np.pad(_PRODUCTS[root, generator], (1, 0))
    return np.ascontiguousarray(_PRODUCTS[:, generator[1:]], np.uint8).view(">u8").astype(np.uint64)


_POWERS, _LOGS, _PRODUCTS = _field_tables()
_FEEDBACK = _feedback()


@dataclass(frozen=True, eq=False)
class Packets:
    """The whole packets of a stretch of the stream. The first began at byte `first`."""

    first: int
    data: Bytes
    corrected: NDArray[np.int32]  # The bits that were wrong in each, or −1 if it is uncorrectable.


def correct(stream: Bytes) -> Packets:
    """Decodes the packets, wherever the stream begins."""
    is_sync = (stream == SYNC) | (stream == SYNC ^ 0xFF)
    rows = is_sync[: len(stream) // CODED_PACKET * CODED_PACKET].reshape(-1, CODED_PACKET)
    first = int(np.argmax(np.count_nonzero(rows, axis=0)))
    count = max(0, (len(stream) - first - SPREAD) // CODED_PACKET + 1)
    shape = (count, CODED_PACKET // INTERLEAVER_BRANCHES, INTERLEAVER_BRANCHES)
    spread = as_strided(stream[first:], shape, (CODED_PACKET, shape[2], CODED_PACKET + 1))
    words = spread.copy().reshape(count, CODED_PACKET)
    corrected = np.zeros(count, np.int32)
    remainders = np.empty((count, 2), np.uint64)
    _divide(words, _FEEDBACK, remainders)
    work = np.empty((5, _PARITY + 1), np.int16)
    _correct(words, remainders.astype(">u8").view(np.uint8), _PRODUCTS, work, corrected)

    starts = np.flatnonzero(words[:, 0] == SYNC ^ 0xFF) % DISPERSAL_PACKETS
    start = np.argmax(np.bincount(starts, minlength=1))
    data = words[:, :PACKET] ^ dispersal()[(np.arange(count) - start) % DISPERSAL_PACKETS]
    # Where nothing was received, Viterbi gives zeros, and those are a code word.
    corrected[~words.any(axis=1)] = -1
    data[corrected < 0, 0] = SYNC
    data[corrected < 0, 1] |= _TRANSPORT_ERROR
    return Packets(first, data, corrected)


def has_lost_step(stream: Bytes) -> bool:
    """Whether the groups of eight packets move within the stream, as when a part of it is missing.

    Noise spoils sync bytes, but it does not move them.
    """
    rows = stream[: len(stream) // CODED_PACKET * CODED_PACKET].reshape(-1, CODED_PACKET)
    if len(rows) < DISPERSAL_PACKETS:
        return False
    groups = sliding_window_view(rows, DISPERSAL_PACKETS, axis=0)
    is_whole = np.count_nonzero(groups == SYNC, axis=2) == DISPERSAL_PACKETS - 1
    row, column, inverted = np.nonzero((groups == SYNC ^ 0xFF) & is_whole[..., None])
    return len(np.unique((row + inverted) % DISPERSAL_PACKETS * CODED_PACKET + column)) > 1


@kernel
def _divide(words: Any, feedback: Any, remainders: Any) -> None:
    """The remainder of each word by the generator polynomial."""
    byte, rest = np.uint64(8), np.uint64(56)
    for number in range(len(words)):
        high = low = np.uint64(0)
        for place in range(CODED_PACKET):
            top = high >> rest
            high = (high << byte | low >> rest) ^ feedback[top, 0]
            low = (low << byte | np.uint64(words[uintp(number), uintp(place)])) ^ feedback[top, 1]
        remainders[number, 0], remainders[number, 1] = high, low


@kernel
def _correct(words: Any, remainders: Any, times: Any, work: Any, corrected: Any) -> None:
    """Corrects the words by the algorithms of Berlekamp and Massey, Chien, and Forney."""
    syndromes, locator, earlier, saved, places = work[0], work[1], work[2], work[3], work[4]
    for number in range(len(words)):
        remainder, any_bits = remainders[number], 0
        for term in range(_PARITY):
            any_bits |= remainder[term]
        if not any_bits:
            continue
        for root in range(_PARITY):
            value = 0
            for term in range(_PARITY):
                value = times[value, _POWERS[root]] ^ remainder[term]
            syndromes[root] = value

        for term in range(_PARITY + 1):
            locator[term] = earlier[term] = term == 0
        degree, shift, last = 0, 1, 1
        for step in range(_PARITY):
            miss = 0
            for term in range(degree + 1):
                miss ^= times[locator[term], syndromes[step - term]]
            factor = times[miss, _POWERS[-_LOGS[last] % 255]]
            for term in range(_PARITY + 1):
                saved[term] = locator[term]
                if term >= shift:
                    locator[term] ^= times[factor, earlier[term - shift]]
            shift += 1
            if miss and 2 * degree <= step:
                degree, shift, last = step + 1 - degree, 1, miss
                for term in range(_PARITY + 1):
                    earlier[term] = saved[term]

        found = 0
        for power in range(CODED_PACKET if 2 * degree <= _PARITY else 0):
            value, root = 0, _POWERS[-power % 255]
            for term in range(degree, -1, -1):
                value = times[value, root] ^ locator[term]
            if not value:
                places[found] = power
                found += 1
        corrected[number] = 0 if found == degree else -1
        for error in range(found if found == degree else 0):
            # The generator's first root is 1, so the error is Ω(x) over the odd terms of Λ(x).
            above = below = 0
            root = _POWERS[(255 - places[error]) % 255]
            for term in range(degree, -1, -1):
                above = times[above, root]
                for part in range(term + 1):
                    above ^= times[locator[part], syndromes[term - part]]
                below = times[below, root] ^ locator[term] * (term & 1)
            value = times[above, _POWERS[-_LOGS[below] % 255]]
            words[number, CODED_PACKET - 1 - places[error]] ^= value
            for bit in range(8):
                corrected[number] += value >> bit & 1
