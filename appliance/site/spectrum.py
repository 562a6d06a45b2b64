"""The site file's tables for a transmitter's sidebands, spurious emissions and power."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from appliance.site.section import Hint, Port, Section, SitePath
from measurements.formats.choice import Choice

if TYPE_CHECKING:
    from measurements.formats.transmission import Use
    from measurements.spectrum.losses import Loss


class TableSection(Section):
    """A section that may name a file with a table."""

    column: str | int | None = Field(
        None, description="The file's column of losses, by its heading or its number from 1."
    )
    sheet: str | None = Field(None, description="The sheet, if the file is a workbook.")

    def choice(self, key: str) -> Choice:
        """The column and sheet to read. `key` is the section's, as in "feeder.forward"."""
        columns = () if self.column is None else (str(self.column),)
        sheets = () if self.sheet is None else (self.sheet,)
        return Choice(columns, sheets, f"{key}.column", f"{key}.sheet")

    def _require_file(self, file: object, name: str) -> None:
        if file is None and (self.column is not None or self.sheet is not None):
            raise ValueError(f"column and sheet choose within a file: give {name}, or remove them")


class PathSection(TableSection):
    """The loss from the feeder to the analyzer's input, with the step attenuator at 0 dB."""

    loss_db: float | None = Field(
        None, ge=0, le=150, description="The loss in the channel. Give this or `file`."
    )
    file: Annotated[SitePath | None, Hint(replaces="loss_db")] = Field(
        None, description="The loss by frequency: a table or Touchstone."
    )
    uncertainty_db: float = Field(ge=0, le=10, description="The loss's uncertainty (95 %).")
    date: datetime.date = Field(description="The day on which the path was calibrated.")
    expires: datetime.date | None = Field(
        None, description="The last day on which the calibration supports a verdict."
    )

    def read(self, key: str, file: Path) -> "Loss":
        """The loss in the section's file. Every path but the reflected one starts at `forward`."""
        from measurements.spectrum.losses import read_loss

        use: Use = "reflected" if key == "feeder.reflected" else "forward"
        return read_loss(file, use, self.choice(key))

    @model_validator(mode="after")
    def _one_loss(self) -> Self:
        if (self.loss_db is None) == (self.file is None):
            raise ValueError("give either loss_db or file, as in loss_db = 60.2")
        self._require_file(self.file, "file")
        return self

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.expires is not None and self.expires < self.date:
            raise ValueError("expires is before date: correct one of them")
        return self


class SwitchedPathSection(PathSection):
    """A calibrated path that ends on a switch port of its own."""

    port: Port = Field(description="Its switch port.")


class FeederSection(Section):
    """`[transmitter.feeder]`: the couplers, their calibration and the antenna system."""

    forward: PathSection = Field(description="The forward coupler, on the transmitter's port.")
    reflected: SwitchedPathSection | None = Field(None, description="The reflected coupler.")
    directivity_db: float = Field(
        30, ge=10, le=80, description="The reflected coupler's directivity, at least."
    )
    attenuator_error_percent: float = Field(
        3, ge=0, le=20, description="How far the step attenuator may be off, of its setting in dB."
    )
    antenna_gain_dbd: float | None = Field(
        None,
        ge=-30,
        le=40,
        description="The antenna system's gain, less all loss after the coupler.",
    )
    gain_uncertainty_db: float = Field(
        0, ge=0, le=10, description="That gain's uncertainty. At 0 it is taken as declared."
    )


class FilterSection(TableSection):
    """A fixed filter that holds back the channel and passes one sideband."""

    port: Port = Field(description="The switch port that carries the coupler through the filter.")
    response: SitePath | None = Field(
        None, description="Its response: a table or Touchstone. Give this or `tracking_port`."
    )
    tracking_port: Port | None = Field(
        None, description="The switch port that carries the tracking generator through the filter."
    )
    uncertainty_db: float = Field(
        0.5, ge=0, le=10, description="The uncertainty (95 %) of the response's shape."
    )

    def read(self, key: str, file: Path) -> "Loss":
        from measurements.spectrum.tracking import read_filter

        return read_filter(file, None, self.choice(key)).loss

    @model_validator(mode="after")
    def _one_response(self) -> Self:
        if (self.response is None) == (self.tracking_port is None):
            raise ValueError('give either response or tracking_port, as in response = "upper.s2p"')
        self._require_file(self.response, "response")
        return self


class SidebandSection(Section):
    """`[transmitter.sideband]`: the fixed filters of the SM.1792 method."""

    lower: FilterSection | None = Field(None, description="The filter for the lower sideband.")
    upper: FilterSection | None = Field(None, description="The filter for the upper sideband.")
    through_port: Port | None = Field(
        None,
        description="The switch port that carries the tracking generator with no filter, through "
        "about 15 dB of attenuation. Tracking sweeps are normalised to it.",
    )

    @property
    def filters(self) -> dict[str, FilterSection]:
        sides = {"lower": self.lower, "upper": self.upper}
        return {side: each for side, each in sides.items() if each}

    @model_validator(mode="after")
    def _has_a_filter(self) -> Self:
        if not self.filters:
            raise ValueError("give lower, upper or both")
        tracked = any(each.tracking_port is not None for each in self.filters.values())
        if self.through_port is not None and not tracked:
            raise ValueError("through_port: no filter has a tracking_port: remove the key")
        return self


class SpuriousSection(Section):
    """`[transmitter.spurious]`: the search for spurious emissions and the second harmonic."""

    start_hz: float = Field(100e3, ge=9e3, description="Where the search starts.")
    stop_hz: float = Field(3e9, le=10e9, description="Where the search stops.")
    filter: SwitchedPathSection | None = Field(
        None,
        description="A path from the forward coupler through a notch or high-pass filter. "
        "It needs a `file`.",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.stop_hz < self.start_hz + 1e6:
            raise ValueError("stop_hz must lie at least 1 MHz above start_hz")
        if self.filter and self.filter.file is None:
            raise ValueError("filter: its loss changes with frequency: give file, not loss_db")
        return self
