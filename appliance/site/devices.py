"""The kinds of device that a site can have."""

from appliance.site.model import Site

DEVICE_TITLES = {
    "rf_path": "RF switch and attenuator",
    "analyzer": "Analyzer",
    "sdr": "SDR",
    "tuner": "Tuner",
    "gps": "GPS",
}


def is_fitted(site: Site, name: str) -> bool:
    return bool(site.switch or site.attenuator if name == "rf_path" else getattr(site, name))
