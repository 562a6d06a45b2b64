"""What a prediction gives: test points, coverages, and a new station's effect on them."""

from dataclasses import dataclass
from typing import Literal

from measurements.coordinates import Position
from measurements.field.protection import Protection
from measurements.field.stations import PlannedStation

METHOD = "ITU-R P.1546-6, in place of Chester's P.370"

# "range" is the Recommendation's 1000 km. With "no-coverage" the point is at the station.
LimitedBy = Literal["noise", "interference", "border", "range", "no-coverage"]


@dataclass(frozen=True, slots=True)
class EdgePoint:
    """A test point of Chester 6.1.1: where one radial leaves the coverage."""

    station: str  # Whose radial it is.
    azimuth_deg: float
    radius_km: float
    latitude: float
    longitude: float
    wanted_dbuv_m: float
    usable_dbuv_m: float
    dominant: str | None  # The interferer with the largest nuisance field.
    noise_limited_radius_km: float
    limited_by: LimitedBy

    @property
    def position(self) -> Position:
        return Position(self.latitude, self.longitude)


@dataclass(frozen=True, slots=True)
class Interferer:
    """A station that passes the 15 dB rule, or that may do so and has no protection ratio."""

    station: PlannedStation
    relation: str
    protection: Protection
    distance_km: float
    nuisance_dbuv_m: float | None  # The largest at any test point. None if there is no ratio.


@dataclass(frozen=True)
class Coverage:
    """One station's 36 test points, clockwise from north. The worst interferer comes first."""

    station: PlannedStation
    conditions: str  # The receiving conditions, in words.
    minimum_dbuv_m: float
    test_points: tuple[EdgePoint, ...]
    interferers: tuple[Interferer, ...]
    notes: tuple[str, ...] = ()  # Such as that it covers nothing.
    problems: tuple[str, ...] = ()  # Why it is incomplete.


@dataclass(frozen=True)
class Network:
    """A single-frequency network, with up to 36 of its members' test points round the whole."""

    name: str
    members: tuple[PlannedStation, ...]
    test_points: tuple[EdgePoint, ...]


@dataclass(frozen=True)
class Prediction:
    """The coverages that were asked for. It is incomplete if it or any of them has problems."""

    coverages: tuple[Coverage, ...]
    networks: tuple[Network, ...] = ()
    assumptions: tuple[str, ...] = ()  # The first one names the propagation method.
    problems: tuple[str, ...] = ()  # Those of the whole, and those of each coverage.
