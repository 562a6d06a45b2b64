"""The path-loss fit and the measured radius of a radial: PMR 14 and annexes 4 and 5."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.coordinates import mean_bearing_deg
from measurements.coverage.model import Criteria, Radial, Station
from measurements.coverage.zones import JudgedZone

MIN_ZONES = 7
_FEWEST_TO_FIT = 3
_POWER_TOLERANCE_DB = 6.0
_DIPOLE_GAIN_DB = 2.15


@dataclass(frozen=True)
class PathLoss:
    """A line through the first zone that falls by 10·exponent dB for each decade of distance."""

    first_distance_m: float
    first_dbuv_m: float
    exponent: float
    exponent_uncertainty: float  # 95 %, from the zones' scatter about the line.

    def field_dbuv_m(self, distance_m: float) -> float:
        decades = math.log10(distance_m / self.first_distance_m)
        return self.first_dbuv_m - 10 * self.exponent * decades

    def distance_m(self, field_dbuv_m: float) -> float:
        decades = (self.first_dbuv_m - field_dbuv_m) / (10 * self.exponent)
        return self.first_distance_m * math.pow(10, min(decades, 6))


@dataclass(frozen=True)
class PowerCheck:
    """The ERP that the first zone's field implies. `agrees` is None if the station gives none."""

    erp_dbw: float
    difference_db: float | None
    agrees: bool | None


@dataclass(frozen=True)
class JudgedRadial:
    """A radial's result. `radius_m` is final once `finished`, and never beyond the last zone."""

    radial: Radial
    zones: tuple[JudgedZone, ...]
    azimuth_deg: float
    finished: bool
    fit: PathLoss | None
    radius_m: float | None
    radius_uncertainty_m: float | None
    predicted_m: float | None
    power: PowerCheck | None
    notes: tuple[str, ...]

    @property
    def correction_m(self) -> float | None:
        """PMR's ΔR: positive where the prediction reaches too far."""
        if self.radius_m is None or self.predicted_m is None:
            return None
        return self.predicted_m - self.radius_m


def fit_path_loss(distances_m: Sequence[float], fields_dbuv_m: Sequence[float]) -> PathLoss:
    """Annex 4's least squares, for three or more points of which the first is the nearest."""
    from scipy.special import stdtrit

    spans_db = 10 * np.log10(np.divide(distances_m[1:], distances_m[0]))
    losses_db = np.subtract(fields_dbuv_m[0], fields_dbuv_m[1:])
    exponent = losses_db @ spans_db / (spans_db @ spans_db)
    freedom = len(spans_db) - 1
    variance = np.sum((losses_db - exponent * spans_db) ** 2) / freedom / (spans_db @ spans_db)
    uncertainty = stdtrit(freedom, 0.975) * math.sqrt(variance)
    return PathLoss(distances_m[0], fields_dbuv_m[0], float(exponent), float(uncertainty))


def check_power(field_dbuv_m: float, distance_m: float, erp_dbw: float | None) -> PowerCheck:
    """Compares the ERP that a field implies with the station's. Annex 5's E²R²/30 is the EIRP."""
    eirp_dbw = field_dbuv_m - 120 + 10 * math.log10(distance_m**2 / 30)
    found_dbw = eirp_dbw - _DIPOLE_GAIN_DB
    if erp_dbw is None:
        return PowerCheck(found_dbw, None, None)
    difference_db = found_dbw - erp_dbw
    return PowerCheck(found_dbw, difference_db, abs(difference_db) < _POWER_TOLERANCE_DB)


def mean_azimuth_deg(radial: Radial, zones: Sequence[JudgedZone]) -> float:
    azimuths = [zone.azimuth_deg for zone in zones if zone.azimuth_deg is not None]
    return mean_bearing_deg(azimuths) if azimuths else radial.azimuth_deg


def needs_more_zones(zones: Sequence[JudgedZone]) -> bool:
    return _all_visited(zones) and not all(zone.blocked or not zone.covered for zone in zones[-2:])


def judge_radial(
    radial: Radial,
    zones: Sequence[JudgedZone],
    station: Station,
    criteria: Criteria,
    predicted_m: float | None,
) -> JudgedRadial:
    first, notes, power = zones[0], [], None
    if first.field_dbuv_m is not None and first.distance_m:
        power = check_power(first.field_dbuv_m, first.distance_m, station.erp_dbw)
        if power.agrees is False:
            notes.append(
                f"the first zone implies an ERP {power.difference_db:+.1f} dB from the station's: "
                "the zone is badly placed or the transmitter is at fault"
            )
    points = [
        (zone.distance_m, zone.normalised_dbuv_m)
        for zone in zones
        if zone.distance_m and zone.normalised_dbuv_m is not None
    ]
    fit = radius_m = uncertainty_m = None
    if not first.distance_m:
        notes.append("the fit starts from the first zone, which has no field")
    elif len(points) < _FEWEST_TO_FIT:
        notes.append(f"the fit needs {_FEWEST_TO_FIT} zones")
    elif any(distance_m <= first.distance_m for distance_m, _ in points[1:]):
        notes.append("the first zone is not the nearest to the station")
    else:
        fit = fit_path_loss([point[0] for point in points], [point[1] for point in points])
        radius_m, uncertainty_m, note = _radius(fit, criteria, max(points)[0])
        notes += [note] if note else []
    if needs_more_zones(zones):
        notes.append("the two outermost zones are not both below the minimum field")
    finished = _all_visited(zones) and not needs_more_zones(zones)
    if finished and len(points) < MIN_ZONES:
        notes.append(f"only {len(points)} zones could be measured")
    return JudgedRadial(
        radial=radial,
        zones=tuple(zones),
        azimuth_deg=mean_azimuth_deg(radial, zones),
        finished=finished,
        fit=fit,
        radius_m=radius_m,
        radius_uncertainty_m=uncertainty_m,
        predicted_m=predicted_m,
        power=power,
        notes=tuple(notes),
    )


def _radius(
    fit: PathLoss, criteria: Criteria, outermost_m: float
) -> tuple[float | None, float | None, str | None]:
    if fit.exponent <= 0:
        return None, None, "the field does not fall with distance: check the first zone"
    radius_m = fit.distance_m(criteria.e_med_dbuv_m)
    if radius_m > outermost_m:
        note = "the fit crosses beyond the outermost zone, where the radius stops"
        return outermost_m, None, note
    if radius_m < fit.first_distance_m:
        return 0.0, None, "even the first zone is below the minimum field"
    share = math.log(radius_m / fit.first_distance_m) * fit.exponent_uncertainty / fit.exponent
    return radius_m, radius_m * share, None


def _all_visited(zones: Sequence[JudgedZone]) -> bool:
    return all(zone.blocked or zone.covered is not None for zone in zones)
