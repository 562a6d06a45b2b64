"""Reads a tabulated curve at any distance and transmitting height (sections 4 and 5).

Between two tabulated distances and two tabulated heights, a field is a + b·x + (c + d·x)·y, where x
is the logarithm of the distance and y that of the height. Below 10 m it has the same form, with the
height itself for y. So the table is turned into these four numbers for each cell, once.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from measurements.field.p1546.formulas import knife_edge_db
from measurements.field.p1546.paths import Array, Values

Index: TypeAlias = NDArray[np.intp]

ZONES = ("land", "cold_sea", "warm_sea")
TIMES_PERCENT = (1.0, 10.0, 50.0)
FREQUENCIES_MHZ = (100.0, 600.0, 2000.0)
HEIGHTS_M = (10.0, 20.0, 37.5, 75.0, 150.0, 300.0, 600.0, 1200.0)
DISTANCES_KM = np.r_[1:20, 20:100:5, 100:200:10, 200:1001:25]

_K_NU = np.array([1.35, 3.31, 6.0])  # Of section 4.3, at each of the three frequencies.
_COLUMNS = len(DISTANCES_KM) - 1
_CELLS = len(HEIGHTS_M) * _COLUMNS
# Each tabulated distance is a whole number of km, and each height a multiple of 2.5 m.
_COLUMN_BY_KM = np.searchsorted(DISTANCES_KM[1:-1], np.arange(1001), "right")
_ROW_BY_STEP = np.searchsorted(HEIGHTS_M[:-1], np.arange(1201) * 2.5, "right") * _COLUMNS


class Position(NamedTuple):
    """Where paths lie in the table. It is the same on every curve."""

    cell: Index
    x: Array
    y: Array


def position(distance_km: Array, height_m: Array) -> Position:
    """For 1 to 1000 km, and up to 3000 m. A negative height is read as 0 m."""
    height_m = np.maximum(height_m, 0)
    row = _ROW_BY_STEP.take((height_m / 2.5).astype(np.intp))
    y = np.where(row > 0, np.log(np.maximum(height_m, 10)), height_m)
    return Position(row + _column(distance_km), np.log(distance_km), y)


def extrapolated_position(distance_km: Array, height_m: Array) -> Position:
    """A height under 10 m, on the line through the curves for 10 m and 20 m."""
    return Position(_COLUMNS + _column(distance_km), np.log(distance_km), np.log(height_m))


def read_curve(zone: int | Index, time: Index, frequency: Index, where: Position) -> Array:
    """The field for 1 kW. A curve is named by its indices in the three tuples above."""
    cell = ((zone * 3 + time) * 3 + frequency) * _CELLS + where.cell
    a, b, c, d = (each.take(cell) for each in _coefficients())
    # In place: new arrays for a large batch take longer than the arithmetic.
    b *= where.x
    d *= where.x
    d += c
    d *= where.y
    a += b
    a += d
    return np.asarray(a)


def negative_height_angle_deg(height_m: Values) -> Array:
    """The clearance angle of ground that rises above the antenna 9 km away (section 4.3 b)."""
    return np.asarray(np.degrees(np.arctan(-height_m / 9000)))


def negative_height_db(frequency: Index, angle_deg: Array) -> Array:
    """Ch1, the correction to the field for 0 m."""
    return 6.03 - knife_edge_db(_K_NU[frequency] * angle_deg)


def _column(distance_km: Array) -> Index:
    return _COLUMN_BY_KM.take(distance_km.astype(np.intp))


@cache
def _coefficients() -> Array:
    fields = _tabulated()
    at_10, at_20 = fields[..., :1, :], fields[..., 1:2, :]
    below = negative_height_db(np.arange(3), negative_height_angle_deg(-10.0))[:, None, None]
    at_0 = at_10 + 0.5 * (at_10 - at_20 + below)
    log_heights = np.log(HEIGHTS_M)[:, None]
    slope = np.diff(fields, axis=-2) / np.diff(log_heights, axis=0)
    start = fields[..., :-1, :] - slope * log_heights[:-1]
    log_distances = np.log(DISTANCES_KM)
    coefficients = []
    for low, high in ((at_0, start), ((at_10 - at_0) / 10, slope)):
        values = np.concatenate([low, high], axis=-2)
        by_distance = np.diff(values) / np.diff(log_distances)
        coefficients += [values[..., :-1] - by_distance * log_distances[:-1], by_distance]
    return np.reshape(coefficients, (4, -1))


def _tabulated() -> Array:
    """The fields by zone, time, frequency, height and distance."""
    fields = np.full((3, 3, 3, len(HEIGHTS_M), len(DISTANCES_KM)), np.nan)
    distances = DISTANCES_KM.tolist()
    with Path(__file__).with_name("curves.csv").open(encoding="ascii", newline="") as file:
        for row in csv.DictReader(file):
            # At 50 % of the time, cold and warm sea share one curve.
            zone = slice(1, 3) if row["path"] == "sea" else ZONES.index(row["path"])
            time = TIMES_PERCENT.index(float(row["time_pct"]))
            frequency = FREQUENCIES_MHZ.index(float(row["freq_mhz"]))
            values = [float(row[f"h{height:g}"]) for height in HEIGHTS_M]
            fields[zone, time, frequency, :, distances.index(int(row["d_km"]))] = values
    return fields
