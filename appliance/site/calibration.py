"""The calibrated paths, filter responses and masks that a site file names."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from appliance.site.limits import rules_for
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.site.model import Site
    from appliance.site.spectrum import PathSection
    from appliance.site.transmitter import Transmitter
    from measurements.rules.ruleset import RuleSet
    from measurements.spectrum.losses import Loss
    from measurements.spectrum.masks import Mask


@dataclass(frozen=True)
class Calibration:
    """One path of one transmitter. `path` is its key in the site file, as in "feeder.forward"."""

    transmitter: str
    path: str
    expires: datetime.date | None

    def expired(self, today: datetime.date) -> bool:
        return self.expires is not None and today > self.expires


def calibrations(site: Site) -> list[Calibration]:
    """Every calibrated path of the site. No file is read."""
    return [
        Calibration(transmitter.name, key, path.expires)
        for transmitter in site.transmitters
        for key, path in _paths(transmitter)
    ]


def check_files(site: Site) -> None:
    for transmitter in site.transmitters:
        try:
            _check_files(site, transmitter)
        except InputError as error:
            raise InputError(f'transmitter "{transmitter.name}": {error}') from error


def mask_for(site: Site, transmitter: Transmitter, rules: RuleSet) -> Mask:
    from measurements.spectrum.masks import required_mask

    return required_mask(transmitter.mask or rules.mask, transmitter.channel, site.file.parent)


def load_path(transmitter: Transmitter, path: PathSection) -> Loss:
    """A path's loss. A single figure holds only in the transmitter's channel."""
    from measurements.spectrum.losses import flat_loss, read_loss

    if path.file:
        return read_loss(path.file)
    return flat_loss(path.loss_db or 0.0, transmitter.channel)


def path_record(path: PathSection, loss: Loss) -> dict[str, Any]:
    table = path.file and {"file": path.file.name, "sha256": loss.digest}
    return {
        **(table or {"loss_db": path.loss_db}),
        "uncertainty_db": path.uncertainty_db,
        "date": path.date.isoformat(),
        "expires": path.expires and path.expires.isoformat(),
    }


def _paths(transmitter: Transmitter) -> Iterator[tuple[str, PathSection]]:
    if feeder := transmitter.feeder:
        yield "feeder.forward", feeder.forward
        if feeder.reflected:
            yield "feeder.reflected", feeder.reflected
    if transmitter.spurious and transmitter.spurious.filter:
        yield "spurious.filter", transmitter.spurious.filter


def _check_files(site: Site, transmitter: Transmitter) -> None:
    from measurements.spectrum.losses import read_loss
    from measurements.spectrum.masks import load_mask

    rules = rules_for(site, transmitter)
    if transmitter.mask:
        mask_for(site, transmitter, rules)
    else:  # A rule set serves many kinds of channel, so its mask need not fit each one.
        load_mask(rules.mask, transmitter.channel, site.file.parent)
    if transmitter.spurious and transmitter.feeder is None:
        raise InputError("spurious needs the coupler's calibration: add [transmitter.feeder]")
    for key, path in _paths(transmitter):
        loss = load_path(transmitter, path)
        if key.startswith("feeder"):
            loss.in_channel_db(transmitter.channel)
    for each in transmitter.sideband.filters.values() if transmitter.sideband else ():
        if each.response:
            read_loss(each.response)
