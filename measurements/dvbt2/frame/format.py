"""The OFDM parameters of a T2 frame, and the sizes that follow from them."""

from dataclasses import dataclass
from fractions import Fraction

from measurements.dvbt2.frame.tables import symbol_signs, tables
from measurements.ofdm.carriers import extension, normal_carriers

P1_LENGTH = 2048

# In the order of L1-pre's GUARD_INTERVAL field.
GUARDS = tuple(map(Fraction, ("1/32", "1/16", "1/8", "1/4", "1/128", "19/128", "19/256")))

# By pilot pattern: the carriers between pilot-bearing ones, and the symbols until it repeats.
_PILOT_STEPS = {
    1: (3, 4),
    2: (6, 2),
    3: (6, 4),
    4: (12, 2),
    5: (12, 4),
    6: (24, 2),
    7: (24, 4),
    8: (6, 16),
}
_NEVER_CLOSED = {("1/128", 7), ("1/32", 4), ("1/16", 2), ("19/256", 2)}


def p2_symbols(fft_size: int) -> int:
    return max(1, 16384 // fft_size)


@dataclass(frozen=True)
class FrameFormat:
    """A SISO frame. `data_symbols` is L_data, which counts a frame-closing symbol too."""

    fft_size: int
    extended: bool
    guard: Fraction
    pilot_pattern: int
    data_symbols: int
    tone_reservation: bool = False

    @property
    def fft_name(self) -> str:
        return f"{self.fft_size // 1024}K"

    @property
    def is_defined(self) -> bool:
        """Whether the standard gives this frame its pilots."""
        return (
            f"PP{self.pilot_pattern}" in tables()["continual"].get(self.fft_name, ())
            and (not self.extended or self.extra_carriers > 0)
            and self.p2_symbols < self.symbols <= len(symbol_signs())
        )

    @property
    def extra_carriers(self) -> int:
        """K_ext: the carriers beyond normal mode's, on each side."""
        return extension(self.fft_size) if self.extended else 0

    @property
    def carriers(self) -> int:
        return normal_carriers(self.fft_size) + 2 * self.extra_carriers

    @property
    def p2_symbols(self) -> int:
        return p2_symbols(self.fft_size)

    @property
    def symbols(self) -> int:
        return self.p2_symbols + self.data_symbols

    @property
    def guard_length(self) -> int:
        return self.fft_size * self.guard.numerator // self.guard.denominator

    @property
    def symbol_length(self) -> int:
        return self.fft_size + self.guard_length

    @property
    def length(self) -> int:
        return P1_LENGTH + self.symbols * self.symbol_length

    @property
    def pilot_spacing(self) -> int:
        """D_x: the distance between carriers that have pilots."""
        return _PILOT_STEPS[self.pilot_pattern][0]

    @property
    def pilot_period(self) -> int:
        """D_y: the symbols until the pattern repeats."""
        return _PILOT_STEPS[self.pilot_pattern][1]

    @property
    def closing_cells(self) -> int:
        """C_FC: the modulated cells of the frame-closing symbol, or 0 without that symbol."""
        counts = tables()["closing_cells"][self.fft_name].get(f"PP{self.pilot_pattern}")
        if counts is None or (str(self.guard), self.pilot_pattern) in _NEVER_CLOSED:
            return 0
        reserved = len(tables()["reserved_p2"][self.fft_name]) if self.tone_reservation else 0
        return int(counts[self.extended]) - reserved
