"""The site file's `[analyzer]`."""

import re
from typing import Literal, Self

from pydantic import Field, model_validator

from appliance.site.section import Pin, Section

_HOST = r"[A-Za-z0-9][A-Za-z0-9._-]*"
_HOST_AND_PORT = re.compile(rf"({_HOST})(?::(\d{{1,5}}))?")
_VISA = re.compile(
    rf"TCPIP\d*::{_HOST}(::(?P<port>\d{{1,5}})::SOCKET|(::[a-z][\w,]*)?(::INSTR)?)"
    r"|USB\d*::(0x[0-9a-f]+|\d+)::(0x[0-9a-f]+|\d+)::[\w.-]+(::\d+)?(::INSTR)?",
    re.IGNORECASE | re.ASCII,
)


class AnalyzerSection(Section):
    driver: Literal["scpi", "tinysa"] = Field(
        "scpi", description="The kind of swept analyzer. A SCPI model is recognised by itself."
    )
    address: str | None = Field(
        None,
        max_length=255,
        description='SCPI: "HOST:PORT" for a socket, "HOST" for VXI-11, or a VISA address, '
        'such as "TCPIP::HOST::hislip0::INSTR". '
        "tinySA: its serial port. Default: look for it on USB.",
    )
    serial: str | None = Field(
        None,
        min_length=1,
        description="Its USB serial number, where more than one is plugged in. "
        "All tinySAs have the same one: give `address`.",
    )
    timeout_s: float = Field(
        10, gt=0, le=120, description="How long an answer may take, on top of the sweep's own time."
    )
    reference_ppm: float | None = Field(
        None, ge=0, le=1000, description="How far its timebase may be off. Leave it out if unknown."
    )
    level_uncertainty_db: float | None = Field(
        None,
        gt=0,
        le=10,
        description="Its level uncertainty (95 %) by its calibration. Default: the model's.",
    )
    tracking_generator: bool | None = Field(
        None, description="Whether it has one. Default: if a sideband filter has a `tracking_port`."
    )
    generator_flatness_db: float | None = Field(
        None,
        ge=0,
        le=20,
        description="How far its tracking generator's level varies across one sideband, from "
        "highest to lowest. Not used with a `through_port`. Default: the model's.",
    )
    power_pin: Pin | None = Field(
        None, description="The GPIO number of a relay that can cut its power when it hangs."
    )
    power_off_level: Literal["high", "low"] = Field(
        "high", description="The level of `power_pin` that cuts the power."
    )
    power_off_s: float = Field(10, gt=0, le=30, description="How long the power stays off.")

    @property
    def visa_address(self) -> str | None:
        short = _HOST_AND_PORT.fullmatch(self.address or "")
        if not short:
            return self.address
        return f"TCPIP::{short[1]}::{short[2]}::SOCKET" if short[2] else f"TCPIP::{short[1]}::INSTR"

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.address is None:
            return self
        if self.serial is not None:
            raise ValueError("give either address or serial: serial looks for it on USB")
        if self.driver == "tinysa":
            if not self.address.startswith("/") or not self.address.isprintable():
                raise ValueError('address: write a serial port, as in "/dev/ttyACM0"')
            return self
        visa = _VISA.fullmatch(self.visa_address or "")
        if not visa or not 0 < int(visa["port"] or 1) <= 65535:
            raise ValueError(
                'address: write "HOST:PORT", "HOST" or a TCPIP or USB VISA address; '
                'for a serial port, set driver = "tinysa"'
            )
        return self

    @model_validator(mode="after")
    def _generator_exists(self) -> Self:
        if self.driver == "tinysa" and self.tracking_generator:
            raise ValueError("tracking_generator: a tinySA has none: remove the key")
        return self
