"""The codes by themselves, and the verdicts that their counts give."""

import numpy as np
import pytest

from hal.simulated import dvbt_modulator
from measurements.channel import Channel
from measurements.dvbt import inner, outer
from measurements.dvbt.mode import Mode, SymbolFormat
from measurements.dvbt.readings import reception_readings
from measurements.dvbt.reception import ErrorCounts, Reception
from measurements.ofdm.quality.sums import ErrorSums
from measurements.results import Limit, judge
from tests.measurements.dvbt.recordings import CENTER_HZ, received
from tests.measurements.dvbt2.recordings import ELEMENTARY_HZ


@pytest.mark.parametrize(
    ("rate", "x", "y"),
    [
        ("1/2", "1", "1"),
        ("2/3", "10", "11"),
        ("3/4", "101", "110"),
        ("5/6", "10101", "11010"),
        ("7/8", "1000101", "1111010"),
    ],
)
def test_the_inverse_of_each_punctured_code_gives_the_input_back(rate, x, y):
    bits = np.random.default_rng(1).integers(0, 2, 210)
    coded = [
        np.convolve(bits, list(map(int, f"{taps:b}")))[:210] * np.resize(list(map(int, kept)), 210)
        for taps, kept in ((0o171, x), (0o133, y))
    ]
    sent, (taps, starts) = np.column_stack(coded).ravel(), inner.inverse(rate)
    sums = [
        sent[2 * n + taps[starts[n % len(x)] : starts[n % len(x) + 1]]].sum() for n in range(140)
    ]
    assert (np.array(sums) % 2 == bits[:140]).all()


@pytest.mark.long
def test_reed_solomon_corrects_eight_bytes_and_counts_their_bits():
    rng = np.random.default_rng(1)
    packets = rng.integers(0, 128, (dvbt_modulator.PACKETS, 188), np.uint8)
    packets[:, 0] = 0x47
    errors = np.zeros((len(packets), 204), np.uint8)
    for number in range(100, 900):
        count = number % 10
        errors[number, rng.choice(204, count, replace=False)] = rng.integers(1, 256, count)
    codewords = dvbt_modulator.outer_codewords(packets.tobytes()) ^ errors
    found = received(dvbt_modulator.modulate(codewords, 1), ELEMENTARY_HZ)

    is_lost = np.count_nonzero(errors, axis=1) > 8
    assert found.reception.counts.uncorrectable == is_lost.sum() == 80
    assert found.reception.counts.corrected == np.unpackbits(errors[~is_lost]).sum()
    assert found.value("ber_before_viterbi") == 0
    assert found.value("mer") > 60
    got = np.frombuffer(found.stream, np.uint8).reshape(-1, 188)
    rows = np.arange(len(got)) + packets.tobytes().index(got[0].tobytes()) // 188
    assert ((got[:, 1] >= 0x80) == is_lost[rows]).all()
    assert (got == packets[rows])[~is_lost[rows]].all()


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [
        (ErrorCounts(110), "pass"),  # Two frames of the slowest mode.
        (ErrorCounts(30), "inconclusive"),
        (ErrorCounts(1000, corrected=200), "pass"),
        # Independent errors would decide these two, but they come in bursts.
        (ErrorCounts(1000, corrected=280), "inconclusive"),
        (ErrorCounts(1000, corrected=380), "inconclusive"),
        (ErrorCounts(1000, corrected=500), "fail"),
        (ErrorCounts(100_000, uncorrectable=1), "fail"),
    ],
)
def test_the_verdict_on_vber(counts, verdict):
    frame, flat = SymbolFormat(2048, "1/4"), np.ones(1705)
    sums = ErrorSums(flat, 100 * flat, 170_500, flat.astype(complex), 1)
    mode = Mode(frame, "QPSK", "1/2")
    reception = Reception(Channel(CENTER_HZ), frame=frame, tps=mode, counts=counts, sums=sums)
    vber = next(each for each in reception_readings(reception) if each.check == "vber")
    assert judge(vber, Limit(max=2e-4)).verdict == verdict


def test_missing_bytes_or_packets_move_the_sync_bytes_and_noise_does_not():
    stream = np.random.default_rng(1).integers(0, 256, 48 * 204, np.uint8)
    stream[::204], stream[:: 8 * 204] = 0x47, 0xB8
    for missing, moves in ((12, True), (3 * 204, True), (8 * 204, False)):
        assert outer.has_lost_step(np.delete(stream, slice(4000, 4000 + missing))) == moves
    stream[3000:6000] = stream[3000:6000][::-1] ^ 1
    assert not outer.has_lost_step(stream)
