"""The site file's `[sdr]`, `[tuner]` and `[gps]`."""

from typing import Self

from pydantic import Field, model_validator

from appliance.site.section import Section

_ONE_LINE = r"^[^\x00-\x1f]*$"


class SdrSection(Section):
    device: str = Field(
        "",
        max_length=500,
        pattern=_ONE_LINE,
        description='SoapySDR\'s arguments, as in "driver=airspy,serial=a74068c82f5b3893". '
        "Default: the only radio attached.",
    )
    sample_rate_hz: float = Field(10e6, ge=1e6, le=100e6, description="Samples a second.")
    gain_db: float = Field(
        0,
        ge=-50,
        le=120,
        description="Its fixed gain. On an Airspy, HackRF, SDRplay or USRP, 0 is the least. "
        "The step attenuator sets the level.",
    )
    antenna: str | None = Field(
        None, pattern=_ONE_LINE, description="The input to use, on a radio that has several."
    )
    clock_source: str | None = Field(
        None,
        pattern=_ONE_LINE,
        description='The timebase to choose, as in "external", on a radio that offers a choice.',
    )
    reference_ppm: float | None = Field(
        None, ge=0, le=1000, description="How far its timebase may be off. Leave it out if unknown."
    )
    phase_noise_deg: float = Field(
        1.8,
        gt=0,
        le=10,
        description="The most that its rms phase noise can be. Phase noise in the signal up to "
        "this much is not held against a transmitter.",
    )


class TunerSection(Section):
    adapter: int = Field(0, ge=0, le=255, description="N in /dev/dvb/adapterN.")
    frontend: int = Field(0, ge=0, le=255, description="N in frontendN, if the adapter has two.")


class GpsSection(Section):
    device: str | None = Field(
        None,
        min_length=1,
        pattern=_ONE_LINE,
        description="Its serial port, best a name under /dev/serial/by-id. `*` stands for any "
        "text. Default: the Pi's header, which is /dev/ttyAMA0 on a Pi 5 and /dev/serial0 on "
        "older models.",
    )
    usb_serial: str | None = Field(
        None, min_length=1, description="In place of `device`: its USB serial number."
    )
    baud: int = Field(9600, ge=1200, le=921600, description="The speed of its serial port.")
    gpsd: str | None = Field(
        None,
        description='In place of `device`: the gpsd that owns it, as in "localhost" or '
        '"localhost:2947".',
    )

    @property
    def gpsd_address(self) -> tuple[str, int]:
        host, _, port = (self.gpsd or "").partition(":")
        number = port or "2947"
        named = host.isascii() and host.isprintable() and all(host.split("."))
        if not (named and number.isdecimal() and 0 < int(number) < 65536):
            raise ValueError('gpsd: write a host, or a host and a port, as in "localhost:2947"')
        return host, int(number)

    @model_validator(mode="after")
    def _found_one_way(self) -> Self:
        if [self.device, self.usb_serial, self.gpsd].count(None) < 2:
            raise ValueError("give only one of device, usb_serial and gpsd")
        if self.gpsd is not None:
            self.gpsd_address  # noqa: B018
        return self
