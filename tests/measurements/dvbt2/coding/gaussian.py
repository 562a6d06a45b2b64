"""Cells of a known payload, in Gaussian noise. The benchmarks use these too."""

import numpy as np

from measurements.dvbt2.coding.baseband import PACKET, baseband_frames
from measurements.dvbt2.coding.encoder import encode_block, outer_codewords
from measurements.dvbt2.coding.scheme import CODE_RATES, MODULATIONS
from measurements.dvbt2.coding.signalling import Plp

# PMR 2016, annex 2, table 2, column PP7, the lowest: C/N in dB for code rates 1/2 to 5/6.
PMR_CN_DB = {
    "QPSK": (2.4, 3.6, 4.5, 5.5, 6.1, 6.6),
    "16QAM": (7.6, 9.0, 10.3, 11.4, 12.2, 12.7),
    "64QAM": (11.9, 13.7, 15.1, 16.6, 17.6, 18.2),
    "256QAM": (15.9, 18.2, 19.7, 21.7, 23.2, 23.9),
}
# C/N counts the boosted pilots too: with 32K and PP7 it lies this far above the cells' own ratio.
PILOT_BOOST_DB = 0.4


def plp_of(modulation, rate, **fields):
    fields = {"rotation": 1, **fields}
    return Plp(mod=MODULATIONS.index(modulation), cod=CODE_RATES.index(rate), **fields)


def random_frames(plp, blocks, seed=0):
    size = plp.scheme.code.payload_bits // 8
    stream = np.random.default_rng(seed).bytes((blocks * size // (PACKET - 1) + 1) * PACKET)
    return baseband_frames(stream, blocks, size, high_efficiency=True)


def sent_cells(plp, frames):
    return encode_block(plp, outer_codewords(plp.scheme.code, frames))


def in_noise(cells, snr_db, seed=0):
    """The noisy cells, and the SNR of each. `snr_db` may be an array."""
    snr = np.broadcast_to(10 ** (np.asarray(snr_db) / 10), cells.shape).astype(np.float32)
    noise = np.random.default_rng(seed).standard_normal(2 * len(cells), np.float32)
    return cells + noise.view(np.complex64) / np.sqrt(2 * snr), snr
