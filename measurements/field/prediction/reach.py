"""Upper bounds of each station's field, so that those too far away need no calculation."""

from functools import lru_cache

import numpy as np

from measurements.field.p1546.formulas import free_space_dbuv_m
from measurements.field.p1546.method import predict
from measurements.field.p1546.paths import Array, Paths
from measurements.field.prediction.transmitters import (
    FARTHEST_KM,
    HIGHEST_M,
    NEAREST_KM,
    Index,
    Transmitters,
)

_DISTANCES_KM = np.r_[np.geomspace(NEAREST_KM, 1, 12)[:-1], np.geomspace(1, FARTHEST_KM, 100)]
_HEIGHTS_M = np.array([10, 20, 37.5, 75, 150, 300, 600, 1200, HIGHEST_M])
_SAFETY_DB = 1.0  # For what the curves do between these distances and heights.
_LOWEST_LAND_M = -430.0


class Reach:
    """What no field of a station exceeds, in any direction and on any ground of the setting."""

    def __init__(self, transmitters: Transmitters) -> None:
        sea, terrain = transmitters.setting.sea, transmitters.setting.terrain
        highest_m = transmitters.highest_m
        if terrain:
            ground_m = terrain.ground_m(transmitters.latitude, transmitters.longitude)
            top_m = np.nan_to_num(ground_m, nan=HIGHEST_M) + transmitters.mast_m
            highest_m = np.fmax(highest_m, top_m - _LOWEST_LAND_M)
        self._height = np.searchsorted(_HEIGHTS_M[:-1], highest_m)
        frequencies, self._frequency = np.unique(transmitters.frequency_hz, return_inverse=True)
        ground = (bool(sea), transmitters.setting.warm_sea, bool(terrain))
        tables = [_envelopes(each, *ground) for each in frequencies.tolist()]
        self._tables = np.reshape(tables, (-1, 2, len(_HEIGHTS_M), len(_DISTANCES_KM)))
        self._erp_dbkw = transmitters.erp_dbkw

    def field_dbuv_m(self, index: Index, distance_km: Array) -> Array:
        """The bound at this distance or farther, for any percentage of time."""
        column = np.searchsorted(_DISTANCES_KM[1:], distance_km, "right")
        field = self._tables[self._frequency[index], 1, self._height[index], column]
        return np.where(distance_km > FARTHEST_KM, -np.inf, field + self._erp_dbkw[index])

    def radius_km(self, index: Index, minimum_dbuv_m: float) -> Array:
        """How far the field for 50 % of the time can stay at the minimum."""
        fields = self._tables[self._frequency[index], 0, self._height[index], :-1]
        enough = fields + self._erp_dbkw[index, None] >= minimum_dbuv_m
        return np.asarray(_DISTANCES_KM[enough.sum(axis=1)])


@lru_cache(maxsize=256)
def _envelopes(frequency_hz: float, sea: bool, warm: bool, terrain: bool) -> Array:
    """The largest field for 1 kW, by time (50 % or any), highest antenna and least distance."""
    clear_deg = -90.0 if terrain else None  # The most that terrain can add, by scatter.
    paths = Paths(
        frequency_hz,
        np.array([50.0, 1.0])[:, None, None],
        _DISTANCES_KM,
        _HEIGHTS_M[:, None],
        np.array([0.0, 1.0] if sea else [0.0])[:, None, None, None],
        warm,
        transmitter_clearance_deg=clear_deg,
        receiver_clearance_deg=clear_deg,
    )
    fields = predict(paths).field_dbuv_m.max(axis=0)
    fields = np.where(_DISTANCES_KM < 1, free_space_dbuv_m(_DISTANCES_KM), fields)[..., ::-1]
    for axis in range(3):
        fields = np.maximum.accumulate(fields, axis)
    return fields[..., ::-1] + _SAFETY_DB
