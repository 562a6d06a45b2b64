"""Predicts a survey's own boundary, by the survey's criterion. Only such a plan loads this."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from measurements.coordinates import course, destination
from measurements.coverage.boundaries import boundary_from_radii
from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.station_list import Assumed, StationList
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
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles
from measurements.formats.choice import Choice

_PROFILE_POINTS = 120
_PROFILE_REACH = 2.5  # Of the noise-limited radius, for a radial that has to be lengthened.
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Predictor:
    """What a boundary is predicted from. Without a list, the station has no interferers."""

    criteria: Criteria
    mode: Mode
    effective_height_m: float | None = None
    terrain: Path | None = None
    listed: StationList | None = None

    def with_list(self, path: Path, choice: Choice) -> "Predictor":
        assumed = Assumed(self.mode.system, self.effective_height_m, terrain=bool(self.terrain))
        return replace(self, listed=read_planned_stations(path, choice, assumed))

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
        wanted, others = self._stations(station)
        setting = Setting(
            Conditions(
                mode=self.mode,
                reception="fixed",
                locations_percent=self.criteria.locations_percent,
                channel_type="rayleigh",
            ),
            terrain=Terrain(Tiles([self.terrain])) if self.terrain else None,
        )
        result = predict([wanted, *others], [wanted], setting)
        (coverage,) = result.coverages
        first_gaps = terrain_gaps(setting)[1]
        plan = radials_for(_boundary(station, coverage))
        # Only the gaps under the zones count: a profile runs on far beyond them.
        predicted_field_dbuv_m(wanted, [each.position for each in plan.zones], setting)
        gaps = terrain_gaps(setting)[1]
        earlier = [each for each in result.problems if each not in first_gaps]
        faults = [f"Left out: {each}" for each in self.listed.faults] if self.listed else []
        problems = list(dict.fromkeys([*gaps, *earlier, *self._difference(coverage), *faults]))
        if (more := len(problems) - _MOST_PROBLEMS) > 0:
            problems[_MOST_PROBLEMS:] = [f"{more} more, which mastwatch field coverage lists."]
        own = OwnPrediction(
            station.name,
            RECOMMENDATION,
            (*self._basis(wanted, coverage), *result.assumptions, *coverage.notes),
            tuple(problems),
            tuple(_profile(each, wanted, coverage, setting) for each in plan.radials),
        )
        return replace(plan, predictions=(own,))

    def _stations(self, station: Station) -> tuple[PlannedStation, list[PlannedStation]]:
        if station.erp_dbw is None:
            raise InputError(f"a prediction needs the ERP of {station.name}")
        if self.listed:
            row = self.row(station.name)
            others = [each for each in self.listed.stations if each is not row]
            return replace(row, erp_dbw=station.erp_dbw), others
        if self.effective_height_m is None:
            raise InputError(
                f"a prediction needs the effective height of {station.name}, or a list of stations"
            )
        Assumed(effective_height_m=self.effective_height_m)  # It checks the range.
        frequency_hz, width_hz = self.criteria.frequency_hz, self.criteria.bandwidth_hz
        tuned = tuning(self.mode.system, "", frequency_hz, width_hz)
        signal = tuned.service, frequency_hz, width_hz
        heights = ByAzimuth((self.effective_height_m,))
        return PlannedStation(station.name, station.position, *signal, station.erp_dbw, heights), []

    def _basis(self, wanted: PlannedStation, coverage: Coverage) -> list[str]:
        criterion = (
            f"The criterion is the survey's own: {coverage.minimum_dbuv_m:.1f} dBµV/m, for "
            "its mode in a Rayleigh channel, with fixed reception."
        )
        if self.listed is None:
            source = f"{wanted.erp_dbw:g} dBW all round at an effective height of"
            return [f"From {source} {self.effective_height_m:g} m, with no interferers.", criterion]
        source = f"From {self.listed.report.file}; interferers: {len(coverage.interferers)}."
        return [source, criterion, *self.listed.notes]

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


def _profile(
    radial: Radial, wanted: PlannedStation, coverage: Coverage, setting: Setting
) -> Profile:
    home, points = wanted.position, coverage.test_points
    limits_km = [each.noise_limited_radius_km for each in points]
    azimuths_deg = [each.azimuth_deg for each in points]
    noise_m = 1e3 * float(np.interp(radial.azimuth_deg, azimuths_deg, limits_km, period=360))
    zones_m = [course(home, each.position)[0] for each in radial.zones]
    farthest_m = min(max(_PROFILE_REACH * noise_m, 1.5 * zones_m[-1]), 2 * MAX_RADIUS_M - 1e3)
    between_m = np.geomspace(zones_m[0] / 4, farthest_m, _PROFILE_POINTS)
    distances_m = np.unique(np.round([*zones_m, *between_m])).tolist()
    positions = [destination(home, radial.azimuth_deg, each) for each in distances_m]
    fields = predicted_field_dbuv_m(wanted, positions, setting).round(2).tolist()
    return Profile(radial.name, round(noise_m, 1), tuple(distances_m), tuple(fields))
