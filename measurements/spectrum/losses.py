"""The loss of a coupler, a cable or a filter, by frequency."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.report import ReadReport
from measurements.spectrum.decibels import Array, all_from_db, to_db

if TYPE_CHECKING:
    from measurements.formats.transmission import Use


@dataclass(frozen=True, eq=False)
class Loss:
    """A table of losses in positive dB, at rising frequencies. It is never extrapolated."""

    source: str
    frequency_hz: Array
    loss_db: Array
    reports: tuple[ReadReport, ...] = ()  # Of the files that it was read from.

    def at(self, frequency_hz: Array) -> Array:
        return np.interp(frequency_hz, self.frequency_hz, self.loss_db, np.nan, np.nan)

    def in_channel_db(self, channel: Channel) -> float:
        """The loss of a flat signal's total power. One point inside the channel is enough."""
        first_hz, last_hz = self.frequency_hz[[0, -1]]
        half_hz = channel.flat_hz
        if not first_hz - half_hz <= channel.center_hz <= last_hz + half_hz:
            raise InputError(
                f"{self.source}: it covers {first_hz / 1e6:g} to {last_hz / 1e6:g} MHz, not "
                f"{channel.center_hz / 1e6:g} MHz: calibrate the path in this channel"
            )
        across_hz = channel.center_hz + np.linspace(-half_hz, half_hz, 33)
        gain = all_from_db(-np.interp(across_hz, self.frequency_hz, self.loss_db))
        return -to_db(float(gain.mean()))

    @property
    def digest(self) -> str:
        """A hash of the values, which does not depend on the file's format."""
        table = np.column_stack([self.frequency_hz.round(), self.loss_db.round(4)]) + 0.0
        return hashlib.sha256(table.astype("<f8").tobytes()).hexdigest()

    def record(self) -> dict[str, Any]:
        """What a run stores of a loss that came from a file."""
        read = [each.as_json() for each in self.reports]
        return {"file": Path(self.source).name, "sha256": self.digest, "read": read}


def read_loss(path: Path, use: "Use" = "filter", choice: Choice = NO_CHOICE) -> Loss:
    """Reads a passive path's loss from a table of losses or of gains."""
    from measurements.formats.response import read_response

    table = read_response(path, use, choice)
    return Loss(str(path), table.frequency_hz, -table.level_db, (table.report,))


def flat_loss(loss_db: float, channel: Channel) -> Loss:
    edges_hz = channel.center_hz + channel.bandwidth_hz * np.array([-0.5, 0.5])
    return Loss("loss_db", edges_hz, np.full(2, loss_db))
