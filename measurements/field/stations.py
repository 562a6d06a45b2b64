"""A transmitter as a prediction needs it: its signal, its power and its antenna."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurements.coordinates import Position
from measurements.field.modes import Mode

Polarisation = Literal["H", "V", "M"]  # M is mixed.


@dataclass(frozen=True)
class ByAzimuth:
    """Values round a station, with straight lines between them. One value holds all round."""

    values: tuple[float, ...]
    azimuths_deg: tuple[float, ...] = (0.0,)  # Rising, from 0 to under 360.

    def at(self, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
        wanted = np.asarray(azimuth_deg, float)
        return np.asarray(np.interp(wanted, self.azimuths_deg, self.values, period=360))


NO_PATTERN = ByAzimuth((0.0,))


@dataclass(frozen=True)
class PlannedStation:
    """One transmitter on one channel. It has an effective height, an antenna height, or both."""

    name: str
    position: Position
    service: str  # One of protection.DIGITAL or protection.VISION.
    center_hz: float  # Of the channel, also for analogue television.
    bandwidth_hz: float
    erp_dbw: float  # In the strongest direction.
    effective_height_m: ByAzimuth | None = None
    attenuation_db: ByAzimuth = NO_PATTERN  # Below `erp_dbw`, so never negative.
    antenna_height_m: float | None = None  # Above the ground.
    altitude_m: float | None = None  # Of the ground.
    channel: str | None = None  # As the raster names it: "43", "R7", "12C".
    polarisation: Polarisation | None = None
    sfn: str | None = None
    mode: Mode | None = None
    line_offset: int = 0  # Of the vision carrier, in twelfths of the line frequency.
    precision_offset: bool = False
    assumed: tuple[str, ...] = field(default=(), compare=False)  # What its row did not say.
    line: int = field(default=0, compare=False)  # In the list.

    @property
    def tuned(self) -> str:
        return f"channel {self.channel}" if self.channel else f"{self.center_hz / 1e6:g} MHz"

    @property
    def label(self) -> str:
        """The name with the channel, as a site may have several."""
        return f"{self.name}, {self.tuned}"


def stations_have(count: int, total: int) -> str:
    """How a note on some of a list's stations begins."""
    if total == 1:
        return "The station has"
    return f"{count:,} of {total:,} stations {'has' if count == 1 else 'have'}"
