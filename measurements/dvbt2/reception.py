"""All that the receiver found in one capture."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from measurements.channel import Channel
from measurements.dvbt2.coding.counts import ErrorCounts
from measurements.dvbt2.coding.signalling import L1Post, L1Pre, Plp

if TYPE_CHECKING:
    from measurements.dvbt2.frame.format import FrameFormat
    from measurements.dvbt2.quality.sums import ErrorSums


@dataclass(frozen=True, eq=False)
class Reception:
    """A field is None when reception did not get that far.

    With a `problem`, the capture supports no verdict: do not add its counts to others.
    """

    channel: Channel
    problem: str | None = None  # What is wrong with the capture: too short, samples dropped…
    unsupported: str | None = None  # Why this signal cannot be measured: MISO, T2-Lite…
    lost: str | None = None  # How the transmitter's signal was lost after lock, which fails LBER.
    lost_frames: int = 0  # T2 frames.
    preambles: tuple[str, ...] = ()  # The kinds of frame that P1 named, such as "T2 SISO".
    frame: FrameFormat | None = None
    pre: L1Pre | None = None
    post: L1Post | None = None
    plp: Plp | None = None
    counts: ErrorCounts = field(default_factory=ErrorCounts)
    decoded_s: float = 0.0  # How much signal the counts cover.
    inverted: bool = False
    offset_hz: float | None = None  # From the channel's centre, by the capture's own clock.
    clock_ppm: float | None = None  # Positive when the transmitter runs fast, by the same clock.
    clock_spread_ppm: float | None = None  # 95 %, from noise alone.
    floor: float = 0.0  # The most that the instrument's noise can add to a carrier's power.
    sums: ErrorSums | None = None

    @property
    def floor_ratio(self) -> float:
        """The most that the instrument's own noise can add to a cell's error, against its power."""
        if self.sums is None:
            return 0.0
        return self.floor * self.sums.noise_gain / float(self.sums.cells.sum())

    @property
    def floor_share(self) -> float:
        """The most of the modulation error that can be the instrument's own noise."""
        return self.floor_ratio / self.sums.error_ratio if self.sums else 0.0

    @property
    def mode(self) -> dict[str, Any]:
        """What L1 signals, as far as it was decoded, in plain JSON."""
        mode: dict[str, Any] = {}
        if self.frame and self.pre:
            mode |= {
                "fft": self.frame.fft_name,
                "extended": self.frame.extended,
                "guard": str(self.frame.guard),
                "pilot_pattern": f"PP{self.frame.pilot_pattern}",
                "data_symbols": self.frame.data_symbols,
                "tone_reservation": self.frame.tone_reservation,
                "cell_id": self.pre.cell_id,
                "network_id": self.pre.network_id,
                "t2_system_id": self.pre.t2_system_id,
            }
        if self.post and self.plp:
            mode |= {
                "plps": [plp.id for plp in self.post.plps],
                "plp": self.plp.id,
                "modulation": self.plp.modulation,
                "code_rate": self.plp.code_rate,
                "rotated": bool(self.plp.rotation),
                "fec_frame_bits": self.plp.fec_frame_bits,
            }
        return mode
