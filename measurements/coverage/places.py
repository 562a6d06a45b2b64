"""Judges one place: PMR 12 to 14 and 17 to 19."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from measurements.coordinates import course, turn_deg
from measurements.coverage.model import Criteria, ErrorCount, Place, Station
from measurements.coverage.sampling import channel_type, normalised_dbuv_m
from measurements.error_rate import poisson_bounds
from measurements.field.modes import ChannelType

SAMPLES = 30
SAMPLE_S = 2.0
COUNT_S = 60.0
RECEIVERS = 3
MAX_LBER = 1e-7
MAX_BEARING_ERROR_DEG = 15.0
MIN_ISOLATION_DB = 15.0  # Annex 5, clause 8.


@dataclass(frozen=True)
class JudgedPlace:
    """`covered` is the field alone, `served` the whole test; None where evidence is missing.

    `anomaly` bars the place from a small zone, and makes a square need five places.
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


def judge_place(place: Place, station: Station, criteria: Criteria) -> JudgedPlace:
    """Can be called on a place half measured: `anomaly` needs only bearing and interference."""
    distance_m, bearing_deg = course(place.position, station.position)
    normalised = _finite([normalised_dbuv_m(sample, criteria) for sample in place.samples])
    fields = _finite([sample.field_dbuv_m for sample in place.samples])
    sigmas = _finite([sample.sigma_db for sample in place.samples])
    needed = 1 if place.imported and len(place.samples) == 1 else SAMPLES
    normalised_median = median(normalised) if len(normalised) >= needed else None

    faults, missing = _reception(place)
    covered = None
    if normalised_median is not None:
        covered = normalised_median >= criteria.e_med_dbuv_m
        if not covered:
            shortfall_db = criteria.e_med_dbuv_m - normalised_median
            faults.insert(0, f"the field is {shortfall_db:.1f} dB below the minimum")
    elif len(fields) >= needed:
        missing.insert(0, "σ of the spectrum is missing")
    else:
        missing.insert(0, f"{len(normalised)} of {SAMPLES} field readings")
    if not place.vouched and not _finite([place.bearing_deg]):
        missing.append("the signal's bearing is missing")
    if not place.vouched and place.interference is None:
        missing.append("interference was not checked")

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
        covered=covered,
        served=False if faults else None if missing else True,
        reasons=(*faults, *missing),
    )


def reception_fails(count: ErrorCount) -> bool:
    return count.lost_lock or (count.lber or 0) > MAX_LBER


def _anomaly(place: Place, bearing_deg: float) -> str | None:
    if place.bearing_deg is not None:
        error_deg = abs(turn_deg(bearing_deg, place.bearing_deg))
        if error_deg > MAX_BEARING_ERROR_DEG + 1e-9:
            return f"the signal arrives {error_deg:.0f}° off the bearing to the station"
    return "there is interference" if place.interference else None


def _reception(place: Place) -> tuple[list[str], list[str]]:
    """What shows that reception fails, and what is lacking to show that it works."""
    count, faults = place.errors, []
    lber = count.lber if count and count.lber is not None and count.lber >= 0 else None
    if count and count.lost_lock:
        faults.append("the receiver lost lock")
    if lber is not None and lber > MAX_LBER:
        faults.append(f"LBER {lber:.2g} is above {MAX_LBER:g}")
    if not all(place.pictures_clean):
        faults.append("a picture showed artefacts")
    if faults or len(place.pictures_clean) >= RECEIVERS:
        return faults, []
    if count is None or lber is None:
        watched = len(place.pictures_clean)
        lack = f"{watched} of {RECEIVERS} pictures" if watched else "no LBER and no picture test"
        return [], [lack]
    seconds = COUNT_S if count.seconds is None and place.imported else count.seconds or 0
    if not seconds >= COUNT_S:
        return [], [f"LBER was counted for {seconds:g} of {COUNT_S:g} s"]
    bits = count.bits
    if bits is not None and poisson_bounds(round(lber * bits))[1] > MAX_LBER * bits:
        return [], [f"{bits:.3g} bits cannot show that LBER is below {MAX_LBER:g}"]
    return [], []


def _finite(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]
