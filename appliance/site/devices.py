"""The kinds of device that a site can have."""

from appliance.site.model import Site

DEVICE_TITLES = {
    "rf_path": "RF switch and attenuator",
    "analyzer": "Analyzer",
    "sdr": "SDR",
    "tuner": "Tuner",
    "gps": "GPS",
}


def fitted_devices(site: Site) -> list[str]:
    rf_path = site.switch or site.attenuator
    return [
        name for name in DEVICE_TITLES if (rf_path if name == "rf_path" else getattr(site, name))
    ]
