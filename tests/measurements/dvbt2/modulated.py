"""Small frames from our own modulator, with signalling that GNU Radio cannot make."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from hal.simulated.modulator import describe, modulate_frame, plp_cells
from measurements.dvbt2.coding.baseband import baseband_frames
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.signalling import Allocation, L1Post, L1Pre, Plp
from measurements.dvbt2.frame.format import FrameFormat

FRAME = FrameFormat(4096, False, Fraction(1, 16), 4, 20)
PLP = Plp(mod=1, cod=2, fec_type=0, rotation=1, num_blocks_max=12)
CELLS = PLP.scheme.cells


def stream(seed):
    packets = np.random.default_rng(seed).integers(0, 256, (600, 188), np.uint8)
    packets[:, 0] = 0x47
    return packets.tobytes()


def codewords(plp, count):
    code = plp.scheme.code
    return outer_codewords(code, baseband_frames(stream(plp.id), count, code.payload_bits // 8, 1))


def frame(post, index, cells):
    post = replace(post, dynamic=replace(post.dynamic, frame_idx=index))
    return modulate_frame(FRAME, describe(FRAME, post, L1Pre(num_t2_frames=8)), post, cells)


def single_plp_frames(outer, sizes, plp=PLP, fef=None):
    frames = []
    for index, words in enumerate(np.split(outer, np.cumsum(sizes)[:-1])):
        post = L1Post((plp,), (Allocation(num_blocks=len(words)),), fef=fef)
        frames.append(frame(post, index, plp_cells(post, plp, words)))
    return frames


def assert_decodes(found, plp_id, fec_frames):
    assert found.verdicts == {"pass"}
    assert_carries(found, plp_id, fec_frames)


def assert_carries(found, plp_id, fec_frames):
    """For a signal that is too short for its LBER to pass."""
    assert (found.reception.problem, found.reception.lost) == (None, None)
    assert found.value("lber") == found.value("failed_frames") == 0
    assert found.carries(stream(plp_id))
    assert found.reception.counts.frames == fec_frames
    assert found.value("mer") == pytest.approx(40, abs=0.2)
