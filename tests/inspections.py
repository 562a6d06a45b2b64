"""A station that meets RATEL's rule in every item: its site file, its run and its entries."""

import io
from dataclasses import asdict, replace

import numpy as np
from PIL import Image

from appliance.inspection.photographs import take_photograph, with_photograph
from appliance.inspection.record import new_inspection
from appliance.inspection.report import report_of
from appliance.measuring.judging import judge_all
from appliance.site.limits import limits_for, rules_for
from appliance.store.log import Log
from appliance.store.runs import Run
from measurements.checks import CHECKS
from measurements.error_rate import error_rate_reading
from measurements.evidence import Curve
from measurements.results import Reading
from measurements.trace import Trace
from tests.sites import SMALL_SITE, START, small_site

LICENCE = """
power_w = 800
licensed_erp_dbw = 39.0
[transmitter.licence]
holder = "Пример д.о.о."
registration_number = 12345678
number = "27/2024"
issued = 2024-03-01
valid_until = 2034-02-28
location = "Брдо"
altitude_m = 440
antenna_height_m = 70
directional = true
azimuths_deg = [2, 130]
polarisation = "H"
beam_width_deg = 65
front_to_back_db = 20
[transmitter.licence.antenna]
type = "П-4"
gain_dbd = 11.0
bays = [2, 2]
beam_width_deg = 62
front_to_back_db = 22
divider_loss_db = 0.2
connector_loss_db = 0.1
cable_type = '1 5/8"'
cable_length_m = 85
cable_loss_db = 1.3
combiner_loss_db = 0.4
"""
SITE = SMALL_SITE.replace("port = 1\n", f"port = 1\n{LICENCE}").replace(
    "[analyzer]", "latitude = 44.696\nlongitude = 20.5146\n[analyzer]"
)

ENTRIES = {
    "exposure": {
        "uncertainty_db": "3",
        "antenna_factor_db": "24,5",
        "cable_loss_db": "1,5",
        "bandwidth": "channel_power",
        "where_1": "Капија",
        "probe_v_m_1": "1,8",
        "where_2": "Сала",
        "x_dbuv_2": "100",
        "y_dbuv_2": "100",
        "z_dbuv_2": "94",
    },
    "general": {"number": "7/26", "place": "Брдо", "date": "19.12.2026."},
    "equipment": {
        "manufacturer": "Фабрика",
        "type": "Т-1000",
        "serial": "0042",
        "directivity": "directional",
        "earthing": "yes",
        "feed": "optical",
    },
    "location": {"altitude_m": "441", "altitude_uncertainty_m": "5"},
    "sector-1": {
        "top_m": "106,3",
        "top_deg": "41,2",
        "bottom_m": "103,7",
        "bottom_deg": "39,5",
        "foot_m": "80",
        "foot_deg": "1,4",
        "foot_lies": "below",
        "compass_deg": "352",
        "declination_deg": "5°30'",
        "bearing_uncertainty_deg": "3",
        "elevation_deg": "-0,5",
        "distance_m": "250",
        "horizontal_db": "-31",
        "vertical_db": "-52,5",
        "maximum_deg": "2",
        "minimum_deg": "88",
    },
    "sector-2": {
        "height_m": "70",
        "compass_deg": "126",
        "declination_deg": "5,5",
        "bearing_uncertainty_deg": "3",
        "elevation_deg": "0",
        "polarisation": "H",
    },
}


def licensed_site(folder, *edits):
    """Each edit is a piece of the site file and what takes its place."""
    text = SITE
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    return small_site(folder, text=text)


def reading(check, value, uncertainty, **details):
    return Reading(check, value, CHECKS[check].unit, "made-up", uncertainty, details=details)


def counted(errors, seconds):
    bits = int(4e7 * seconds)
    return error_rate_reading("lber", errors, bits, "tuner", details={"seconds": seconds})


READINGS = [
    reading("signal", 55, 1),
    reading("frequency_offset", 12.4, 0.6),
    reading("occupied_bandwidth", 7.535e6, 13e3),
    reading("shoulder_lower", 46.1, 0.4),
    reading("shoulder_upper", 45.0, 0.4),
    reading("mask", 4.5, 0.4, **{"from": {"mask": "ratel"}}),
    reading("spurious", -75.0, 2, worst_hz=1566e6, searched_hz=[1e5, 3e9]),
    reading("second_harmonic", -80.0, 1, worst_hz=1044e6),
    reading("forward_power", 800, 80),
    reading("reflected_power", 1.8, 1),
    reading("crest_factor", 11.5, 0.3, record_s=0.2),
    reading("mer", 38.0, 0.1, fft="32K", modulation="256QAM", guard="1/16", rotated=True),
    counted(0, 1800),
    reading("services", 2, 0, services=[{"id": 1, "name": "Први"}, {"id": 2, "name": None}]),
    reading("position", 0.9, 4, latitude=44.695992, longitude=20.514599),
]


def evidence():
    hz, above_db = np.linspace(510e6, 534e6, 25), np.arange(12.0)
    corners = np.array([-1.0, -1, 1, 1])
    return [
        Trace(hz, np.where(abs(hz - 522e6) < 3.8e6, -30.0, -85.0), rbw_hz=1e4),
        Curve("spectrum-mask", hz[[0, -1]], np.full(2, -70.2), style="limit", over="spectrum"),
        Curve("constellation", corners, np.roll(corners, 1), "I", "Q", "points"),
        Curve("ccdf", above_db, np.exp(-(10 ** (above_db / 10))), "Above (dB)", "", log_y=True),
    ]


def add_run(site, *changed, without=(), at=START):
    """Judged by the site's own limits, as the runner would."""
    transmitter = site.transmitters[0]
    readings = {each.check: each for each in (*READINGS, *changed) if each.check not in without}
    results = judge_all(readings.values(), limits_for(rules_for(site, transmitter), transmitter))
    run = Run(transmitter.name, at, results, simulated=True)
    channel = asdict(transmitter.channel)
    with Log(site.data_dir) as log:
        return log.add_run(replace(run, setup={"channel": channel}), evidence())


def picture(colour="red", size=(64, 48), kind="JPEG", mode="RGB", **options):
    file = io.BytesIO()
    Image.new(mode, size, colour).save(file, kind, **options)
    file.seek(0)
    return file


def filled(site, *changed, without=(), **entries):
    """The inspection and its files. `sector_1={…}` changes entries, and "" blanks one."""
    run = add_run(site, *changed, without=without)
    with Log(site.data_dir) as log:
        inspection, files = new_inspection(site, log, run.id, START, "technician")
    for subject, colour in (("mast", "red"), ("antenna", "green"), ("transmitter", "blue")):
        photograph, more = take_photograph(picture(colour), subject, "")
        inspection, files = with_photograph(inspection, photograph), {**files, **more}
    edits = {key.replace("_", "-"): each for key, each in entries.items()}
    merged = {key: ENTRIES.get(key, {}) | edits.get(key, {}) for key in ENTRIES | edits}
    return inspection.changed(entries=merged), files


def filled_report(site, *changed, **options):
    return report_of(filled(site, *changed, **options)[0])


def lines(report, key):
    return [line for line in report.lines if line.key == key]
