"""The lowest C/N at which the whole receiver decodes in Gaussian noise, beside PMR's table.

The signal is 32K extended, guard 1/128, PP7, rotated, in frames of 60 symbols. C/N is its whole
power over the noise in the width of its carriers. A C/N passes when 3e7 bits come through LDPC
with no error and no failed frame, which shows an LBER below 1e-7.
"""

import argparse
import math
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from hal.simulated.modulator import describe, modulate_frame, plp_cells
from measurements.capture import Capture, Samples
from measurements.channel import Channel
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.scheme import CODE_RATES
from measurements.dvbt2.coding.signalling import Allocation, Dynamic, L1Post, L1Pre
from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.grid import frame_grid
from measurements.dvbt2.receiver import receive
from measurements.ofdm.carriers import elementary_rate_hz
from tests.measurements.dvbt2.coding.gaussian import PMR_CN_DB, plp_of, random_frames

FRAME = FrameFormat(32768, True, Fraction(1, 128), pilot_pattern=7, data_symbols=59)
CHANNEL = Channel(522e6)
BITS = 3e7
STEP_DB = 0.1


class Trial:
    """Two frames of one mode in a loop, with noise that does not repeat with them."""

    def __init__(self, modulation: str, rate: str) -> None:
        plp = plp_of(modulation, rate, time_il_length=3)
        pre = describe(FRAME, L1Post((plp,), (Allocation(),)), L1Pre(l1_mod=plp.mod))
        blocks = len(frame_grid(FRAME).data(pre.l1_post_size)) // plp.scheme.cells
        plp = replace(plp, num_blocks_max=blocks)
        post = L1Post((plp,), (Allocation(num_blocks=blocks),))
        outer = outer_codewords(plp.scheme.code, random_frames(plp, blocks))
        cells = plp_cells(post, plp, outer)
        posts = [replace(post, dynamic=Dynamic(frame_idx=index)) for index in range(2)]
        self._signal = np.concatenate([modulate_frame(FRAME, pre, each, cells) for each in posts])
        self._noise = np.random.default_rng(1).standard_normal(14_000_026, np.float32)
        self._frames = math.ceil(BITS / outer.size)

    def passes(self, cn_db: float) -> bool:
        return self._is_clean(cn_db, 1) and self._is_clean(cn_db, self._frames)

    def _is_clean(self, cn_db: float, frames: int) -> bool:
        power = np.var(self._signal) * FRAME.fft_size / FRAME.carriers * 10 ** (-cn_db / 10)
        noise = self._noise.view(np.complex64) * math.sqrt(power / 2)
        lead = FRAME.symbol_length // 2
        length = frames * FRAME.length + 2 * lead

        def read(start: int, wanted: int) -> Samples:
            places = np.arange(start, min(start + wanted, length)) - lead
            return self._signal[places % len(self._signal)] + noise[places % len(noise)]

        rate_hz = elementary_rate_hz(CHANNEL)
        reception = receive(Capture(read, length, rate_hz, CHANNEL.center_hz), CHANNEL)
        counts = reception.counts
        is_whole = counts.bits >= BITS * frames / self._frames and not reception.lost
        return is_whole and not (counts.errors or counts.failed_frames)


def threshold_db(trial: Trial, guess_db: float) -> float:
    """Walks from the guess to the lowest step that passes."""
    if trial.passes(guess_db):
        return next(db for db in count(guess_db, -STEP_DB) if not trial.passes(db - STEP_DB))
    steps_db = guess_db + STEP_DB * np.arange(1, 30)
    return next((db for db in steps_db if trial.passes(db)), math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modulation", nargs="+", choices=PMR_CN_DB, default=list(PMR_CN_DB))
    print("| Modulation | Code rate | PMR (dB) | Decodes there | Threshold (dB) | Margin (dB) |")
    print("|---|---|---|---|---|---|")
    for modulation in parser.parse_args().modulation:
        margin_db = 1.0
        for rate, pmr_db in zip(CODE_RATES, PMR_CN_DB[modulation], strict=False):
            trial = Trial(modulation, rate)
            verdict = "yes" if trial.passes(pmr_db) else "no"
            found_db = threshold_db(trial, pmr_db - min(max(margin_db, 0), 2))
            margin_db = pmr_db - found_db
            row = f"{pmr_db:.1f} | {verdict} | {found_db:.1f} | {margin_db:.1f}"
            print(f"| {modulation} | {rate} | {row} |", flush=True)


if __name__ == "__main__":
    main()
