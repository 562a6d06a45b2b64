"""Future-extension parts between the T2 frames (clause 8.4)."""

from dataclasses import replace

import numpy as np
import pytest

from measurements.dvbt2.coding.signalling import Fef
from measurements.dvbt2.frame.p1 import p1_symbol
from tests.measurements.dvbt2.modulated import (
    FRAME,
    PLP,
    assert_decodes,
    codewords,
    single_plp_frames,
    stream,
)
from tests.measurements.dvbt2.recordings import at, noise, received, through

LENGTH = 30_000
# Two P1 symbols, and then a signal stronger than the T2 frames.
PART = np.concatenate(
    [p1_symbol(2, 1), noise(10_000, 1e-6), p1_symbol(3, 5), noise(LENGTH - 14_096, 2)]
)


def with_parts(interval, part=PART):
    """Four T2 frames of three TI blocks, each with the part that follows it."""
    plp = replace(PLP, time_il_length=3)
    frames = single_plp_frames(codewords(plp, 48), [12] * 4, plp, Fef(0, len(part), interval))
    return [
        np.concatenate([each, part[: len(part) * ((index + 1) % interval == 0)]])
        for index, each in enumerate(frames)
    ]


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


@pytest.mark.parametrize("interval", [1, 2])
def test_the_frame_before_the_first_p1_is_decoded(interval):
    samples = np.concatenate(with_parts(interval))[15_000:]
    assert_decodes(received(through(samples, 40, offset_hz=9000), 10e6 * (1 + 30e-6)), 0, 44)


@pytest.mark.long
def test_the_frame_before_the_first_p1_is_found_across_the_longest_part():
    part = np.concatenate([p1_symbol(2, 1), np.zeros(2_283_000, np.complex64)])
    first, second, *_ = with_parts(1, part)
    samples = through(np.concatenate([first[15_000:], second[: FRAME.length + 9000]]), 14)
    found = received(samples, 10e6 * (1 - 40e-6))
    assert found.carries(stream(0))
    assert (found.reception.counts.frames, found.reception.problem) == (20, None)


@pytest.mark.parametrize("silent", [1, 3])
def test_a_frame_that_is_missing_after_a_part_fails(silent):
    frames = with_parts(1)
    frames[silent][: FRAME.length] = 0
    assert received(through(np.concatenate(frames), 40)).results["lber"].verdict == "fail"


def test_a_signal_that_comes_late_does_not_pass():
    samples = np.concatenate([np.zeros(2 * FRAME.length), *with_parts(1)[:2]])
    assert "no frame could be received" in received(through(samples, 40)).results["lber"].reason


@pytest.mark.parametrize("count", [9000, FRAME.length])
def test_samples_dropped_in_a_part_are_not_the_transmitters_fault(count):
    start = at(FRAME.length + 1000)
    samples = np.delete(through(np.concatenate(with_parts(1)), 40), slice(start, start + at(count)))
    assert received(samples).verdicts == {"inconclusive"}


@pytest.mark.parametrize("count", [9000, 59_000])
def test_samples_dropped_before_a_silent_part_are_not_a_loss_of_signal(count):
    silent = np.concatenate([p1_symbol(2, 1), np.zeros(LENGTH, np.complex64)])
    samples = through(np.concatenate(with_parts(1, silent)[:2]), 40)
    samples = np.delete(samples, slice(at(50_000), at(50_000 + count)))
    assert received(samples).verdicts == {"inconclusive"}


def test_a_part_that_is_not_signalled_is_named():
    first, second, *_ = with_parts(2)
    found = received(through(np.concatenate([first, PART, second]), 40))
    assert found.carries(stream(0))
    assert "where L1 signals none" in found.results["lber"].reason
