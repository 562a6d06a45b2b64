from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import fft

from hal.simulated.modulator import cell_power, describe, modulate_frame, plp_cells
from measurements.dvbt2.coding.baseband import baseband_frames
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.l1 import decode_post, decode_pre, frame_format
from measurements.dvbt2.coding.signalling import Dynamic
from measurements.dvbt2.frame.format import P1_LENGTH, FrameFormat
from measurements.dvbt2.frame.grid import frame_grid
from tests.signals import reference_signal

SCRAMBLED = ["version=VERSION_131", "l1scrambled=L1_SCRAMBLED_ON"]
SHORTER = ["numdatasyms=19", "fecblocks=7"]


def read_l1(samples, frame):
    """GNU Radio's own signalling, from its first frame."""
    symbols = samples[P1_LENGTH : frame.length].reshape(frame.symbols, -1)[:, frame.guard_length :]
    spectra = fft.fft(symbols, norm="forward") / np.sqrt(cell_power(frame))
    cells = np.roll(spectra, frame.carriers // 2, axis=1)[:, : frame.carriers].ravel()
    grid, snr = frame_grid(frame), np.full(len(cells), 100, np.float32)
    pre = decode_pre(cells[grid.l1_pre()], snr[grid.l1_pre()])
    places = grid.l1_post(pre.l1_post_size)
    return pre, decode_post(cells[places], snr[places], pre)


@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("vv003-cr23", SHORTER),
        ("vv004-8kfft", [*SHORTER, *SCRAMBLED, "l1constellation=L1_MOD_16QAM"]),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                ("germany-g6", []),
                ("vv007-16kfft", [*SHORTER, "l1constellation=L1_MOD_QPSK", "tiblocks=0"]),
                ("vv010-2kfft", ["numdatasyms=99", "fecblocks=3", "l1constellation=L1_MOD_BPSK"]),
            ]
        ),
    ],
)
def test_samples_equal_gnuradios(mode, settings):
    high_efficiency = mode != "vv004-8kfft"
    stream_mode = "streammode=INPUTMODE_" + ("HIEFF" if high_efficiency else "NORMAL")
    overrides = [f"--set={each}" for each in (*settings, stream_mode)]
    signal = reference_signal(f"--mode={mode}", "--raw", *overrides)
    theirs, truth = signal.samples(), signal.truth["mode"]
    frame = FrameFormat(
        truth["fft"],
        truth["extended"],
        Fraction(truth["guard"]),
        int(truth["pilot_pattern"][-1]),
        truth["data_symbols"],
    )
    pre, post = read_l1(theirs, frame)
    (plp,), blocks = post.plps, truth["fec_blocks"]
    assert frame_format(pre) == frame
    assert (plp.modulation, plp.code_rate) == (truth["modulation"], truth["code_rate"])
    assert pre.is_scrambled == (SCRAMBLED[1] in settings)
    assert describe(frame, post, replace(pre, l1_post_size=0, s2=0, guard_interval=0)) == pre

    code, ours = plp.scheme.code, []
    frames = baseband_frames(signal.stream * 2, 2 * blocks, code.payload_bits // 8, high_efficiency)
    for index, outer in enumerate(np.split(outer_codewords(code, frames), 2)):
        numbered = replace(post, dynamic=Dynamic(frame_idx=index))
        ours.append(modulate_frame(frame, pre, numbered, plp_cells(post, plp, outer)))
    assert np.abs(np.concatenate(ours) - theirs).max() < 1e-4
