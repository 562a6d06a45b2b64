"""The site file's `[simulation]`: the truth about a simulated site, and its faults."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from appliance.site.section import Hint, Port, Section
from appliance.site.transmitter import Transmitter
from hal.simulated.world import FAULTS
from measurements.errors import suggestion
from measurements.standards import SentSystem


def _known_fault(name: str) -> str:
    if name not in FAULTS:
        raise ValueError(f'no fault is called "{name}": {suggestion(name, FAULTS)}')
    return name


def _in_utc(time: datetime) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=UTC)


Shoulder = Annotated[float, Field(ge=5, le=90)]
Below = Annotated[float, Field(ge=-200, le=0)]


class SimulatedTransmitterSection(Section):
    """`[simulation.transmitter.NAME]`. What is left out follows the site file, and is healthy."""

    channel: int | str | None = Field(
        None,
        description="Puts it on the air on this channel, for a scan to find. NAME is then only a "
        "label, and a listed transmitter that is on no such port and channel is off the air.",
    )
    port: Port | None = Field(None, description="With `channel`: its switch port.")
    system: SentSystem | None = Field(
        None,
        description='What it sends. Default: as listed, or else "dvb-t2", or "t-dab" in a block.',
    )
    on_air: bool = Field(True, description="Whether it transmits.")
    outages: tuple[tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)]], ...] = (
        Field(
            (),
            max_length=1000,
            description="Times off the air, each [start, length] in seconds, counted from `epoch`.",
        )
    )
    offset_hz: float = Field(0, ge=-4e6, le=4e6, description="Its frequency error at `epoch`.")
    drift_hz_per_day: float = Field(0, ge=-1e6, le=1e6, description="How that error grows.")
    shoulder_lower_db: Shoulder = Field(52, description="Its lower shoulder.")
    shoulder_upper_db: Shoulder = Field(52, description="Its upper shoulder.")
    sidebands: tuple[tuple[Annotated[float, Field(ge=-1e8, le=1e8)], Below], ...] = Field(
        (),
        description="Points beyond the shoulders, each [offset in Hz, dB in 4 kHz against total "
        "power], as in [[6e6, -115], [12e6, -115]]. A negative offset is in the lower sideband.",
    )
    spurs: tuple[tuple[Annotated[float, Field(gt=0, le=1e11)], Below], ...] = Field(
        (), max_length=100, description="Steady tones, each [frequency in Hz, dBc]."
    )
    second_harmonic_dbc: Below = Field(-90, description="Its second harmonic's whole power.")
    mer_db: float = Field(38, ge=0, le=60, description="Its modulation error ratio.")
    lber: float = Field(0, ge=0, le=0.5, description="Its bit error ratio after LDPC.")
    vber: float = Field(
        0,
        ge=0,
        le=0.5,
        description="In DVB-T, its bit error ratio after Viterbi. At 0, `lber` is used.",
    )
    power_w: float | None = Field(
        None, gt=0, le=1e6, description="Its true power. Default: the rated or the licensed one."
    )
    vswr: float = Field(1.1, ge=1, le=1000, description="The antenna system's VSWR.")
    level_dbm: float | None = Field(
        None,
        ge=-150,
        le=60,
        description="Its level at the switch. Default: by the coupler's loss, or else 0 dBm.",
    )

    def placed(self, name: str) -> Transmitter:
        """The transmitter that `channel` describes, in the first raster that has that channel."""
        shapes = [(self.system or "dvb-t2", 8), (self.system or "dvb-t2", 7)]
        for system, width_mhz in shapes if self.system else [*shapes, ("t-dab", 8)]:
            keys = {"channel": self.channel, "system": system, "bandwidth_mhz": width_mhz}
            with suppress(ValidationError):
                return Transmitter.model_validate({"name": name, "port": self.port, **keys})
        raise ValueError(f"channel: no raster has {self.channel}: write one like 27 or 12B")

    @model_validator(mode="after")
    def _placed_whole(self) -> Self:
        if self.channel is not None:
            self.placed("simulated")
        elif self.port or self.system == "t-dab":
            raise ValueError("port and t-dab go with channel: add it, or remove them")
        return self


class SimulationSection(Section):
    faults: tuple[Annotated[str, AfterValidator(_known_fault), Hint(tuple(FAULTS))], ...] = Field(
        (), description='The faults to switch on, as in ["gps_lost"].'
    )
    seed: int | None = Field(None, ge=0, description="Makes the noise repeatable.")
    plugged_in: tuple[Literal["analyzer", "sdr", "tuner", "gps", "pico"], ...] | None = Field(
        None,
        description="The instruments that the set-up finds. Default: those in the site file.",
    )
    tone_port: Port | None = Field(
        None, description="The switch port with a 750 MHz tone. Default: as `[reference]` says."
    )
    analyzer: (
        Literal[
            "keysight", "rs-fsv", "rs-fpc", "rs-fpl", "rigol", "siglent", "tinysa", "tinysa-ultra"
        ]
        | None
    ) = Field(
        None, description='The analyzer. Default: "keysight" or "tinysa-ultra", by its driver.'
    )
    sdr: Literal["airspy", "hackrf", "sdrplay", "usrp"] | None = Field(
        None, description="The SDR, with the faults of its class. Default: an ideal radio."
    )
    isolation_db: float | None = Field(
        None,
        ge=10,
        le=150,
        description="The RF switch's least isolation between ports. Default: nothing leaks.",
    )
    level_errors: bool = Field(
        False,
        description="Gives the analyzer's levels, its tracking generator and the attenuator's "
        "steps the errors that real ones have.",
    )
    noise_dbm_hz: float | None = Field(
        None, ge=-174, le=-60, description="The analyzer's noise, unattenuated. Default: its own."
    )
    timebase_error_ppm: float = Field(
        0, ge=-200, le=200, description="How fast the receivers' oscillator runs. 0 is locked."
    )
    timebase_drift_ppm_per_hour: float = Field(
        0, ge=-100, le=100, description="How that error grows while the program runs."
    )
    epoch: Annotated[datetime, AfterValidator(_in_utc)] | None = Field(
        None,
        description="When the offsets hold and the outages count from. "
        "Default: when the program starts.",
    )
    position_error_m: float = Field(
        0, ge=0, le=1e5, description="How far north of the licensed position the site stands."
    )
    transmitters: dict[str, SimulatedTransmitterSection] = Field(
        {}, alias="transmitter", description="The truth about each transmitter, by its name."
    )
