"""The site file's `[switch]`, `[attenuator]` and `[pico]`."""

from appliance.site.section import Section


class SwitchSection(Section):
    @property
    def port_numbers(self) -> frozenset[int]:
        """The ports that the truth table can select."""
        return frozenset(range(1, 9))


class AttenuatorSection(Section):
    pass


class PicoSection(Section):
    pass
