"""The site file's `[export]`."""

from appliance.site.section import Section


class ExportSection(Section):
    pass
