"""Frames that GNU Radio cannot make: several PLPs, long interleaving, extension frames, errors."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from hal.simulated.modulator import describe, modulate_frame, plp_cells
from measurements.dvbt2.coding.baseband import baseband_frames
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.signalling import Allocation, Dynamic, Fef, L1Post, L1Pre, Plp
from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.p1 import p1_symbol
from measurements.errors import InputError
from tests.measurements.dvbt2.recordings import noise, received, through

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
    assert found.carries(stream(plp_id))
    assert found.reception.counts.frames == fec_frames
    assert found.value("mer") == pytest.approx(40, abs=0.2)


@pytest.fixture(scope="module")
def three_plps():
    """One of type 1, then two of type 2 that take turns in five sub-slices."""
    plps = (replace(PLP, id=3), replace(PLP, id=7, type=2), replace(PLP, id=9, type=2, mod=3))
    start, piece = 4 * CELLS, 4 * CELLS // 5
    allocations = (Allocation(3, 0, 4), Allocation(7, start, 4), Allocation(9, start + piece, 8))
    post = L1Post(plps, allocations, Dynamic(0, 2 * piece, start), sub_slices_per_frame=5)
    words = [np.split(codewords(plp, 8 * post.allocation(plp).num_blocks), 8) for plp in plps]
    frames = []
    for index in range(8):
        one, *two = (
            plp_cells(post, plp, each[index]) for plp, each in zip(plps, words, strict=True)
        )
        sliced = np.hstack([cells.reshape(5, -1) for cells in two]).ravel()
        frames.append(frame(post, index, np.concatenate([one, sliced])))
    return through(np.concatenate(frames), 40)


@pytest.mark.parametrize(("asked", "plp_id", "blocks"), [(None, 3, 4), (7, 7, 4), (9, 9, 8)])
def test_a_chosen_plp_among_several(three_plps, asked, plp_id, blocks):
    found = received(three_plps, plp=asked)
    assert_decodes(found, plp_id, 8 * blocks)
    assert found.reception.mode["plps"] == [3, 7, 9]


def test_a_plp_that_is_not_there(three_plps):
    with pytest.raises(InputError, match="no PLP 5: choose from 3, 7, 9"):
        received(three_plps, plp=5)


def test_interleaving_over_two_frames():
    plp = replace(PLP, time_il_type=1, time_il_length=2)
    post = L1Post((plp,), (Allocation(num_blocks=12),))
    cells = [plp_cells(post, plp, words) for words in np.split(codewords(plp, 48), 4)]
    halves = np.split(np.concatenate(cells), 8)
    frames = [frame(post, index, half) for index, half in enumerate(halves)]
    assert_decodes(received(through(np.concatenate(frames[1:]), 40)), 0, 36)


def test_the_frame_before_the_first_p1_may_have_had_other_signalling():
    plp = replace(PLP, time_il_length=3)
    frames = single_plp_frames(codewords(plp, 39), [6, 12, 9, 12], plp)
    assert_decodes(received(through(np.concatenate(frames)[30_000:], 40)), 0, 33)


@pytest.mark.parametrize(("s1", "name"), [(2, "non-T2"), (3, "T2-Lite SISO")])
def test_future_extension_frames_are_named_and_skipped(s1, name):
    frames = single_plp_frames(codewords(PLP, 48), [12] * 4, fef=Fef(0, FRAME.length, 2))
    # A T2-Lite frame can have the very pilots of a base frame.
    body = frames[0][2048:] if s1 == 3 else noise(FRAME.length - 2048, 1e-6)
    extension = [p1_symbol(s1, 5), body]
    samples = np.concatenate([*extension, *frames[:2], *extension, *frames[2:], *extension])
    found = received(through(samples[:-20_000], 40))
    assert_decodes(found, 0, 48)
    assert set(found.results["mer"].details["preambles"]) == {"T2 SISO", name}


def test_injected_bit_errors_are_counted_exactly():
    outer = codewords(PLP, 36)
    outer[1, 100] ^= 1
    outer[20, 500:512] ^= 1
    found = received(through(np.concatenate(single_plp_frames(outer, [12] * 3)), 40))
    assert found.carries(stream(0))
    details = found.results["lber"].details
    assert (details["errors"], details["bits"]) == (13, 36 * 10800)
    assert found.results["lber"].verdict == "fail"


def test_one_fec_frame_beyond_repair_fails_the_check():
    outer = codewords(PLP, 36)
    outer[20, 500:540] ^= 1
    found = received(through(np.concatenate(single_plp_frames(outer, [12] * 3)), 40))
    assert found.results["lber"].verdict == "fail"
    assert found.results["lber"].reason == "1 of 36 FEC frames could not be decoded"
