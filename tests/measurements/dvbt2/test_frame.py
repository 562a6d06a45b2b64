"""The frame's structure, against the standard's tables and GNU Radio's samples."""

from fractions import Fraction

import numpy as np
import pytest

from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.grid import frame_grid
from measurements.dvbt2.frame.p1 import p1_symbol
from measurements.dvbt2.frame.pilots import data_plan, p2_plan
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


def test_every_data_symbol_of_a_format_holds_as_many_cells():
    for frame in FORMATS:
        counts = {len(data_plan(frame, symbol).data) for symbol in range(frame.pilot_period)}
        assert len(counts) == 1, frame


@pytest.mark.parametrize("size", FFT_SIZES)
def test_no_carrier_is_used_twice(size):
    grid = frame_grid(FrameFormat(size, size >= 8192, Fraction(1, 8), 2, 9, True))
    used = np.concatenate(
        [grid.l1_pre(), grid.l1_post(1504), grid.data(1504), np.flatnonzero(grid.pilots)]
    )
    assert np.bincount(used).max() == 1


def test_p1_is_gnu_radios():
    assert np.abs(p1_symbol(0, 4) - quick_signal().samples()[:2048]).max() < 1e-5
