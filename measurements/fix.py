"""A position from a GPS receiver."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Fix:
    """A real fix: never an estimated, manual or simulated one. None means not reported.

    `time` is UTC, and None as well when the receiver's date cannot be trusted.
    `accuracy_m` is the receiver's own horizontal estimate, scaled to 95 %.
    """

    latitude: float
    longitude: float
    altitude_m: float | None = None
    time: datetime | None = None
    satellites: int | None = None
    hdop: float | None = None
    accuracy_m: float | None = None
