"""Saves GNU Radio's cells for every code and modulation. Runs under /usr/bin/python3.

Each is one frame of five FEC blocks. The settings that matter less take turns.
"""

import itertools
import sys

import numpy as np
from gnuradio import blocks, dtv, gr

BLOCKS = 5
RATES = ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "1/3", "2/5")
MODULATIONS = (dtv.MOD_QPSK, dtv.MOD_16QAM, dtv.MOD_64QAM, dtv.MOD_256QAM)


def cells_of(stream, fec_type, cod, mod, rotation, time_il_length, high_efficiency):
    size = dtv.FECFRAME_NORMAL if fec_type else dtv.FECFRAME_SHORT
    rate, modulation = getattr(dtv, "C" + RATES[cod].replace("/", "_")), MODULATIONS[mod]
    code = (dtv.STANDARD_DVBT2, size, rate)
    mode = dtv.INPUTMODE_HIEFF if high_efficiency else dtv.INPUTMODE_NORMAL
    count = BLOCKS * (64800 if fec_type else 16200) // (2 * mod + 2)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(stream.tolist(), True),
        dtv.dvb_bbheader_bb(*code, dtv.RO_0_35, mode, dtv.INBAND_OFF, BLOCKS, 4_000_000),
        dtv.dvb_bbscrambler_bb(*code),
        dtv.dvb_bch_bb(*code),
        dtv.dvb_ldpc_bb(*code, dtv.MOD_OTHER),
        dtv.dvbt2_interleaver_bb(size, rate, modulation),
        dtv.dvbt2_modulator_bc(size, modulation, dtv.ROTATION_ON if rotation else dtv.ROTATION_OFF),
        dtv.dvbt2_cellinterleaver_cc(size, modulation, BLOCKS, time_il_length),
        blocks.head(gr.sizeof_gr_complex, count),
        sink,
    )
    top.run()
    return np.array(sink.data(), np.complex64)


def main():
    packets = np.random.default_rng(1).integers(0, 256, (200, 188), np.uint8)
    packets[:, 0] = 0x47
    saved = {"stream": packets.ravel()}
    for fec_type, cod, mod in itertools.product(range(2), range(8), range(4)):
        if cod < 6 or not fec_type:
            turn = fec_type + cod + mod
            settings = (fec_type, cod, mod, int(turn % 3 > 0), turn % 4, cod % 2)
            saved[" ".join(map(str, settings))] = cells_of(saved["stream"], *settings)
    np.savez(sys.argv[1], **saved)


if __name__ == "__main__":
    main()
