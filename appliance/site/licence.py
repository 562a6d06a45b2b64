"""The site file's `[transmitter.licence]`: what the inspection report copies from the licence."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from appliance.site.section import Section

MOST_SECTORS = 8


def _as_text(value: object) -> object:
    """Accepts a registration or licence number that is written without quotes."""
    return str(value) if type(value) is int else value


def _as_list(value: object) -> object:
    return [value] if type(value) in (int, float) else value


_Text = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_as_text)]
_Day = Annotated[datetime.date, Field(ge=datetime.date(1971, 1, 1))]
_BySector = Field(min_length=1, max_length=MOST_SECTORS)
_Bays = Annotated[
    tuple[Annotated[int, Field(ge=1, le=64)], ...], _BySector, BeforeValidator(_as_list)
]
_Azimuths = Annotated[
    tuple[Annotated[float, Field(ge=0, le=360)], ...], _BySector, BeforeValidator(_as_list)
]


class AntennaSection(Section):
    """`[transmitter.licence.antenna]`: the antenna system as built, from its catalogues."""

    type: _Text | None = Field(None, description="The type of one antenna.")
    gain_dbd: float = Field(ge=-10, le=30, description="The gain of one antenna.")
    bays: _Bays = Field(description="The number of bays in each sector, as in [4, 4, 2].")
    beam_width_deg: float | None = Field(
        None, gt=0, le=360, description="The 3 dB beam width of one antenna."
    )
    front_to_back_db: float | None = Field(
        None, ge=0, le=80, description="The front-to-back ratio of one antenna."
    )
    divider_loss_db: float = Field(
        ge=0, le=10, description="The power dividers' loss, without the split itself."
    )
    connector_loss_db: float = Field(ge=0, le=10, description="The loss of all connectors.")
    cable_type: _Text | None = Field(None, description="The coaxial cable, as in '1 5/8\"'.")
    cable_length_m: float | None = Field(
        None, ge=0, le=2000, description="The cables' whole length."
    )
    cable_loss_db: float = Field(ge=0, le=30, description="The cables' whole loss.")
    combiner_loss_db: float | None = Field(
        None, ge=0, le=10, description="The combiner's loss. Leave it out if there is none."
    )
    uncertainty_db: float = Field(
        0, ge=0, le=10, description="The system gain's uncertainty. At 0 it is taken as declared."
    )


class LicenceSection(Section):
    """The licensed position is in `[site]`, and the licensed ERP in `[[transmitter]]`."""

    holder: _Text | None = Field(None, description="The full name of the station's holder.")
    registration_number: _Text | None = Field(None, description="The holder's company number.")
    number: _Text | None = Field(None, description="The licence's number.")
    issued: _Day | None = Field(None, description="The day on which it was issued.")
    valid_until: _Day | None = Field(None, description="The last day on which it is valid.")
    location: _Text | None = Field(None, description="The location's name or address (90307).")
    altitude_m: float | None = Field(
        None, ge=-500, le=9000, description="The licensed altitude of the ground (90341)."
    )
    antenna_height_m: float | None = Field(
        None, gt=0, le=1000, description="The licensed height of the antenna above it (90507)."
    )
    directional: bool | None = Field(None, description="Whether it is directional (90523).")
    azimuths_deg: _Azimuths | None = Field(
        None, description="The licensed azimuth of each sector, from true north (90525)."
    )
    polarisation: Literal["H", "V", "M"] | None = Field(
        None, description="Horizontal, vertical or mixed (90522)."
    )
    beam_width_deg: float | None = Field(
        None, gt=0, le=360, description="The licensed beam width (90528)."
    )
    front_to_back_db: float | None = Field(
        None, ge=0, le=80, description="The licensed front-to-back ratio (90536)."
    )
    antenna: AntennaSection | None = None

    @property
    def sectors(self) -> range:
        """The sectors' numbers, from 1."""
        bays = self.antenna.bays if self.antenna else ()
        return range(1, max(len(bays), len(self.azimuths_deg or ()), 1) + 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.issued and self.valid_until and self.valid_until < self.issued:
            raise ValueError("valid_until is before issued: correct one of them")
        if self.antenna and self.azimuths_deg and len(self.antenna.bays) != len(self.azimuths_deg):
            raise ValueError(
                f"azimuths_deg has {len(self.azimuths_deg)} sectors and antenna.bays has "
                f"{len(self.antenna.bays)}: give one of each for every sector"
            )
        return self
