"""A DVB-T2 modulator for SISO frames. Reserved tones stay empty: it does not reduce peaks."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from measurements.capture import Samples
from measurements.dvbt2.coding.encoder import encode_block
from measurements.dvbt2.coding.l1_encoding import encode_post, encode_pre, with_post_size
from measurements.dvbt2.coding.layout import ti_blocks
from measurements.dvbt2.coding.signalling import L1Post, L1Pre, Plp
from measurements.dvbt2.coding.tables import Bits, scrambling
from measurements.dvbt2.frame.format import GUARDS, FrameFormat
from measurements.dvbt2.frame.grid import frame_grid
from measurements.dvbt2.frame.p1 import p1_symbol, s2_of
from measurements.dvbt2.frame.tables import signs_of


def describe(frame: FrameFormat, post: L1Post, pre: L1Pre) -> L1Pre:
    """`pre`, with the fields that follow from the frame and from L1-post."""
    pre = replace(
        pre,
        bwt_ext=int(frame.extended),
        s2=s2_of(frame) | (post.fef is not None),
        guard_interval=GUARDS.index(frame.guard),
        papr=2 * frame.tone_reservation,
        pilot_pattern=frame.pilot_pattern - 1,
        num_data_symbols=frame.data_symbols,
    )
    return with_post_size(pre, post, frame.p2_symbols)


def cell_power(frame: FrameFormat) -> float:
    """What one data cell adds to the power of the samples, which is about 1 (clause 9.5)."""
    return 25 / (27 * frame.carriers)


def plp_cells(post: L1Post, plp: Plp, outer: Bits) -> Samples:
    """The cells of one interleaving frame, from its BCH codewords."""
    size = plp.scheme.cells
    parts = [outer[block.start // size : block.stop // size] for block in ti_blocks(post, plp)]
    return np.concatenate([encode_block(plp, part) for part in parts])


def modulate_frame(frame: FrameFormat, pre: L1Pre, post: L1Post, cells: Samples) -> Samples:
    """One frame at the elementary rate. `cells` start at address 0, and dummy cells follow them."""
    grid = frame_grid(frame)
    data = grid.data(pre.l1_post_size)
    carriers = grid.pilots.astype(np.complex64)
    flat = carriers.ravel()
    flat[grid.l1_pre()] = encode_pre(pre)
    flat[grid.l1_post(pre.l1_post_size)] = encode_post(post, pre)
    flat[data] = np.concatenate([cells, signs_of(scrambling(len(data) - len(cells)))])
    carriers *= math.sqrt(cell_power(frame))
    below = frame.carriers // 2
    spectra = np.zeros((frame.symbols, frame.fft_size), np.complex64)
    spectra[:, -below:], spectra[:, : below + 1] = carriers[:, :below], carriers[:, below:]
    symbols = fft.ifft(spectra, norm="forward", overwrite_x=True)
    guarded = np.concatenate([symbols[:, -frame.guard_length :], symbols], axis=1)
    return np.concatenate([p1_symbol(pre.s1, pre.s2), guarded.ravel()])
