"""Judges one place: PMR 12 to 14 and 17 to 19."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from measurements.coordinates import course, turn_deg
from measurements.coverage.model import Criteria, ErrorCount, Place, Station
from measurements.coverage.sampling import channel_type, normalised_dbuv_m
from measurements.error_rate import error_bounds
from measurements.field.modes import ChannelType
from measurements.results import Limit, Reading, Verdict, judge, overall_verdict

SAMPLES = 30
SAMPLE_S = 2.0
COUNT_S = 60.0
RECEIVERS = 3
# PMR 14. For DVB-T, Chester table A1.1, by which Zagreb judges coverage.
MAX_RATIOS = {"lber": 1e-7, "vber": 2e-4}
MAX_BEARING_ERROR_DEG = 15.0

_Finding = tuple[Verdict | None, str | None]  # A verdict and its reason.
_PASSED: dict[Verdict | None, bool] = {"pass": True, "fail": False}


@dataclass(frozen=True)
class JudgedPlace:
    """A place's result. `covered` is the field alone, `served` all tests; None is inconclusive.

    `anomaly` excludes the place from a small zone, and makes a square need five places.
    """

    place: Place
    station: str
    distance_m: float
    azimuth_deg: float  # From the station.
    bearing_to_station_deg: float
    field_dbuv_m: float | None
    sigma_db: float | None
    channel_type: ChannelType | None
    normalised_dbuv_m: float | None  # None until every reading is in.
    anomaly: str | None
    covered: bool | None
    served: bool | None
    reasons: tuple[str, ...]  # Why it is not served, or what is missing.
    error_ratio: str = "lber"  # The survey's.
    received: bool | None = None  # By the error count or the pictures alone.
    untried: str | None = None  # Where reception fails: the nearest station that has no record.


def judge_place(place: Place, station: Station, criteria: Criteria) -> JudgedPlace:
    """Judges a place, even a partly measured one: `anomaly` needs no readings."""
    distance_m, bearing_deg = course(place.position, station.position)
    normalised = _finite([normalised_dbuv_m(sample, criteria) for sample in place.samples])
    fields = _finite([sample.field_dbuv_m for sample in place.samples])
    sigmas = _finite([sample.sigma_db for sample in place.samples])
    needed = 1 if place.imported and len(place.samples) == 1 else SAMPLES
    normalised_median = median(normalised) if len(normalised) >= needed else None

    lack = f"{len(normalised)} of {SAMPLES} field readings"
    if len(fields) >= needed:
        lack = "σ of the spectrum is missing"
    field: _Finding = ("inconclusive", lack)
    if normalised_median is not None:
        field = judge_field(normalised_median, criteria)
    reception = _reception(place, criteria)
    findings = [field, *reception]
    findings += [("inconclusive", reason) for reason in missing_observations(place)]
    findings.sort(key=lambda each: each[0] != "fail")

    return JudgedPlace(
        place=place,
        station=station.name,
        distance_m=distance_m,
        azimuth_deg=course(station.position, place.position)[1],
        bearing_to_station_deg=bearing_deg,
        field_dbuv_m=median(fields) if fields else None,
        sigma_db=median(sigmas) if sigmas else None,
        channel_type=channel_type(median(sigmas)) if sigmas else None,
        normalised_dbuv_m=normalised_median,
        anomaly=_anomaly(place, bearing_deg),
        covered=_PASSED.get(field[0]),
        served=_PASSED.get(overall_verdict(verdict for verdict, _ in findings)),
        reasons=tuple(reason for _, reason in findings if reason),
        error_ratio=criteria.error_ratio,
        received=_PASSED.get(overall_verdict(verdict for verdict, _ in reception)),
    )


def missing_observations(place: Place) -> list[str]:
    """What the record lacks of the operator's own observations (PMR 12)."""
    missing = {
        "the signal's bearing is missing": not _finite([place.bearing_deg]),
        "interference was not checked": place.interference is None,
    }
    return [reason for reason, is_missing in missing.items() if is_missing and not place.vouched]


def judge_field(normalised_dbuv_m: float, criteria: Criteria) -> _Finding:
    """Compares a median field with the minimum. PMR allows no uncertainty for it."""
    cause = f"the field is {criteria.e_med_dbuv_m - normalised_dbuv_m:.1f} dB below the minimum"
    reading = Reading("field", normalised_dbuv_m, "dBuV/m", "median", uncertainty=0, cause=cause)
    result = judge(reading, Limit(min=criteria.e_med_dbuv_m))
    return result.verdict, result.reason


def judge_ratio(check: str, ratio: float, seconds: float, bits: int | None) -> _Finding:
    """PMR fails the counted ratio itself. A pass needs 60 s, and enough bits to prove it."""
    name, most, high, advice = check.upper(), MAX_RATIOS[check], ratio, None
    if not seconds >= COUNT_S:
        high, advice = math.inf, f"{name} was counted for {seconds:g} of {COUNT_S:g} s"
    elif bits is not None:
        high = error_bounds(check, round(ratio * bits))[1] / bits if bits else math.inf
        advice = f"{bits:.3g} bits cannot show that {name} is below {most:g}"
    cause = f"{name} {ratio:.2g} is above {most:g}"
    reading = Reading(check, ratio, "", "count", low=ratio, high=high, advice=advice, cause=cause)
    result = judge(reading, Limit(max=most))
    return result.verdict, result.reason


def _anomaly(place: Place, bearing_deg: float) -> str | None:
    if place.bearing_deg is not None:
        error_deg = abs(turn_deg(bearing_deg, place.bearing_deg))
        if error_deg > MAX_BEARING_ERROR_DEG + 1e-9:
            return f"the signal arrives {error_deg:.0f}° off the bearing to the station"
    return "there is interference" if place.interference else None


def _reception(place: Place, criteria: Criteria) -> list[_Finding]:
    """What shows that reception fails. If nothing does, the count decides, or the pictures."""
    count, watched = place.errors or ErrorCount(None), len(place.pictures_clean)
    lack = f"no {criteria.error_ratio.upper()} and no picture test"
    errors: _Finding = ("inconclusive", f"{watched} of {RECEIVERS} pictures" if watched else lack)
    if count.ratio is not None and count.ratio >= 0:
        seconds = COUNT_S if count.seconds is None and place.imported else count.seconds or 0
        errors = judge_ratio(count.check, count.ratio, seconds, count.bits)
    faults: list[_Finding] = [("fail", "the receiver lost lock")] if count.lost_lock else []
    if errors[0] == "fail":
        faults.append(errors)
    if not all(place.pictures_clean):
        faults.append(("fail", "a picture showed artefacts"))
    return faults if faults or watched >= RECEIVERS else [errors]


def _finite(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]
