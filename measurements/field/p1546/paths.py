"""The inputs of a prediction, and the ranges in which the Recommendation is valid."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from measurements.errors import InputError

RECOMMENDATION = "ITU-R P.1546-6"

Array: TypeAlias = NDArray[np.float64]
Values: TypeAlias = float | NDArray[Any]


@dataclass(frozen=True)
class Paths:
    """Paths from a transmitter to a receiver. The numbers are arrays that broadcast together.

    What is not known is None, or NaN for single paths. The correction that needs it is left out.
    """

    frequency_hz: Values
    time_percent: Values
    distance_km: Values
    height_m: Values  # h1 of section 3: from 15 km on, the effective height.
    sea_share: Values = 0.0  # From 0, all land, to 1, all sea.
    warm_sea: bool | NDArray[np.bool_] = False
    receiver_height_m: Values = 10.0
    surroundings: str = "rural"  # Or suburban, urban, dense-urban or sea.
    receiver_clutter_m: Values | None = None  # None is the height typical of the surroundings.
    locations_percent: Values = 50.0
    area_width_m: Values | None = None  # With terrain: the square in which locations vary.
    mast_height_m: Values | None = None  # The transmitting antenna above its ground.
    transmitter_clutter_m: Values | None = None
    ground_difference_m: Values = 0.0  # The transmitter's ground above the receiver's.
    transmitter_clearance_deg: Values | None = None
    receiver_clearance_deg: Values | None = None


class Range(NamedTuple):
    lowest: float
    highest: float
    unit: str


# The Recommendation sets no lowest distance, and no lowest height over land. Ours exclude no path.
RANGES = {
    "frequency_hz": Range(30e6, 4000e6, "Hz"),
    "time_percent": Range(1, 50, "%"),
    "distance_km": Range(0.001, 1000, "km"),
    "height_m": Range(-9000, 3000, "m"),
    "sea_share": Range(0, 1, ""),
    "receiver_height_m": Range(1, 3000, "m"),
    "locations_percent": Range(1, 99, "%"),
}
SEA_RANGES = {"height_m": Range(1, 3000, "m"), "receiver_height_m": Range(3, 3000, "m")}


def check_range(key: str, values: Values, name: str, *, sea: bool = False) -> None:
    """Refuses values of the input `key` that P.1546 does not cover. The message calls it `name`."""
    lowest, highest, unit = (SEA_RANGES if sea else RANGES)[key]
    inside = (values >= lowest) & (values <= highest)
    if inside is True or np.all(inside):
        return
    value = float(np.extract(np.logical_not(inside), values)[0])
    span, advice = f"{lowest:g} to {highest:g} {unit}".rstrip(), ""
    if unit == "Hz":
        span = f"{lowest / 1e6:g} to {highest / 1e6:g} MHz"
        if lowest <= value * 1e6 <= highest:
            advice = f". Give it in hertz: {value:g}e6"
    where = " at sea" if sea else ""
    given = f"{name} {value:.12g} {unit}".rstrip()
    raise InputError(f"{given} is outside the range of {RECOMMENDATION}{where}, {span}{advice}")


def check_paths(paths: Paths) -> None:
    """Refuses paths that P.1546 does not cover. A low antenna at sea is raised, not refused."""
    for key in RANGES:
        sea = key == "receiver_height_m" and paths.surroundings == "sea"
        check_range(key, getattr(paths, key), key, sea=sea)


def height_without_terrain_m(distance_km: Values, effective_m: Values, mast_m: Values) -> Array:
    """h1 over land: the mast's height up to 3 km, and the effective height from 15 km (3.1.1)."""
    share = np.clip((np.asarray(distance_km) - 3) / 12, 0, 1)
    return np.where(np.isnan(mast_m), effective_m, mast_m + (effective_m - mast_m) * share)
