"""Predicts a survey's own boundary: where the field meets its minimum (PMR 5 and 11).

Interference is not counted, since a measured radius follows the field alone too.
Only a plan that predicts loads this.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from measurements.coordinates import course, destination
from measurements.coverage.boundaries import boundary_from_radii
from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.station_list import Assumed, StationList, list_notes
from measurements.coverage.files.station_systems import tuning
from measurements.coverage.model import (
    MAX_RADIUS_M,
    Boundary,
    Criteria,
    OwnPrediction,
    Plan,
    Profile,
    Radial,
    Station,
)
from measurements.errors import InputError
from measurements.field.conditions import Conditions
from measurements.field.modes import Mode
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.coverage import predict, predicted_field_dbuv_m
from measurements.field.prediction.results import Coverage
from measurements.field.prediction.setting import Setting, terrain_gaps
from measurements.field.protection import system_of
from measurements.field.stations import ByAzimuth, PlannedStation
from measurements.field.terrain.outline_files import read_sea
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles
from measurements.formats.choice import Choice

_PROFILE_POINTS = 120
_PROFILE_REACH = 2.5  # Of the radius, for a radial that has to be lengthened.
_NOT_ASSUMED = ("interferers", "scenario")  # The subjects of a whole list's assumptions.


@dataclass(frozen=True)
class Predictor:
    """What a boundary is predicted from. A list gives a station's pattern and heights."""

    criteria: Criteria
    mode: Mode
    effective_height_m: float | None = None
    antenna_height_m: float | None = None
    terrain: Path | None = None
    sea: Path | None = None
    listed: StationList | None = None

    def with_list(self, path: Path, choice: Choice) -> "Predictor":
        return replace(self, listed=read_planned_stations(path, choice, self._assumed()))

    def row(self, name: str) -> PlannedStation:
        """The list's station of this name on the survey's channel."""
        assert self.listed
        criteria, system = self.criteria, self.mode.system
        row = self.listed.find(name, f"{criteria.frequency_hz / 1e6:g} MHz")
        if (system_of(row.service), row.bandwidth_hz) != (system, criteria.bandwidth_hz):
            raise InputError(
                f"{self.listed.report.file} has {row.label} as {row.service}, "
                f"{row.bandwidth_hz / 1e6:g} MHz wide, but the survey is of {system}, "
                f"{criteria.bandwidth_hz / 1e6:g} MHz wide"
            )
        return row

    def plan(self, station: Station, radials_for: Callable[[Boundary], Plan]) -> Plan:
        """The radials round the predicted boundary, with the field that is predicted along each."""
        wanted, (sea, read) = (
            self._planned(station),
            read_sea(self.sea) if self.sea else (None, None),
        )
        setting = Setting(
            Conditions(
                mode=self.mode,
                reception="fixed",
                locations_percent=self.criteria.locations_percent,
                channel_type="rayleigh",
            ),
            terrain=Terrain(Tiles([self.terrain]), sea) if self.terrain else None,
            sea=sea,
        )
        result = predict([wanted], [wanted], setting)
        (coverage,) = result.coverages
        first_gaps = terrain_gaps(setting)[1]
        plan = radials_for(_boundary(station, coverage))
        # Only the gaps under the zones count: a profile runs on far beyond them.
        predicted_field_dbuv_m(wanted, [each.position for each in plan.zones], setting)
        earlier = [each for each in result.problems if each not in first_gaps]
        problems = (*terrain_gaps(setting)[1], *earlier, *self._difference(coverage))
        assumed = (one for one in result.assumptions if not any(w in one for w in _NOT_ASSUMED))
        own = OwnPrediction(
            station.name,
            RECOMMENDATION,
            (*self._basis(wanted, coverage), *assumed, *coverage.notes),
            problems,
            tuple(_profile(each, plan.predicted[0], wanted, setting) for each in plan.radials),
        )
        return replace(plan, predictions=(own,), read=(read,) if read else ())

    def _assumed(self) -> Assumed:
        heights_m = self.effective_height_m, self.antenna_height_m
        return Assumed(self.mode.system, *heights_m, terrain=bool(self.terrain))

    def _planned(self, station: Station) -> PlannedStation:
        if station.erp_dbw is None:
            raise InputError(f"a prediction needs the ERP of {station.name}")
        if self.listed:
            return replace(self.row(station.name), erp_dbw=station.erp_dbw)
        assumed = self._assumed()  # It checks the heights' ranges.
        height_m = assumed.effective_height_m
        if height_m is None and not (self.terrain and self.antenna_height_m):
            other = "its antenna's height" if self.terrain else "a list of stations"
            raise InputError(
                f"a prediction needs the effective height of {station.name}, or {other}"
            )
        frequency_hz, width_hz = self.criteria.frequency_hz, self.criteria.bandwidth_hz
        service = tuning(self.mode.system, "", frequency_hz, width_hz).service
        return PlannedStation(
            *(station.name, station.position, service, frequency_hz, width_hz, station.erp_dbw),
            effective_height_m=None if height_m is None else ByAzimuth((height_m,)),
            antenna_height_m=self.antenna_height_m,
        )

    def _basis(self, wanted: PlannedStation, coverage: Coverage) -> list[str]:
        criterion = (
            "The boundary is where the field for 50 % of the time meets the survey's minimum of "
            f"{coverage.minimum_dbuv_m:.1f} dBµV/m. Interference is not counted."
        )
        if self.listed:
            source = f"From line {wanted.line} of {self.listed.report.file}."
            return [criterion, source, *list_notes([wanted], self._assumed(), ())]
        heights = {"effective": self.effective_height_m, "antenna": self.antenna_height_m}
        given = (f"; {name} height {m:g} m" for name, m in heights.items() if m is not None)
        return [criterion, f"From {wanted.erp_dbw:g} dBW all round{''.join(given)}."]

    def _difference(self, coverage: Coverage) -> list[str]:
        if abs(coverage.minimum_dbuv_m - self.criteria.e_med_dbuv_m) < 0.05:
            return []
        return [
            f"The survey was saved with {self.criteria.e_med_dbuv_m:.1f} dBµV/m as its minimum."
        ]


def _boundary(station: Station, coverage: Coverage) -> Boundary:
    if not any(each.radius_km for each in coverage.test_points):
        raise InputError(
            " ".join([f"{station.name} is predicted to cover nothing.", *coverage.notes])
        )
    radii_m = [1e3 * each.radius_km for each in coverage.test_points]
    if max(radii_m) > MAX_RADIUS_M:
        raise InputError(f"the predicted boundary reaches over {MAX_RADIUS_M / 1e3:g} km")
    return boundary_from_radii(station, [one.azimuth_deg for one in coverage.test_points], radii_m)


def _profile(radial: Radial, edge: Boundary, wanted: PlannedStation, setting: Setting) -> Profile:
    home, radius_m = wanted.position, edge.radius_m(radial.azimuth_deg)
    zones_m = [course(home, each.position)[0] for each in radial.zones]
    farthest_m = min(max(_PROFILE_REACH * radius_m, 1.5 * zones_m[-1]), 2 * MAX_RADIUS_M - 1e3)
    between_m = np.geomspace(zones_m[0] / 4, farthest_m, _PROFILE_POINTS)
    distances_m = np.unique(np.round([*zones_m, *between_m])).tolist()
    positions = [destination(home, radial.azimuth_deg, each) for each in distances_m]
    fields = predicted_field_dbuv_m(wanted, positions, setting).round(2).tolist()
    return Profile(radial.name, tuple(distances_m), tuple(fields))
