"""The frame's structure, against the standard's tables and GNU Radio's samples."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.grid import frame_grid
from measurements.dvbt2.frame.p1 import p1_symbol
from measurements.dvbt2.frame.pilots import closing_plan, data_plan, p2_plan
from tests.measurements.dvbt2.recordings import quick_signal

FFT_SIZES = (1024, 2048, 4096, 8192, 16384, 32768)
FORMATS = [
    frame
    for size in FFT_SIZES
    for extended in (False, True)
    for pattern in range(1, 9)
    if (frame := FrameFormat(size, extended, Fraction(1, 8), pattern, 20)).is_defined
]


@pytest.mark.parametrize(
    ("size", "cells"), list(zip(FFT_SIZES, (558, 1118, 2236, 4472, 8944, 22432), strict=True))
)
def test_p2_holds_as_many_cells_in_either_carrier_mode(size, cells):
    assert len(p2_plan(size, False).data) == len(p2_plan(size, True).data) == cells


# Tables 48 and 49, by FFT size and extended carriers: C_data, then N_FC, from PP1 on.
CELLS = {
    (1024, False): ((764, 768, 798, 804, 818), (568, 710, 710, 780, 780)),
    (2048, False): (
        (1522, 1532, 1596, 1602, 1632, 0, 1646),
        (1136, 1420, 1420, 1562, 1562, 0, 1632),
    ),
    (4096, False): (
        (3084, 3092, 3228, 3234, 3298, 0, 3328),
        (2272, 2840, 2840, 3124, 3124, 0, 3266),
    ),
    (8192, False): (
        (6208, 6214, 6494, 6498, 6634, 0, 6698, 6698),
        (4544, 5680, 5680, 6248, 6248, 0, 6532),
    ),
    (8192, True): (
        (6296, 6298, 6584, 6588, 6728, 0, 6788, 6788),
        (4608, 5760, 5760, 6336, 6336, 0, 6624),
    ),
    (16384, False): (
        (12418, 12436, 12988, 13002, 13272, 13288, 13416, 13406),
        (9088, 11360, 11360, 12496, 12496, 13064, 13064),
    ),
    (16384, True): (
        (12678, 12698, 13262, 13276, 13552, 13568, 13698, 13688),
        (9280, 11600, 11600, 12760, 12760, 13340, 13340),
    ),
    (32768, False): ((0, 24886, 0, 26022, 0, 26592, 26836, 26812), (0, 22720, 0, 24992, 0, 26128)),
    (32768, True): ((0, 25412, 0, 26572, 0, 27152, 27404, 27376), (0, 23200, 0, 25520, 0, 26680)),
}


@pytest.mark.parametrize("reserves", [False, True])
def test_every_symbol_holds_the_cells_of_the_standards_tables(reserves):
    assert len(FORMATS) == sum(np.count_nonzero(data) for data, _ in CELLS.values())
    for frame in (replace(each, tone_reservation=reserves) for each in FORMATS):
        data, closing = CELLS[frame.fft_size, frame.extended]
        reserved = reserves * max(10, 18 * frame.fft_size // 2048)
        counts = {len(data_plan(frame, symbol).data) for symbol in range(frame.pilot_period)}
        assert counts == {data[frame.pilot_pattern - 1] - reserved}, frame
        assert bool(frame.closing_cells) == (frame.pilot_pattern <= len(closing)), frame
        if frame.closing_cells:
            assert len(closing_plan(frame).data) == closing[frame.pilot_pattern - 1] - reserved


@pytest.mark.parametrize("size", FFT_SIZES)
def test_no_carrier_is_used_twice(size):
    grid = frame_grid(FrameFormat(size, size >= 8192, Fraction(1, 8), 2, 9, True))
    used = np.concatenate(
        [grid.l1_pre(), grid.l1_post(1504), grid.data(1504), np.flatnonzero(grid.pilots)]
    )
    assert np.bincount(used).max() == 1


def test_p1_is_gnu_radios():
    assert np.abs(p1_symbol(0, 4) - quick_signal().samples()[:2048]).max() < 1e-5
