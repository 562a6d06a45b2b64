"""The site file's `[[transmitter]]`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from appliance.site.expected import ExpectedSection
from appliance.site.licence import LicenceSection
from appliance.site.schedule import Schedule
from appliance.site.section import Port, Section
from appliance.site.spectrum import FeederSection, SidebandSection, SpuriousSection
from measurements.channel import DAB_BLOCK_HZ, Channel
from measurements.checks import CHECKS, SCHEDULED
from measurements.errors import InputError, suggestion
from measurements.rasters import channel_center_hz


def _one_of(*known: str) -> AfterValidator:
    def checked(name: str) -> str:
        if name not in known:
            raise ValueError(f'no check is called "{name}": {suggestion(name, known)}')
        return name

    return AfterValidator(checked)


def _printable(name: str) -> str:
    name = name.replace("\xa0", " ")
    if not name.strip() or not name.isprintable():
        raise ValueError("write a name on one line")
    return name


def _in_hertz(frequency_hz: float) -> float:
    if not 30e6 <= frequency_hz <= 3e9:
        raise ValueError(f"{frequency_hz:g} will not do: write hertz from 30e6 to 3e9, as in 522e6")
    return frequency_hz


Centre = Annotated[float, AfterValidator(_in_hertz)]
Name = Annotated[str, Field(max_length=120), AfterValidator(_printable)]
ScheduledCheck = Annotated[str, _one_of(*SCHEDULED)]
Schedules = dict[Annotated[str, _one_of("default", *SCHEDULED)], Schedule]


class LimitSection(Section):
    min: float | None = Field(None, description="The lowest value allowed.")
    max: float | None = Field(None, description="The highest value allowed.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max: swap them")
        return self


class Transmitter(Section):
    name: Name = Field(description="Its name on every page and export. The log is kept by it.")
    channel_number: int | str | None = Field(
        None, alias="channel", description="The channel. Give this or `center_hz`."
    )
    center_hz: Centre | None = Field(None, description="The licensed centre frequency.")
    bandwidth_mhz: Literal[6, 7, 8] = Field(8, description="The channel's width.")
    system: Literal["dvb-t2", "dvb-t", "t-dab"] = Field("dvb-t2", description="What it sends.")
    port: Port | None = Field(None, description="The switch port of its forward coupler.")
    plp: int | None = Field(None, ge=0, le=255, description="The PLP to test. Default: the first.")
    power_w: float | None = Field(
        None, gt=0, le=1e6, description="Its rated output power, which selects the spurious limit."
    )
    licensed_erp_dbw: float | None = Field(
        None, ge=-30, le=70, description="The ERP in its licence. 10 kW is 40 dBW."
    )
    repeater: bool = Field(False, description="A repeater has a lower MER limit.")
    sfn: bool = Field(False, description="Whether it is part of a single-frequency network.")
    rules: str | None = Field(None, description="Its rule set, if not the site's.")
    mask: str | None = Field(None, description="Its mask, if not the rule set's: a name or a file.")
    neighbours_hz: tuple[Centre, ...] = Field(
        (),
        description="The centres of other multiplexes on the same feeder. The site's own "
        "transmitters on the same port count without being listed.",
    )
    checks: tuple[ScheduledCheck, ...] | None = Field(
        None, min_length=1, description="The checks to run. Default: all that the site can make."
    )
    limits: dict[Annotated[str, _one_of(*CHECKS)], LimitSection] = Field(
        {}, description="Limits that replace the rule set's, by check."
    )
    schedule: Schedules = Field({}, description="Schedules that replace the site's, by check.")
    measure_with: dict[ScheduledCheck, Literal["analyzer", "sdr", "tuner"]] = Field(
        {}, description="The instrument to use, by check, where the site has two that can."
    )
    feeder: FeederSection | None = None
    sideband: SidebandSection | None = None
    spurious: SpuriousSection | None = None
    expect: ExpectedSection | None = None
    licence: LicenceSection | None = None

    @property
    def channel(self) -> Channel:
        bandwidth_hz = DAB_BLOCK_HZ if self.system == "t-dab" else self.bandwidth_mhz * 1e6
        center_hz = self.center_hz or channel_center_hz(str(self.channel_number), bandwidth_hz)
        return Channel(center_hz, bandwidth_hz, self.system)

    @model_validator(mode="after")
    def _has_a_channel(self) -> Self:
        if (self.channel_number is None) == (self.center_hz is None):
            raise ValueError("give either channel or center_hz, as in channel = 27")
        try:
            self.channel  # noqa: B018
        except InputError as error:
            raise ValueError(f"channel: {error}") from error
        return self
