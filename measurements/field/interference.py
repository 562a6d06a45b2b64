"""Nuisance fields and the usable field strength at a test point: Chester 6.2 and 6.3."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from measurements.field.minimum import propagation_correction_db
from measurements.field.protection import DIGITAL, VISION, Protection
from measurements.results import Limit, Reading, Result, Verdict, judge
from measurements.tables import load_tables


@dataclass(frozen=True)
class Interferer:
    """An unwanted signal. Its measured or 50 % field also replaces a missing 1 % field."""

    name: str
    protection: Protection
    field_dbuv_m: float
    field_1pct_dbuv_m: float | None = None
    discrimination_db: float = 0.0  # How much the receiving antenna takes off: not negative.
    overload_dbuv_m: float | None = None  # The field that overloads the receiver.


@dataclass(frozen=True)
class Point:
    name: str
    service: str
    minimum_dbuv_m: float
    wanted_dbuv_m: float | None
    interferers: tuple[Interferer, ...] = ()
    coordination: bool = False  # Whether the edition is that of the reference conditions.
    departures: tuple[str, ...] | None = None  # The wanted signal's from them, if they apply.


@dataclass(frozen=True)
class Nuisance:
    """The terms of E + PR + C + A, and their sum: None if the ratio is not specified."""

    name: str
    field_dbuv_m: float
    protection_db: float | None
    correction_db: float
    antenna_db: float
    nuisance_dbuv_m: float | None
    source: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Assessment:
    """A test point's result. With a ratio not specified, the usable field is a lower bound."""

    point: str
    service: str
    wanted_dbuv_m: float | None
    minimum_dbuv_m: float
    usable_dbuv_m: float
    margin_db: float | None
    dominant: str | None
    verdict: Verdict | None
    reason: str | None
    interferers: tuple[Nuisance, ...]
    notes: tuple[str, ...]


def power_sum_db(levels_db: Iterable[float]) -> float:
    return 10 * math.log10(math.fsum(10 ** (level / 10) for level in levels_db))


def assess(point: Point, locations_percent: float = 95.0) -> Assessment:
    digital = point.service in DIGITAL
    correction_db = propagation_correction_db(locations_percent, point.coordination)
    nuisances = [
        _nuisance(each, digital, correction_db if digital else 0.0) for each in point.interferers
    ]
    known = [(each.nuisance_dbuv_m, each.name) for each in nuisances]
    fields = [(field, name) for field, name in known if field is not None]
    usable_dbuv_m = point.minimum_dbuv_m
    if fields:
        usable_dbuv_m = power_sum_db([usable_dbuv_m, *(field for field, _ in fields)])
    margin_db = None if point.wanted_dbuv_m is None else point.wanted_dbuv_m - usable_dbuv_m
    result = _judged(margin_db, [name for field, name in known if field is None])
    verdict, reason = result.verdict, result.reason
    if overloading := [each.name for each in point.interferers if _overloads(each)]:
        verdict, reason = "fail", f"{', '.join(overloading)} overloads the receiver"
    return Assessment(
        point=point.name,
        service=point.service,
        wanted_dbuv_m=point.wanted_dbuv_m,
        minimum_dbuv_m=point.minimum_dbuv_m,
        usable_dbuv_m=usable_dbuv_m,
        margin_db=margin_db,
        dominant=max(fields)[1] if fields else None,
        verdict=verdict,
        reason=reason,
        interferers=tuple(nuisances),
        notes=_on_reference_conditions(point, locations_percent),
    )


def departure_note(service: str, departures: Iterable[str]) -> str:
    table = "A1.51" if service in VISION else "A1.50"
    return f"departs from the reference conditions (Chester {table}): {'; '.join(departures)}"


def _on_reference_conditions(point: Point, locations_percent: float) -> tuple[str, ...]:
    """Where a point that is judged by table A1.50 or A1.51 differs from it."""
    if point.departures is None:
        return ()
    analogue, departures = point.service in VISION, list(point.departures)
    most_db = load_tables("field/reception")["polarisation"]["crossed_db"] if analogue else 0
    allowed = f"at most {most_db:g} dB" if analogue else "none"
    if not analogue and locations_percent != 95:
        departures.append(f"{locations_percent:g} % of locations in place of 95 %")
    for each in point.interferers:
        if each.discrimination_db > most_db:
            departures.append(
                f"{each.discrimination_db:g} dB of antenna discrimination against {each.name}, "
                f"where the table allows {allowed}"
            )
        if each.protection.source == "given":
            departures.append(f"a given ratio for {each.name}")
    notes = [departure_note(point.service, departures)] if departures else []
    if not point.coordination and locations_percent == 95:
        notes.append("C is by Chester 6.2; the edition coordination takes table A1.50's 13 dB")
    return tuple(notes)


def _overloads(interferer: Interferer) -> bool:
    """Whether no ratio protects the receiver (BT.2033, annex 1, note 4)."""
    fields = (interferer.field_dbuv_m, interferer.field_1pct_dbuv_m)
    field_dbuv_m = max(each for each in fields if each is not None) - interferer.discrimination_db
    return interferer.overload_dbuv_m is not None and field_dbuv_m > interferer.overload_dbuv_m


def _nuisance(interferer: Interferer, digital: bool, correction_db: float) -> Nuisance:
    """The nuisance field: the worse of the tropospheric and continuous cases (6.2, note 1)."""
    ratios, notes = interferer.protection, interferer.protection.notes
    field_dbuv_m = rare_dbuv_m = interferer.field_dbuv_m
    if interferer.field_1pct_dbuv_m is None:
        notes += ("no field for 1 % of the time was given",)
    else:
        rare_dbuv_m = interferer.field_1pct_dbuv_m
    ratio_db, nuisance_dbuv_m = ratios.continuous_db, None
    if ratio_db is not None and ratios.tropospheric_db is not None:
        tropospheric = rare_dbuv_m + ratios.tropospheric_db > field_dbuv_m + ratio_db
        if tropospheric:
            field_dbuv_m, ratio_db = rare_dbuv_m, ratios.tropospheric_db
        if not digital:
            notes = ("tropospheric" if tropospheric else "continuous", *notes)
        nuisance_dbuv_m = field_dbuv_m + ratio_db + correction_db - interferer.discrimination_db
    return Nuisance(
        name=interferer.name,
        field_dbuv_m=field_dbuv_m,
        protection_db=ratio_db,
        correction_db=correction_db,
        antenna_db=0.0 - interferer.discrimination_db,
        nuisance_dbuv_m=nuisance_dbuv_m,
        source=ratios.source,
        notes=notes,
    )


def _judged(margin_db: float | None, unspecified: list[str]) -> Result:
    """Judges the margin. It is only an upper bound if an interferer has no protection ratio."""
    advice = f"the ratio for {', '.join(unspecified)} is not specified: give it as protection_db"
    reading = Reading(
        "margin",
        margin_db or 0.0,
        "dB",
        "power-sum",
        uncertainty=0,
        low=-math.inf if unspecified else None,
        doubt=advice if unspecified and margin_db is None else None,
        advice=advice,
        cause="the wanted field is below the usable field strength",
    )
    return judge(reading, None if margin_db is None else Limit(min=0))
