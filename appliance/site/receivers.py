"""The site file's `[sdr]`, `[tuner]` and `[gps]`."""

from pydantic import Field

from appliance.site.section import Section


class SdrSection(Section):
    sample_rate_hz: float = Field(10e6, gt=0, description="Samples a second.")
    reference_ppm: float | None = Field(
        None, ge=0, description="How far its timebase may be off. Leave it out if unknown."
    )


class TunerSection(Section):
    adapter: int = Field(0, ge=0, description="N in /dev/dvb/adapterN.")


class GpsSection(Section):
    pass
