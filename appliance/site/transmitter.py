"""The site file's `[[transmitter]]`."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from appliance.site.expected import ExpectedSection
from appliance.site.licence import LicenceSection
from appliance.site.schedule import Schedule
from appliance.site.section import Hint, MaskName, Port, RulesName, Section
from appliance.site.spectrum import FeederSection, SidebandSection, SpuriousSection
from measurements.channel import Channel
from measurements.checks import CHECKS, SCHEDULED
from measurements.errors import InputError, suggestion
from measurements.rasters import channel_center_hz
from measurements.rules.ruleset import SIGNAL_NEEDS_LIMIT
from measurements.standards import STANDARDS, SentSystem, Standard

_MAX_OFFSET_HZ = 500_001  # Three steps of 166,667 Hz.
_USUAL_OFFSETS_KHZ = (125, 166, 167, 333)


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
        raise ValueError(
            f"{frequency_hz:g} is not valid: write hertz from 30e6 to 3e9, as in 522e6"
        )
    return frequency_hz


def _sensible_offset(offset_hz: float) -> float:
    if abs(offset_hz) > _MAX_OFFSET_HZ:
        raise ValueError(f"{offset_hz:g} is not valid: write hertz within ±500e3, or use center_hz")
    if round(abs(offset_hz)) in _USUAL_OFFSETS_KHZ:
        raise ValueError(f"{offset_hz:g} looks like kilohertz: write hertz, as in 166667")
    return offset_hz


def _none_or_table(written: Any) -> Any:
    if written == "none":
        return None
    if not isinstance(written, dict | LimitSection):
        raise ValueError('write a limit as { min = 1, max = 2 }, or "none"')
    return written


Centre = Annotated[float, AfterValidator(_in_hertz)]
Name = Annotated[str, Field(max_length=120), AfterValidator(_printable)]
ScheduledCheck = Annotated[str, _one_of(*SCHEDULED), Hint(tuple(SCHEDULED))]
Schedules = dict[
    Annotated[str, _one_of("default", *SCHEDULED), Hint(("default", *SCHEDULED))], Schedule
]


class LimitSection(Section):
    min: float | None = Field(None, description="The lowest value allowed.")
    max: float | None = Field(None, description="The highest value allowed.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError('give min, max or both, or write "none"')
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max: swap them")
        return self


OwnLimit = Annotated[LimitSection | None, BeforeValidator(_none_or_table), Hint(none_word=True)]


class Transmitter(Section):
    name: Name = Field(description="Its name in the log, on pages and in exports.")
    channel_number: int | str | None = Field(
        None, alias="channel", description="The channel. Give this or `center_hz`."
    )
    offset_hz: Annotated[float, AfterValidator(_sensible_offset)] = Field(
        0,
        description="The licensed offset from the centre of `channel`, as in 166667 or -166667. "
        "At most 500 kHz.",
    )
    center_hz: Centre | None = Field(None, description="The licensed centre frequency.")
    bandwidth_mhz: Literal[6, 7, 8] = Field(8, description="The channel's width. T-DAB ignores it.")
    system: SentSystem = Field(
        "dvb-t2", description="What it sends. If it is found to send another, it does not pass."
    )
    extended_carriers: bool = Field(
        False,
        description="Whether its licence allows DVB-T2's extended carriers. The bandwidth limit "
        "is then 7.77 MHz, or 6.80 MHz in a 7 MHz channel.",
    )
    port: Port | None = Field(None, description="The switch port of its forward coupler.")
    plp: int | None = Field(None, ge=0, le=255, description="The PLP to test. Default: the first.")
    power_w: float | None = Field(
        None, gt=0, le=1e6, description="Its rated output power, which selects the spurious limit."
    )
    licensed_erp_dbw: float | None = Field(
        None, ge=-30, le=70, description="The ERP in its licence. 10 kW is 40 dBW."
    )
    level_changed: date | None = Field(
        None,
        description="When its level at the switch was last changed on purpose, as by a new pad. "
        "A new date makes the watch learn its usual level again.",
    )
    repeater: bool = Field(False, description="A repeater has a lower MER limit.")
    sfn: bool = Field(
        False, description="Whether it is in a single-frequency network, for the inspection form."
    )
    rules: RulesName | None = Field(None, description="Its rule set, if not the site's.")
    mask: MaskName | None = Field(
        None, description="Its mask, if not the rule set's: a name or a file."
    )
    neighbours_hz: tuple[Centre, ...] = Field(
        (),
        description="The centres of other multiplexes on the same feeder. The site's own "
        "transmitters on the same port count without being listed.",
    )
    checks: tuple[ScheduledCheck, ...] | None = Field(
        None,
        min_length=1,
        description="The only checks to run. Default: all that the site can make.",
    )
    limits: dict[Annotated[str, _one_of(*CHECKS), Hint(tuple(CHECKS))], OwnLimit] = Field(
        {},
        description='Limits that replace the rule set\'s, by check. "none" says that a check has '
        "no limit.",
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
    def standard(self) -> Standard:
        return STANDARDS[self.system]

    @property
    def channel(self) -> Channel:
        bandwidth_hz = self.standard.channel_width_hz(self.bandwidth_mhz * 1e6)
        center_hz = self.center_hz or channel_center_hz(str(self.channel_number), bandwidth_hz)
        return Channel(center_hz + self.offset_hz, bandwidth_hz, self.system)

    def has_key(self, path: str) -> bool:
        """Whether the site file gives a key such as "feeder.reflected"."""
        value: object = self
        for name in path.split("."):
            value = None if value is None else getattr(value, name)
        return value is not None

    def has_no_limit(self, check: str) -> bool:
        """Whether the site file says "none" for it. `limits_for` covers the rule set too."""
        return check in self.limits and self.limits[check] is None

    @model_validator(mode="after")
    def _has_a_channel(self) -> Self:
        if (self.channel_number is None) == (self.center_hz is None):
            raise ValueError("give either channel or center_hz, as in channel = 27")
        if self.offset_hz and self.center_hz:
            raise ValueError("offset_hz goes with channel: add it to center_hz, and remove it")
        try:
            self.channel  # noqa: B018
        except InputError as error:
            raise ValueError(f"channel: {error}") from error
        return self

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        if self.extended_carriers and not self.standard.extended_carriers:
            raise ValueError(f"extended_carriers: {self.system} has none: remove the key")
        if self.has_no_limit("signal"):
            raise ValueError(f"limits.signal: {SIGNAL_NEEDS_LIMIT}")
        return self
