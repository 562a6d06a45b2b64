"""A list of stations as arrays, and the field that each gives in any direction."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from measurements.field.conditions import Signal
from measurements.field.p1546.method import predict
from measurements.field.p1546.paths import (
    RANGES,
    Array,
    Paths,
    check_range,
    height_without_terrain_m,
)
from measurements.field.prediction.setting import Setting
from measurements.field.stations import ByAzimuth, PlannedStation
from measurements.field.terrain.profiles import TRANSMITTER_REACH_M

Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Key = TypeVar("Key", bound=Hashable)

NEAREST_KM, FARTHEST_KM, _ = RANGES["distance_km"]
HIGHEST_M = RANGES["height_m"].highest

_BATCH = 16_384  # Paths at a time, which bounds the memory.
_POLARISATION = {"H": 1, "V": -1}


class Fields(NamedTuple):
    dbuv_m: Array  # A row for each percentage of time.
    no_height: Mask  # Where the tiles lack the ground for the transmitter's effective height.
    no_clearance: Mask  # Where they lack it for the receiver's clearance angle.


class Transmitters:
    """The stations of a plan. Methods name them by their indices."""

    def __init__(self, stations: Sequence[PlannedStation], setting: Setting) -> None:
        self.stations, self.setting = stations, setting
        self.latitude = _array(each.position.latitude for each in stations)
        self.longitude = _array(each.position.longitude for each in stations)
        self.frequency_hz = _array(each.center_hz for each in stations)
        self.erp_dbkw = _array(each.erp_dbw - 30 for each in stations)
        self.mast_m = _array(each.antenna_height_m for each in stations)
        self.polarisation = _array(_POLARISATION.get(s.polarisation or "", 0) for s in stations)
        self.signals, self.signal = numbered(map(_signal, stations))
        # A station outside any single-frequency network has a number of its own.
        self.network = numbered(
            (each.sfn, each.center_hz, each.service) if each.sfn else index
            for index, each in enumerate(stations)
        )[1]
        self.height_stated = np.array([bool(each.effective_height_m) for each in stations], bool)
        heights = [s.effective_height_m or ByAzimuth((s.antenna_height_m or 0,)) for s in stations]
        self.highest_m = np.fmax(_array(max(each.values) for each in heights), self.mast_m)
        self._heights = _Tables(heights)
        self._attenuations = _Tables([each.attenuation_db for each in stations])
        for key, name, values in (
            ("frequency_hz", "frequency", self.frequency_hz),
            ("height_m", "height", self.highest_m),
        ):
            for extreme in (int(values.argmin()), int(values.argmax())) if stations else ():
                check_range(key, values[extreme], f"{stations[extreme].label}: the {name}")

    def fields(
        self, index: Index, bearing_deg: Array, distance_km: Array, times: Sequence[float] = (50,)
    ) -> Fields:
        """The field at the end of each path. Beyond the Recommendation's range there is none."""
        result = Fields(np.empty((len(times), len(index))), *np.zeros((2, len(index)), bool))
        within_km = np.clip(distance_km, NEAREST_KM, FARTHEST_KM)
        for part in batches(len(index)):
            paths, result.no_height[part], result.no_clearance[part] = self._paths(
                index[part], bearing_deg[part], within_km[part], np.array(times, float)[:, None]
            )
            attenuation_db = self._attenuations.at(index[part], bearing_deg[part])
            erp_dbkw = self.erp_dbkw[index[part]] - attenuation_db
            result.dbuv_m[:, part] = predict(paths).field_dbuv_m + erp_dbkw
        result.dbuv_m[:, distance_km > FARTHEST_KM] = -np.inf
        return result

    def effective_height_m(self, index: Index, bearing_deg: Array) -> Array:
        """From the terrain where it can be had, or else as stated. NaN if there is neither."""
        stated_m = np.where(self.height_stated[index], self._heights.at(index, bearing_deg), np.nan)
        if not self.setting.terrain:
            return stated_m
        line = self.latitude[index], self.longitude[index], bearing_deg, TRANSMITTER_REACH_M
        height_m = self.setting.terrain.paths(*line, 0).height_m + self.mast_m[index]
        return np.where(np.isnan(height_m), stated_m, height_m)

    def _paths(
        self, index: Index, bearing_deg: Array, distance_km: Array, times: Array
    ) -> tuple[Paths, Mask | bool, Mask | bool]:
        sea, terrain = self.setting.sea, self.setting.terrain
        line = (self.latitude[index], self.longitude[index], bearing_deg, distance_km * 1e3)
        mast_m, effective_m = self.mast_m[index], self._heights.at(index, bearing_deg)
        has_mast = ~np.isnan(mast_m)
        sea_share = np.clip(sea.length_m(*line) / line[3], 0, 1) if sea else np.zeros(1)
        height_m = height_without_terrain_m(distance_km, effective_m, mast_m)
        paths = Paths(
            self.frequency_hz[index],
            times,
            distance_km,
            np.where(sea_share > 1 - 1e-9, effective_m, height_m),
            sea_share,
            self.setting.warm_sea,
            mast_height_m=mast_m if has_mast.any() else None,
        )
        if not terrain:
            return paths, False, False
        ground = terrain.paths(*line, np.nan_to_num(mast_m))
        known = has_mast & ~np.isnan(ground.height_m)
        paths = replace(
            paths,
            height_m=np.where(known, np.minimum(ground.height_m, HIGHEST_M), paths.height_m),
            ground_difference_m=np.nan_to_num(
                ground.transmitter_ground_m - ground.receiver_ground_m
            ),
            transmitter_clearance_deg=np.where(known, ground.transmitter_clearance_deg, np.nan),
            receiver_clearance_deg=ground.receiver_clearance_deg,
        )
        return paths, has_mast & ~known, np.isnan(ground.receiver_clearance_deg)


class _Tables:
    """Many stations' values by azimuth, laid end to end so that one interpolation reads them."""

    def __init__(self, tables: Sequence[ByAzimuth]) -> None:
        distinct, self._table = numbered(tables)
        self._first = _array(each.values[0] for each in distinct)
        self._uniform = all(len(set(each.values)) == 1 for each in distinct)
        self._azimuths = _array(
            1080 * number + azimuth
            for number, each in enumerate(distinct)
            for azimuth in (
                each.azimuths_deg[-1] - 360,
                *each.azimuths_deg,
                each.azimuths_deg[0] + 360,
            )
        )
        self._values = _array(
            value for each in distinct for value in (each.values[-1], *each.values, each.values[0])
        )

    def at(self, index: Index, azimuth_deg: Array) -> Array:
        if self._uniform:
            return self._first[self._table[index]]
        places = 1080 * self._table[index] + azimuth_deg
        return np.asarray(np.interp(places, self._azimuths, self._values))


def batches(count: int, size: int = _BATCH) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def numbered(keys: Iterable[Key]) -> tuple[list[Key], Index]:
    """The distinct keys, and the place of each given key among them."""
    numbers: dict[Key, int] = {}
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    return list(numbers), places


def _array(values: Iterable[float | None]) -> Array:
    """The values, with NaN for None."""
    return np.array(list(values), float)


def _signal(station: PlannedStation) -> Signal:
    return Signal(
        station.service,
        station.center_hz,
        station.bandwidth_hz,
        station.mode,
        station.line_offset,
        station.precision_offset,
    )
