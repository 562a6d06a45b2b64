"""Where the pilots and the cells of a whole frame lie (clause 8.3).

A frame is an array of symbols by carriers, lowest carrier first. A position indexes it flattened.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.frame.format import FrameFormat, p2_symbols
from measurements.dvbt2.frame.interleaver import cell_places
from measurements.dvbt2.frame.pilots import SymbolPlan, closing_plan, data_plan, p2_plan
from measurements.dvbt2.frame.tables import symbol_signs

L1_PRE_CELLS = 1840

Positions = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Grid:
    """A frame's pilots (0 elsewhere), and its cells' positions in the order of their addresses.

    `p2` has a row for each P2 symbol. `later` leaves out the cells that are never modulated.
    """

    pilots: NDArray[np.float32]
    p2: Positions
    later: Positions

    def l1_pre(self) -> Positions:
        return self.p2[:, : L1_PRE_CELLS // len(self.p2)].T.ravel()

    def l1_post(self, l1_post_cells: int) -> Positions:
        first, count = L1_PRE_CELLS // len(self.p2), l1_post_cells // len(self.p2)
        return self.p2[:, first : first + count].T.ravel()

    def data(self, l1_post_cells: int) -> Positions:
        """The cells that PLP_START counts: PLPs, auxiliary streams, then dummy cells."""
        first = (L1_PRE_CELLS + l1_post_cells) // len(self.p2)
        return np.concatenate([self.p2[:, first:].ravel(), self.later])


def p2_grid(fft_size: int, extended: bool) -> Grid:
    """The P2 symbols alone, which can be read before L1-pre says what follows."""
    plan, count = p2_plan(fft_size, extended), p2_symbols(fft_size)
    rows = [_carriers(plan, fft_size, row) + row * len(plan.pilots) for row in range(count)]
    return Grid(symbol_signs()[:count, None] * plan.pilots, np.array(rows), np.empty(0, np.int32))


@lru_cache(maxsize=1)
def frame_grid(frame: FrameFormat) -> Grid:
    start = p2_grid(frame.fft_size, frame.extended)
    plans = [data_plan(frame, symbol) for symbol in range(frame.pilot_period)]
    orders = [_carriers(plan, frame.fft_size, symbol) for symbol, plan in enumerate(plans)]
    pilots = np.empty((frame.symbols, frame.carriers), np.float32)
    pilots[: frame.p2_symbols] = start.pilots
    later = []
    for symbol in range(frame.p2_symbols, frame.symbols):
        plan, order = plans[symbol % len(plans)], orders[symbol % len(plans)]
        if symbol == frame.symbols - 1 and frame.closing_cells:
            plan = closing_plan(frame)
            order = _carriers(plan, frame.fft_size, symbol)[: frame.closing_cells]
        pilots[symbol] = plan.pilots * symbol_signs()[symbol]
        later.append(order + symbol * frame.carriers)
    return Grid(pilots, start.p2, np.concatenate(later))


def _carriers(plan: SymbolPlan, fft_size: int, symbol: int) -> Positions:
    return plan.data[cell_places(fft_size, len(plan.data), symbol)].astype(np.int32)
