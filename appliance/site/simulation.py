"""The site file's `[simulation]`: the truth about a simulated site, and its faults."""

from pydantic import Field

from appliance.site.section import Section


class SimulationSection(Section):
    faults: tuple[str, ...] = Field((), description="Faults to switch on.")
    seed: int | None = Field(None, description="Makes the noise repeatable.")
