"""The site file's `[reference]`: a GPS-disciplined tone on a spare switch port."""

from pydantic import Field

from appliance.site.section import Port, Section


class ReferenceSection(Section):
    port: Port = Field(description="The switch port that carries the tone, at about −10 dBm.")
    frequency_hz: float = Field(
        ge=1e6, le=6e9, description="The tone's true frequency. Near the channels is best."
    )
    accuracy_ppm: float = Field(
        0.001, gt=0, le=1000, description="How far the tone itself may be off."
    )
