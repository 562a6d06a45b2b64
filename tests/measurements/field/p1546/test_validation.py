"""ITU-R's validation cases for P.1546-6."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from measurements.field import p1546
from measurements.field.p1546.method import predict
from measurements.field.p1546.paths import Paths
from measurements.field.terrain import profiles

LOGGED_STEPS = {
    "maximum_dbuv_m": "Maximum field strength Emax (dBuV/m)",
    "curves_dbuv_m": "Field strength (dBuV/m)",
    "clearance_db": "TCA correction (dB)",
    "scatter_dbuv_m": "Trop. Scatt. field strength Ets (dBuV/m)",
    "receiver_height_db": "Rx antenna height correction (dB)",
    "transmitter_clutter_db": "Tx clutter correction (dB)",
    "slope_db": "Rx slope-path correction (dB)",
    "field_dbuv_m": "Resulting field strength for Ptx = 1kW (dBuV/m)",
}


def read_profile(path):
    """Distances and ground heights, from the transmitter on."""
    rows = list(csv.reader(path.read_text(encoding="latin-1").splitlines()))
    names = [row[0].strip().lower() if row else "" for row in rows]
    start = names.index("number of points:")
    points = rows[start + 1 : start + 1 + int(rows[start][1])]
    distances, heights = ([float(point[column]) for point in points] for column in (0, 1))
    if rows[names.index("first point tx or rx:")][1].strip() == "T":
        return distances, heights
    return [distances[-1] - each for each in reversed(distances)], heights[::-1]


@pytest.fixture(scope="module")
def cases(samples):
    """Each case's name, the values in its log, and its profile."""
    found = []
    for path in sorted((samples / "p1546/results").glob("*_log.csv")):
        log = {row[0]: row[3] for row in csv.reader(path.read_text().splitlines()) if row[3:]}
        profile = samples / "p1546/profiles" / f"{path.name.rsplit('_', 2)[0]}.csv"
        found.append((path.stem, log, *read_profile(profile)))
    assert len(found) == 52
    return found


def logged_paths(log, ground_m):
    distance_km = float(log["Horizontal path length d (km)"])
    return Paths(
        frequency_hz=float(log["Frequency f (MHz)"]) * 1e6,
        time_percent=float(log["Percentage time t (%)"]),
        distance_km=distance_km,
        height_m=float(log["Tx antenna height h1 (m)"]),
        sea_share=float(log["See path (km)"]) / distance_km,
        receiver_height_m=float(log["Rx antenna height a. g. h2 (m)"]),
        surroundings=log["Rx clutter type"].lower().replace(" ", "-"),
        receiver_clutter_m=float(log["Rx clutter height R2 (m)"]),
        mast_height_m=float(log["Tx antenna height a. g. ha (m)"]),
        transmitter_clutter_m=float(log["Tx clutter height R1 (m)"]),
        ground_difference_m=ground_m[0] - ground_m[-1],
        transmitter_clearance_deg=float(log["Tx effective TCA  theta_eff1 (deg)"]),
        receiver_clearance_deg=float(log["Terrain clearance angle tca (deg)"]),
    )


def test_every_step_of_all_52_cases(cases):
    """The logs give six digits, which allows a tenth of the 0.01 dB that is asked."""
    for name, log, _, ground_m in cases:
        steps = predict(logged_paths(log, ground_m))
        for key, label in LOGGED_STEPS.items():
            assert getattr(steps, key) == pytest.approx(float(log[label]), abs=0.001), (name, key)


def test_all_52_cases_from_their_profiles(cases):
    for name, log, distances_km, ground_m in cases:
        logged = logged_paths(log, ground_m)
        profile = np.array(distances_km) * 1000, np.array(ground_m)
        mast_m, receiver_m = logged.mast_height_m, logged.receiver_height_m
        paths = replace(
            logged,
            distance_km=distances_km[-1] - distances_km[0],
            height_m=profiles.transmitter_height_m(*profile, mast_m),
            transmitter_clearance_deg=profiles.transmitter_clearance_deg(*profile, mast_m),
            receiver_clearance_deg=profiles.receiver_clearance_deg(*profile, receiver_m),
        )
        expected = float(log[LOGGED_STEPS["field_dbuv_m"]])
        assert predict(paths).field_dbuv_m == pytest.approx(expected, abs=0.001), name


def test_the_shipped_curves_are_the_published_ones(samples):
    folder = Path(p1546.__file__).parent
    published = samples / "p1546"
    assert (folder / "curves.csv").read_text() == (published / "curves.csv").read_text()
    assert (published / "LICENSE.txt").read_text() in (folder / "LICENSE").read_text("utf-8")
