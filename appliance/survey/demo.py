from datetime import datetime

from appliance.site.model import Site

SITE_TABLES = ""


def add_demo_survey(site: Site, now: datetime) -> None:
    pass
