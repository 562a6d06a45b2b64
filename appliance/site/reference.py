"""The site file's `[reference]`: a GPS-disciplined tone on a spare switch port."""

from pydantic import Field

from appliance.site.section import Port, Section


class ReferenceSection(Section):
    port: Port = Field(description="The switch port that carries the tone.")
    frequency_hz: float = Field(gt=0, description="The tone's true frequency.")
    accuracy_ppm: float = Field(0.001, gt=0, description="How far the tone itself may be off.")
