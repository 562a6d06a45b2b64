"""The site file's `[analyzer]`."""

from typing import Literal

from pydantic import Field

from appliance.site.section import Section


class AnalyzerSection(Section):
    driver: Literal["scpi", "tinysa"] = Field("scpi", description="The kind of swept analyzer.")
    reference_ppm: float | None = Field(
        None, ge=0, description="How far its timebase may be off. Leave it out if unknown."
    )
