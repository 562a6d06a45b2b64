"""The site file's `[alarms]`."""

from appliance.site.section import Section


class AlarmsSection(Section):
    @property
    def named_pins(self) -> list[tuple[str, int]]:
        return []
