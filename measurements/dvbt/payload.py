"""Decodes and measures a block of symbols.

Blocks overlap by what the Viterbi decoder and the outer interleaver need to start and to finish.
So each is decoded by itself, on any thread, and no bit of start-up or tail is ever counted.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from measurements.dvbt import inner, outer
from measurements.dvbt.mode import Mode, SymbolFormat
from measurements.dvbt.reception import ErrorCounts
from measurements.dvbt.tables import CODED_PACKET, axis_levels, data_carriers
from measurements.ofdm.equaliser import Equalised
from measurements.ofdm.quality.modulation_error import ErrorMeter
from measurements.ofdm.quality.sums import MOST_POINTS, ErrorSums

_BLOCK_SAMPLES = 1 << 20
_PIECE_SAMPLES = 1 << 15  # Measured at a time: few enough to stay in the cache.
# Hard decisions serve for the LP stream while fewer than this share of them are wrong.
_FEW_WRONG = 1e-4


@dataclass(frozen=True, eq=False)
class Block:
    """Symbols, whose numbers are right modulo 4. The first `seen` were in the block before."""

    equalised: Equalised[SymbolFormat]
    mode: Mode | None
    seen: int


@dataclass(frozen=True, eq=False)
class Outcome:
    packets: bytes
    counts: ErrorCounts
    has_lost_step: bool  # The packets' sync bytes move, so symbols are missing.
    # The uncorrectable packets that lie too near to the block's start, and its end, to show that.
    failed_at_start: int
    failed_at_end: int
    sums: ErrorSums | None = None


def block_symbols(frame: SymbolFormat) -> int:
    """The number at which a block ends. It gives each of the decoder's lanes as many symbols."""
    return _BLOCK_SAMPLES // frame.fft_size


def most_symbols(frame: SymbolFormat) -> int:
    """The longest that the last block gets."""
    return block_symbols(frame) * 11 // 8


def context_symbols(mode: Mode | None) -> int:
    """The symbols at each end of a block that hold bytes of packets which it cannot check."""
    return 1 + (math.ceil(8 * (outer.SPREAD + 2) / mode.symbol_bits) if mode else 1)


def decode_block(block: Block, mode: Mode) -> Outcome:
    """The packets and the cells that the block before did not give. It is thread-safe."""
    equalised, symbols = block.equalised, block.equalised.symbols
    bits, wrong_share = mode.symbol_bits, _wrong_share(mode, equalised)
    reliable = slice(math.ceil((symbols.start + 1) * bits / 8), (symbols.stop - 1) * bits // 8)
    stream, packets = _decode(mode, equalised, reliable, wrong_share * equalised.cells.size < 1)
    ends = (
        reliable.start + packets.first + outer.SPREAD + CODED_PACKET * np.arange(len(packets.data))
    )
    is_new = 8 * ends > (symbols.start + block.seen - 1) * bits
    corrected = packets.corrected[is_new]
    counts = ErrorCounts(len(corrected), int((corrected < 0).sum()), int(corrected.clip(0).sum()))
    is_right, context = bool((packets.corrected >= 0).all()), context_symbols(mode)
    failed_ends = ends[is_new][corrected < 0]
    received = stream[symbols.start * bits // 8 : symbols.stop * bits // 8]
    outcome = Outcome(
        packets.data[is_new].tobytes(),
        counts,
        # Where no packet is free of errors, noise could imitate a moved sync byte.
        not is_right and not packets.corrected.all() and outer.has_lost_step(received),
        int((8 * (failed_ends - outer.SPREAD) < (symbols.start + context) * bits).sum()),
        int((8 * failed_ends > (symbols.stop - context) * bits).sum()),
    )
    own = symbols[max(context, block.seen - context) : -context]
    if not own:
        return outcome
    # Not the corrected packets: a modulator's own wrong bits are sent as perfect cells.
    recoder = inner.Recoder(mode, stream, is_right)
    positions = _positions(mode.frame)[own.start : own.stop].ravel()
    meter = ErrorMeter(equalised.cells, symbols.start, positions, equalised.state)
    rows = equalised.cells[own.start - symbols.start : own.stop - symbols.start]
    for row in range(0, len(rows), piece := _PIECE_SAMPLES // mode.frame.fft_size):
        meter.add(recoder.sent(own[row], rows[row : row + piece]))
    sums = meter.sums(is_right and (not mode.alpha or wrong_share < _FEW_WRONG))
    channel_bits = len(positions) * mode.stream_cell_bits
    counts = replace(counts, channel_bits=channel_bits, channel_errors=recoder.errors)
    sums = replace(sums, points=equalised.take(positions[:MOST_POINTS])[0])
    return replace(outcome, counts=counts, sums=sums)


def _decode(
    mode: Mode, equalised: Equalised[SymbolFormat], reliable: slice, seems_clean: bool
) -> tuple[inner.Bytes, outer.Packets]:
    """The inner decoder's bytes, and the packets. Viterbi is not needed if all those are right."""
    soft = inner.demap(mode, equalised)
    if seems_clean:
        stream = inner.invert(mode, soft)
        packets = outer.correct(stream[reliable])
        if not packets.corrected.any():
            return stream, packets
    stream = inner.viterbi(soft)
    return stream, outer.correct(stream[reliable])


@lru_cache(maxsize=1)
def _positions(frame: SymbolFormat) -> NDArray[np.int32]:
    """For each symbol, the positions of its data cells."""
    symbols = np.arange(most_symbols(frame) + 4, dtype=np.int32)
    carriers = np.sort(data_carriers(frame.fft_size)).astype(np.int32)
    return np.asarray(carriers[symbols % 4] + symbols[:, None] * frame.carriers, np.int32)


def _wrong_share(mode: Mode, equalised: Equalised[SymbolFormat]) -> float:
    """About how many of the hard decisions are wrong, by the noise on the pilots."""
    distance = np.diff(np.sort(axis_levels(mode.cell_bits, mode.alpha))).min() / 2
    trust = equalised.symbol_trust.min()
    return float(erfc(distance * np.sqrt(equalised.carrier_snr * trust)).mean())
