"""One record for each broadcast standard: its receiver, its checks and its channel."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

SentSystem = Literal["dvb-t2", "dvb-t", "t-dab"]
# "dvb" is DVB-T2 or DVB-T, whichever the signal turns out to be.
System = Literal["dvb", SentSystem]

DAB_BLOCK_HZ = 1.712e6


class Receiver(Enum):
    """A software receiver. It is named and not imported here, since it is slow to load."""

    DVB_T2 = auto()


@dataclass(frozen=True)
class Block:
    """The geometry of a standard that has only one channel width."""

    width_hz: float
    signal_hz: float
    shoulder_offset_hz: float
    elementary_rate_hz: float


@dataclass(frozen=True)
class Standard:
    """`checks` are those that need the signal decoded. All others work with any standard."""

    family: System  # Its name in rule sets.
    receiver: Receiver | None = None
    checks: tuple[str, ...] = ()
    extended_carriers: bool = False
    inspection_form: bool = False
    block: Block | None = None  # None for a DVB channel of 6, 7 or 8 MHz.
    spectrum_rbw_hz: float = 10e3  # RATEL 2013, II.6.2.
    level_rbw_hz: float = 100e3

    def channel_width_hz(self, stated_hz: float) -> float:
        return self.block.width_hz if self.block else stated_hz


_DVB_T2 = Standard(
    "dvb", Receiver.DVB_T2, ("mer", "lber"), extended_carriers=True, inspection_form=True
)
STANDARDS: dict[System, Standard] = {
    "dvb": _DVB_T2,
    "dvb-t2": _DVB_T2,
    "dvb-t": Standard("dvb"),
    "t-dab": Standard(
        "t-dab",
        block=Block(DAB_BLOCK_HZ, 1.536e6, 0.97e6, 2.048e6),
        spectrum_rbw_hz=3e3,
        level_rbw_hz=30e3,
    ),
}
