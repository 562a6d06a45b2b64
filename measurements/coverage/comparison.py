"""Sets a survey's results against its own prediction: differences are measured minus predicted."""

from dataclasses import dataclass
from statistics import fmean, stdev

import numpy as np

from measurements.coverage.model import OwnPrediction, Profile
from measurements.coverage.radials import JudgedRadial
from measurements.coverage.survey import Judgement
from measurements.coverage.zones import JudgedZone


@dataclass(frozen=True)
class ComparedZone:
    """A zone's median field as measured: P.1546 predicts that, and not the normalised one."""

    name: str
    distance_m: float
    predicted_dbuv_m: float
    measured_dbuv_m: float

    @property
    def difference_db(self) -> float:
        return self.measured_dbuv_m - self.predicted_dbuv_m


@dataclass(frozen=True)
class Errors:
    """The mean and the standard deviation of some zones' differences."""

    count: int
    mean_db: float | None
    spread_db: float | None


@dataclass(frozen=True)
class ComparedRadial:
    judged: JudgedRadial
    zones: tuple[ComparedZone, ...]

    @property
    def difference_m(self) -> float | None:
        correction_m = self.judged.correction_m
        return None if correction_m is None else -correction_m

    @property
    def errors(self) -> Errors:
        return _errors([each.difference_db for each in self.zones])


@dataclass(frozen=True)
class Comparison:
    prediction: OwnPrediction
    radials: tuple[ComparedRadial, ...]

    @property
    def errors(self) -> Errors:
        return _errors([zone.difference_db for each in self.radials for zone in each.zones])


def comparisons(judgement: Judgement) -> list[Comparison]:
    """One for each station whose boundary the survey predicted itself."""
    judged = {each.radial.name: each for each in judgement.radials}
    return [
        Comparison(own, tuple(_radial(judged[each.radial], each) for each in own.profiles))
        for own in judgement.plan.predictions
    ]


def _radial(judged: JudgedRadial, profile: Profile) -> ComparedRadial:
    zones = filter(None, (_zone(each, profile) for each in judged.zones))
    return ComparedRadial(judged, tuple(zones))


def _zone(judged: JudgedZone, profile: Profile) -> ComparedZone | None:
    """The prediction is taken at the distance where the zone was really measured."""
    distance_m, known_m = judged.distance_m, profile.distances_m
    if judged.field_dbuv_m is None or not distance_m or not known_m[0] <= distance_m <= known_m[-1]:
        return None
    predicted = float(np.interp(np.log(distance_m), np.log(known_m), profile.fields_dbuv_m))
    return ComparedZone(judged.zone.name, distance_m, predicted, judged.field_dbuv_m)


def _errors(differences_db: list[float]) -> Errors:
    count = len(differences_db)
    return Errors(
        count,
        fmean(differences_db) if count else None,
        stdev(differences_db) if count > 1 else None,
    )
