"""The channel that a signal is expected in."""

from dataclasses import dataclass
from typing import Literal

# "dvb" is DVB-T2 or DVB-T, whichever the signal turns out to be.
System = Literal["dvb", "dvb-t2", "dvb-t", "t-dab"]

DAB_BLOCK_HZ = 1.712e6


@dataclass(frozen=True)
class Channel:
    center_hz: float
    bandwidth_hz: float = 8e6
    system: System = "dvb"

    @property
    def signal_bandwidth_hz(self) -> float:
        """The width that the carriers take up, in normal carrier mode."""
        if self.system == "t-dab":
            return 1.536e6
        return self.bandwidth_hz * 8 / 7 * 6817 / 8192

    @property
    def shoulder_offset_hz(self) -> float:
        """How far from the centre the shoulders are read: 200 kHz outside a DVB channel."""
        if self.system == "t-dab":
            return 0.97e6
        return self.bandwidth_hz / 2 + 200e3
