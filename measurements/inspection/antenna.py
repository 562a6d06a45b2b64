"""The antenna's height, azimuth, polarisation and gain (RATEL 2013, II.6.9 to II.7.14)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from measurements.coordinates import true_bearing_deg, turn_deg
from measurements.results import Limit, Reading

# II.5: the worst instruments that the rule allows.
RANGE_ERROR_M = 0.5
INCLINATION_ERROR_DEG = 0.3
_LEVEL_ERROR_DB = 1.0

LINEAR_DB = 10.0
_FARTHEST_M = 100.0
_NEAREST_FIELD_M = 100.0
_ANTENNA_DEPTH_M = 5.0

UPSIDE_DOWN = "the sightings put the antenna's top below its bottom, or its bottom underground"
NOT_UPRIGHT = "the sightings of the antenna's top and bottom do not lie above one another"
TOO_FAR = "the rangefinder stood more than 100 m from the mast"
NEAR_FIELD = "the polarisation must be measured more than 100 m from the antenna"
NO_RIGHT_ANGLE = "the maximum and the minimum must lie 90° ± 10° apart: choose another place"
NEARLY_MIXED = "the two levels are too nearly 10 dB apart to tell linear from mixed polarisation"


@dataclass(frozen=True)
class Sighting:
    """A rangefinder's reading. The angle is negative below the horizontal."""

    distance_m: float
    angle_deg: float

    @property
    def rise_m(self) -> float:
        return self.distance_m * math.sin(math.radians(self.angle_deg))

    @property
    def run_m(self) -> float:
        return self.distance_m * math.cos(math.radians(self.angle_deg))

    @property
    def rise_error_m(self) -> float:
        return math.hypot(
            RANGE_ERROR_M * math.sin(math.radians(self.angle_deg)),
            self.run_m * math.radians(INCLINATION_ERROR_DEG),
        )


def sighted_height(top: Sighting, bottom: Sighting, foot: Sighting) -> Reading:
    """The height by II.6.13. Top and bottom share one error, so it does not average out."""
    height_m = (top.rise_m + bottom.rise_m) / 2 - foot.rise_m
    error_m = math.hypot((top.rise_error_m + bottom.rise_error_m) / 2, foot.rise_error_m)
    doubt = None
    if top.rise_m < bottom.rise_m or bottom.rise_m < foot.rise_m:
        doubt = UPSIDE_DOWN
    elif abs(top.run_m - bottom.run_m) > _ANTENNA_DEPTH_M:
        doubt = NOT_UPRIGHT
    elif foot.run_m > _FARTHEST_M + RANGE_ERROR_M:
        doubt = TOO_FAR
    return Reading("antenna_height", height_m, "m", "rangefinder", error_m, doubt=doubt)


def direct_height(height_m: float) -> Reading:
    return Reading("antenna_height", height_m, "m", "direct", RANGE_ERROR_M)


def antenna_altitude(ground_m: float, ground_error_m: float, height: Reading) -> Reading:
    assert height.value is not None and height.uncertainty is not None
    error_m = math.hypot(ground_error_m, height.uncertainty)
    return Reading(
        "antenna_altitude", ground_m + height.value, "m", height.method, error_m, doubt=height.doubt
    )


def altitude_limit(licensed_m: float) -> Limit:
    """The limit of II.7.14: 15 m or 3 % above the licence, whichever allows more."""
    return Limit(max=licensed_m + max(15.0, 0.03 * licensed_m))


def true_azimuth(compass_deg: float, declination_deg: float, error_deg: float) -> Reading:
    """The azimuth by II.6.14, with its sign corrected: east declination is added."""
    azimuth_deg = true_bearing_deg(compass_deg, declination_deg)
    return Reading("azimuth", azimuth_deg, "deg", "compass", error_deg)


def azimuth_limit(licensed_deg: float, found_deg: float) -> Limit:
    """±10°, on the same side of north as what was found: 355° is judged by 352° to 372°."""
    near_deg = found_deg + turn_deg(found_deg, licensed_deg)
    return Limit(round(near_deg - 10, 9), round(near_deg + 10, 9))


def polarisation(
    horizontal_db: float,
    vertical_db: float,
    distance_m: float,
    extremes_deg: tuple[float, float] | None,
) -> tuple[str, Reading]:
    """The polarisation by II.6.9: H, V or M, and the horizontal level less the vertical.

    `extremes_deg` are the test antenna's angles at the maximum and at the minimum. A mixed
    polarisation may have neither.
    """
    difference_db = horizontal_db - vertical_db
    error_db = math.hypot(_LEVEL_ERROR_DB, _LEVEL_ERROR_DB)
    code = "M" if abs(difference_db) <= LINEAR_DB else "H" if difference_db > 0 else "V"
    square = extremes_deg is not None and 80 <= (extremes_deg[0] - extremes_deg[1]) % 180 <= 100
    doubt = None
    if distance_m <= _NEAREST_FIELD_M:
        doubt = NEAR_FIELD
    elif not square and (extremes_deg or code != "M"):
        doubt = NO_RIGHT_ANGLE
    elif abs(abs(difference_db) - LINEAR_DB) < error_db:
        doubt = NEARLY_MIXED
    return code, Reading("polarisation", difference_db, "dB", "rotation", error_db, doubt=doubt)


def system_gains(
    antenna_dbd: float, bays: Sequence[int], loss_db: float, error_db: float
) -> list[Reading]:
    """The system gain of each sector, by II.7.5.

    The formula gives every sector the same power. Where the sectors differ, every antenna may
    get the same power instead, so the interval reaches to that gain too.
    """
    gains = []
    for count in bays:
        printed = antenna_dbd + 10 * math.log10(count / len(bays)) - loss_db
        by_antenna = antenna_dbd + 10 * math.log10(count**2 / sum(bays)) - loss_db
        low, high = min(printed, by_antenna) - error_db, max(printed, by_antenna) + error_db
        gains.append(Reading("system_gain", printed, "dBd", "catalogue", low=low, high=high))
    return gains


def beam_width_limit(licensed_deg: float) -> Limit:
    """The limit of II.7.7."""
    return Limit(licensed_deg - 10, licensed_deg + 10)


def front_to_back_limit(licensed_db: float) -> Limit:
    """The limit of II.7.8."""
    return Limit(min=round(licensed_db - 3, 9))
