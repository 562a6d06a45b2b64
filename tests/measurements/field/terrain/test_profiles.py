import numpy as np
import pytest

from measurements.field.terrain.profiles import (
    receiver_clearance_deg,
    transmitter_clearance_deg,
    transmitter_height_m,
)
from tests.measurements.field.p1546.test_validation import cases  # noqa: F401

FUNCTIONS = transmitter_height_m, transmitter_clearance_deg, receiver_clearance_deg


def test_heights_and_angles_of_all_52_validation_cases(cases):  # noqa: F811
    for name, log, distances_km, heights_m in cases:
        profile = np.array(distances_km) * 1e3, np.array(heights_m)
        mast_m = float(log["Tx antenna height a. g. ha (m)"])
        receiver_m = float(log["Rx antenna height a. g. h2 (m)"])
        found = {
            "Tx antenna height h1 (m)": transmitter_height_m(*profile, mast_m),
            "Tx effective TCA  theta_eff1 (deg)": transmitter_clearance_deg(*profile, mast_m),
            "Terrain clearance angle tca (deg)": receiver_clearance_deg(*profile, receiver_m),
        }
        for label, value in found.items():  # The logs give six digits.
            assert value == pytest.approx(float(log[label]), rel=5e-6), (name, label)


@pytest.mark.parametrize(
    ("unknown_km", "known"),
    [(2, [1, 0, 1]), (15, [0, 0, 1]), (16, [1, 1, 1]), (23, [1, 1, 1]), (24, [1, 1, 0])],
)
def test_only_the_ground_near_an_end_is_needed(unknown_km, known):
    distances_m, heights_m = np.arange(41) * 1e3, np.full(41, 300.0)
    heights_m[unknown_km] = np.nan
    assert [np.isfinite(each(distances_m, heights_m, 10)) for each in FUNCTIONS] == known
