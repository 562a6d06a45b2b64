import subprocess
from pathlib import Path

import numpy as np
import pytest

from measurements.dvbt2.coding.baseband import StreamAssembler, baseband_frames
from measurements.dvbt2.coding.encoder import encode_block, outer_codewords
from measurements.dvbt2.coding.layout import ti_blocks
from measurements.dvbt2.coding.plp import decode_block
from measurements.dvbt2.coding.signalling import Allocation, L1Post, Plp
from tests.cache import built
from tests.needs import need
from tests.signals import EXAMPLES

BLOCKS = 5


def test_every_code_and_modulation_matches_in_both_directions():
    need(EXAMPLES.is_dir(), "GNU Radio is missing: install Debian's gnuradio")
    script = Path(__file__).with_name("gnuradio_cells.py")

    def modulate(path):
        subprocess.run(["/usr/bin/python3", script, path.with_suffix("")], check=True, timeout=600)

    saved = dict(np.load(built("cells.npz", modulate, script)))
    stream = saved.pop("stream").tobytes()
    assert len(saved) == (6 + 8) * 4
    for settings, cells in saved.items():
        fec_type, cod, mod, rotation, length, high_efficiency = map(int, settings.split())
        plp = Plp(cod=cod, mod=mod, rotation=rotation, fec_type=fec_type, time_il_length=length)
        scheme, assembler, received = plp.scheme, StreamAssembler(), b""
        size = scheme.code.payload_bits // 8
        frames = baseband_frames(stream, BLOCKS, size, bool(high_efficiency))
        outer = outer_codewords(scheme.code, frames)
        for block in ti_blocks(L1Post((plp,), (Allocation(num_blocks=BLOCKS),)), plp):
            rows = outer[block.start // scheme.cells : block.stop // scheme.cells]
            assert np.abs(encode_block(plp, rows) - cells[block]).max() < 1e-6, settings
            snr = np.full(len(cells[block]), 1e3, np.float32)
            decoded = decode_block(plp, cells[block], snr)
            assert decoded.counts.iterations == decoded.counts.failed_frames == 0, settings
            assert np.abs(decoded.sent - cells[block]).max() < 1e-6, settings
            received += assembler.feed(decoded.baseband, decoded.good)
        assert stream.startswith(received), settings
        assert assembler.faults == 0, settings
        assert len(received) == pytest.approx(BLOCKS * (size - 10), abs=188), settings
