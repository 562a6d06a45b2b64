"""The site file's `[transmitter.expect]`: what the signal should say about itself."""

from appliance.site.section import Section


class ExpectedSection(Section):
    pass
