"""What a prediction gives: test points, coverages, and a new station's effect on them."""

from dataclasses import dataclass
from typing import Literal

from measurements.coordinates import Position
from measurements.field.protection import Protection
from measurements.field.stations import PlannedStation

ALLOWED_RISE_DB = 0.3  # Chester 9, note 2, and Zagreb 7.3.2.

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
    effective_height_m: float | None = None  # The station's, on this radial.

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
    coverages: tuple[Coverage, ...]  # Of the members.


@dataclass(frozen=True)
class Prediction:
    """The coverages that were asked for. It is incomplete if it or any of them has problems."""

    coverages: tuple[Coverage, ...]
    networks: tuple[Network, ...] = ()
    assumptions: tuple[str, ...] = ()  # The first one names the propagation method.
    problems: tuple[str, ...] = ()  # Those of the whole, and those of each coverage.


@dataclass(frozen=True)
class Change:
    """A proposed station, and the station of the plan that it replaces, if any."""

    new: PlannedStation
    old: PlannedStation | None = None


@dataclass(frozen=True, slots=True)
class Rise:
    """What a proposal does at a test point. The point's own usable field is that before it."""

    point: EdgePoint
    usable_after_dbuv_m: float

    @property
    def rise_db(self) -> float:
        return self.usable_after_dbuv_m - self.point.usable_dbuv_m

    @property
    def exceeds(self) -> bool:
        return self.rise_db > ALLOWED_RISE_DB


@dataclass(frozen=True)
class Victim:
    """A station of the plan that a proposal can affect, with a rise for each test point."""

    coverage: Coverage  # Before the change.
    rises: tuple[Rise, ...]
    sources: tuple[Interferer, ...]  # The proposed stations, as this one receives them.
    max_erp_change_db: float  # Of all of them together. Infinite if it sets no limit.

    @property
    def worst(self) -> Rise:
        return max(self.rises, key=lambda each: each.rise_db)


@dataclass(frozen=True)
class Coordination:
    """A proposal's effect on a plan. The victim with the largest rise comes first."""

    changes: tuple[Change, ...]
    proposed: Prediction  # What the new stations would cover. It lacks any with no minimum field.
    victims: tuple[Victim, ...]
    max_erp_change_db: float  # Infinite if no station is in range.
    limiting: PlannedStation | None  # The victim that sets that change.
    assumptions: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()  # Why a rise may be understated.

    @property
    def verdict(self) -> Literal["pass", "fail", "inconclusive"]:
        if any(each.worst.exceeds for each in self.victims):
            return "fail"
        return "inconclusive" if self.problems else "pass"
