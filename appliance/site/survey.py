"""The site file's `[survey]`."""

from appliance.site.section import Section


class SurveySection(Section):
    pass
