"""NMEA for tests: the real receivers' logs with gpsd's reading of them, and made-up sentences."""

import json
from datetime import datetime

import pytest

from hal.simulated.gps import sentence

LOGS = [
    "fastrax_bad_checksum",
    "gp320fw_rollover_warm",
    "meinberg_rmc_only",
    "sirf2_no_fix",
    "sirf_beidou",
    "skytraq_gst_west",
    "telit_rollover_1999",
    "telit_sl869_south",
    "ublox_f9p_south",
    "ublox_f9t_ubx_mixed",
]


def real_log(samples, name):
    """Its bytes, and its last fix as gpsd read it."""
    record = json.loads((samples / "expected.json").read_text())[f"nmea/{name}.nmea"]
    return (samples / "nmea" / f"{name}.nmea").read_bytes(), record["expected"]["last_fix"]


def assert_same_fix(fix, expected, trusted_from):
    if expected is None:
        assert fix is None
        return
    assert (fix.latitude, fix.longitude) == pytest.approx(
        (expected["lat"], expected["lon"]), abs=1e-8
    )
    assert fix.altitude_m == expected["alt_msl_m"]
    time = datetime.fromisoformat(expected["time"])
    assert fix.time == (time if expected["time"] >= trusted_from else None)


def rmc(time="120000", day="010326", status="A", mode="A", position="4441.76,N,02030.876,E"):
    return sentence(f"GPRMC,{time},{status},{position},0.0,,{day},,,{mode}")


def gga(time="120000", quality=1, position="4441.76,N,02030.876,E"):
    return sentence(f"GPGGA,{time},{position},{quality},08,0.9,511.0,M,,,,")
