"""What the watch's tests share. They drive the real scheduler on the instruments' time."""

import pytest

from appliance.site.loading import load_site
from campaign.watched_site import (
    alarms,
    logged,
    running,
    seconds_of,
)

SDR, ANALYZER, TUNER = "[sdr]", "[analyzer]", "[tuner]"
TWO = (27, 34)


def outage_times(site):
    found = logged(site, "outage")
    return [(each.transmitter, seconds_of(each.at), seconds_of(each.until)) for each in found]


def about(name, start_s, end_s, error_s=10):
    return name, pytest.approx(start_s, abs=error_s), pytest.approx(end_s, abs=error_s)


def raised(site):
    return [(name, transmitter) for name, transmitter, _ in alarms(site)]


def edit(site, old, new):
    site.file.write_text(site.file.read_text().replace(old, new))
    return load_site(site.file)


def idle(site, clock, seconds):
    with running(site, clock) as service:
        service.postpone_runs()
        service.until(seconds)
