"""The loss of a coupler, a cable or a filter, by frequency."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.spectrum.decibels import Array, all_from_db, to_db


@dataclass(frozen=True, eq=False)
class Loss:
    """A table of losses in positive dB, at rising frequencies. It is never extrapolated."""

    source: str
    frequency_hz: Array
    loss_db: Array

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


def read_loss(path: Path) -> Loss:
    """Reads a passive path's loss from a table of losses or of gains."""
    from measurements.formats.response import read_response

    table = read_response(path)
    if table.level_db.max() > 3 and table.level_db.min() < -3:
        raise InputError(f"{path}: it holds both gains and losses: give the loss of a passive path")
    sign = 1 if table.level_db.mean() > 0 else -1
    return Loss(str(path), table.frequency_hz, sign * table.level_db)


def flat_loss(loss_db: float, channel: Channel) -> Loss:
    edges_hz = channel.center_hz + channel.bandwidth_hz * np.array([-0.5, 0.5])
    return Loss("loss_db", edges_hz, np.full(2, loss_db))
