"""Frames that GNU Radio cannot make: several PLPs, long interleaving, errors."""

from dataclasses import replace

import numpy as np
import pytest

from hal.simulated.modulator import plp_cells
from measurements.dvbt2.coding.baseband import baseband_frames, crc8
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.signalling import Allocation, Dynamic, L1Post
from measurements.errors import InputError
from tests.measurements.dvbt2.modulated import (
    CELLS,
    PLP,
    assert_carries,
    assert_decodes,
    codewords,
    frame,
    single_plp_frames,
    stream,
)
from tests.measurements.dvbt2.recordings import noise, received, through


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


def test_a_frame_that_has_lost_only_its_p1_is_read_by_its_own_signalling():
    frames = single_plp_frames(codewords(PLP, 18), [6, 12])
    assert_carries(received(through(np.concatenate(frames)[1900:], 40)), 0, 18)


def test_a_guess_that_misses_the_last_blocks_leaves_no_gap_in_the_stream():
    plp = replace(PLP, time_il_length=3)
    sent = codewords(plp, 12)
    starts, frames = (8 * CELLS, 6 * CELLS), []
    for index, start in enumerate(starts):  # The second block, then the third, lies at 10.
        post = L1Post((plp,), (Allocation(0, start, 6),))
        cells = plp_cells(post, plp, sent[6 * index :][:6])
        frames.append(frame(post, index, np.concatenate([np.ones(start), cells])))
    found = received(through(np.concatenate(frames)[56_000:], 40))
    assert found.reception.counts.frames == 8
    assert found.carries(stream(0))
    assert found.reception.counts.stream_faults == 0


def test_a_guess_does_not_give_another_plps_packets():
    plps, size = (replace(PLP, id=1), replace(PLP, id=2)), PLP.scheme.code.payload_bits // 8
    words = []
    for plp in plps:
        rows = baseband_frames(stream(plp.id), 8, size, True)
        rows[:, 0], rows[:, 1] = 0xD0, plp.id
        rows[:, 9] = crc8(rows[:, :9]) ^ 1
        words.append(np.split(outer_codewords(PLP.scheme.code, rows), 2))
    frames = []
    for index, starts in enumerate([(4 * CELLS, 0), (0, 4 * CELLS)]):
        post = L1Post(plps, (Allocation(1, starts[0], 4), Allocation(2, starts[1], 4)))
        cells = [plp_cells(post, plp, each[index]) for plp, each in zip(plps, words, strict=True)]
        frames.append(frame(post, index, np.concatenate(cells if index else cells[::-1])))
    assert_carries(received(through(np.concatenate(frames)[12_000:], 40), plp=2), 2, 4)


def test_a_noisy_start_does_not_fail_a_plp_that_changes_size():
    frames = single_plp_frames(codewords(PLP, 21), [12, 9], replace(PLP, time_il_length=3))
    frames[0] = frames[0] + noise(len(frames[0]), 1e-3)
    found = received(through(np.concatenate(frames)[20_000:], 40))
    assert (found.reception.counts.frames, found.reception.counts.failed_frames) == (9, 0)


def test_a_plp_in_every_second_frame_between_other_cells_and_with_an_empty_turn():
    """Bias balancing cells stand before it, and an auxiliary stream after it."""
    plp = replace(PLP, frame_interval=2, first_frame_idx=1)
    sizes, frames = [0, 5, 0, 0, 0, 7], []
    for index, words in enumerate(np.split(codewords(plp, 12), np.cumsum(sizes)[:-1])):
        start = 3000 * bool(len(words))
        post = L1Post((plp,), (Allocation(0, start, len(words)),), auxiliary_streams=1)
        post = replace(post, dynamic=Dynamic(frame_idx=index))
        own = plp_cells(post, plp, words) if len(words) else []
        cells = [np.full(30, -1j), noise(2970), own, 2 * noise(9000) * (np.arange(9000) % 4 == 0)]
        frames.append(frame(post, index, np.concatenate(cells)))
    assert_carries(received(through(np.concatenate(frames), 40)), 0, 12)


def test_a_plp_that_carries_nothing_is_named():
    post = L1Post((PLP,), (Allocation(),))
    samples = np.concatenate([frame(post, index, np.zeros(0)) for index in range(2)])
    assert "PLP 0 carried no data" in received(through(samples, 40)).results["lber"].reason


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
