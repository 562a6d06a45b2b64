"""A simulated survey van, and surveys for it to drive."""

import json

from appliance.survey.planning import SurveyOptions, plan_survey
from appliance.survey.store import Surveys
from measurements.coordinates import Position
from tests.sites import START, small_site
from tests.surveys import box

MODE = "DVB-T2 64-QAM 4/5 PP4 32K ext"
HILL = {"station": "Hill", "latitude": "46.84", "longitude": "29.63", "erp_dbw": 30.0}
SIGNAL = {"channel": "43", "mode": MODE}
ATTENUATOR = '[attenuator]\npart = "pe4302"\npins = [5, 6, 12, 13, 19, 26]\n'


def van_site(folder, devices="[analyzer]\n[tuner]\n" + ATTENUATOR, survey="", simulation=""):
    text = f'[site]\nname = "Van"\n[gps]\n{devices}\n[survey]\n{survey}\n[simulation]\nseed = 1\n'
    return small_site(folder, simulation, text)


def town_outline(folder, corner=None, side_m=900):
    """Four squares, about 8 km from Hill."""
    ring = box(corner or Position(46.9, 29.7), side_m, side_m).outline
    corners = [[each.longitude, each.latitude] for each in ring]
    path = folder / "Town.geojson"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    return path


def planned(site, name="Drive", **options):
    """Radials round Hill, unless the wish has an outline."""
    radials = {} if "outline" in options else {"radius_km": 20.0, "radials": "4", "step_m": 2800.0}
    with Surveys(site.data_dir) as surveys:
        return plan_survey(surveys, SurveyOptions(name, **SIGNAL | HILL | radials | options), START)


def stored(site, name="Drive"):
    with Surveys(site.data_dir) as surveys:
        return surveys.named(name)
