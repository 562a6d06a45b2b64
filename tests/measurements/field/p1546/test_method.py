import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from measurements.errors import InputError
from measurements.field.p1546 import curves
from measurements.field.p1546.method import predict
from measurements.field.p1546.paths import Paths, height_without_terrain_m

pytestmark = pytest.mark.filterwarnings("error")


def field(*inputs, **more):
    return predict(Paths(*inputs, **more)).field_dbuv_m


def test_every_tabulated_value_comes_back():
    rows = list(csv.DictReader(Path(curves.__file__).with_suffix(".csv").read_text().splitlines()))
    column = {name: np.array([[row[name]] for row in rows]) for name in rows[0]}
    got = field(
        column["freq_mhz"].astype(float) * 1e6,
        column["time_pct"].astype(float),
        column["d_km"].astype(float),
        np.array(curves.HEIGHTS_M),
        sea_share=column["path"] != "land",
        warm_sea=column["path"] == "warm_sea",
    )
    tabulated = np.hstack([column[f"h{height:g}"] for height in curves.HEIGHTS_M]).astype(float)
    assert got.shape == (24 * 78, 8)
    np.testing.assert_allclose(got, tabulated, atol=0.001)


@pytest.mark.parametrize("surroundings", ["rural", "urban", "sea"])
def test_a_batch_gives_what_each_path_gives_alone(surroundings):
    """A batch takes other short cuts, and has NaN where a single path has None."""
    random = np.random.default_rng(1546)
    choices = {
        "frequency_hz": [30e6, 100e6, 200e6, 600e6, 2000e6, 4000e6],
        "time_percent": [1, 5, 10, 30, 50],
        "distance_km": [0.001, 0.015, 0.5, 1, 3.3, 77, 1000],
        "height_m": [-200, 0, 5, 10, 90, 3000],
        "sea_share": [0, 0.4, 1],
        "warm_sea": [False, True],
        "receiver_height_m": [3, 10, 30],
        "receiver_clutter_m": [np.nan, 25],
        "locations_percent": [50, 95],
        "area_width_m": [np.nan, 500],
        "mast_height_m": [np.nan, 20, 200],
        "transmitter_clutter_m": [np.nan, 25],
        "transmitter_clearance_deg": [np.nan, -1, 2],
        "receiver_clearance_deg": [np.nan, -1, 20],
    }
    inputs = {name: random.choice(values, 60) for name, values in choices.items()}
    together = field(surroundings=surroundings, **inputs)
    assert np.isfinite(together).all()
    for index, value in enumerate(together):
        alone = {name: v[index].item() for name, v in inputs.items() if not np.isnan(v[index])}
        assert field(surroundings=surroundings, **alone) == pytest.approx(value, abs=1e-9), alone


def test_inputs_broadcast():
    times, distances = np.array([[50.0], [1.0]]), np.array([5.0, 80.0, 300.0])
    both = field(650e6, times, distances, 150.0, sea_share=np.array([0, 0.5, 1]))
    assert both[1, 1] == pytest.approx(field(650e6, 1, 80, 150, sea_share=0.5))
    assert field(650e6, 50, 10, 150, sea_share=np.zeros(3)).shape == (3,)
    assert field(650e6, times, np.array([]), np.array([])).shape == (2, 0)


@pytest.mark.parametrize("frequency_hz", [50e6, 200e6, 600e6, 900e6, 3000e6])
def test_a_low_antenna_over_sea_has_no_jump(frequency_hz):
    """The reference programs jump by several dB where equation 11c takes over from 11b."""
    along = field(frequency_hz, 10, np.geomspace(1, 30, 2000), 4.0, sea_share=1)
    upwards = field(frequency_hz, 10, 25, np.linspace(3, 12, 2000), sea_share=1)
    assert np.abs(np.diff(along)).max() < 0.1
    assert np.abs(np.diff(upwards)).max() < 0.1


def test_a_low_antenna_over_sea_follows_equation_11c():
    """Worked from figure 12 at 10 km. At half of 10 m, E' is as far below E10 as E20 is above."""
    at_10, at_20 = field(600e6, 50, 10, np.array([10, 20]), sea_share=1)
    at_0 = at_10 + (at_10 - at_20 - 1.830) / 2
    far_share = 1 - 4.0622 / 10
    expected = (2 * at_10 - at_20) * (1 - far_share) + (at_0 + at_10) / 2 * far_share
    assert field(600e6, 50, 10, 5, sea_share=1) == pytest.approx(expected, abs=0.002)


def test_a_mast_and_an_area_give_the_reference_implementations_figures():
    distances = np.array([2.0, 9.0, 20.0])
    heights = height_without_terrain_m(distances, 300.0, 60.0)
    got = field(650e6, 50, distances, heights, mast_height_m=60.0)
    assert got == pytest.approx([89.4112, 75.2730, 67.6536], abs=0.001)
    assert height_without_terrain_m(2.0, 300.0, np.nan) == 300
    in_square = field(650e6, 50, 30, 300, locations_percent=95, area_width_m=500)
    assert in_square == pytest.approx(54.5767, abs=0.001)


@pytest.mark.parametrize("name", ["frequency_hz", "time_percent", "distance_km", "height_m"])
def test_one_bad_path_refuses_the_batch(name):
    paths = Paths(650e6, 50, 40, 300)
    with pytest.raises(InputError, match=f"{name} nan"):
        predict(replace(paths, **{name: np.array([getattr(paths, name), np.nan])}))
