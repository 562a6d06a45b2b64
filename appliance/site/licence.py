"""The site file's `[transmitter.licence]`: what the inspection report copies from the licence."""

from appliance.site.section import Section


class LicenceSection(Section):
    pass
