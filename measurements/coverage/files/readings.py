"""Reads places that were measured with other equipment."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from measurements.coordinates import course, turn_deg
from measurements.coverage.files.columns import POSITION_COLUMNS, Imported, position_of
from measurements.coverage.model import ErrorCount, Place, Plan, Sample, Station
from measurements.coverage.places import MAX_LBER
from measurements.coverage.survey import station_of
from measurements.errors import InputError
from measurements.formats.table import Record, quoted, read_records

_Value = TypeVar("_Value")

_COLUMNS = POSITION_COLUMNS | {
    "place": ("name", "point", "id", "location"),
    "station": ("transmitter",),
    "zone": ("square",),
    "field_dbuv_m": ("field", "e", "e dbuv/m", "field strength", "field strength dbuv/m"),
    "level_dbuv": ("u dbuv", "voltage dbuv"),
    "antenna_factor_db": ("antenna factor", "antenna factor db/m", "af"),
    "sigma_db": ("sigma", "σ", "σ db", "sigma sp", "σsp"),
    "normalised_dbuv_m": ("normalised", "normalized", "normalized dbuv/m", "e norm"),
    "readings": (),
    "bearing_deg": ("bearing",),
    "interference": (),
    "isolation_db": (),
    "lber": (),
    "lber_seconds": (),
    "lber_bits": (),
    "lost_lock": (),
    "pictures_clean": (),
    "pictures_bad": (),
    "artefacts": ("artifacts",),
    "vouched": (),
    "simulated": (),
}
_FIELD_COLUMNS = ("field_dbuv_m", "level_dbuv", "normalised_dbuv_m")
_YES, _NO = ("yes", "y", "true", "1", "+", "da", "да"), ("no", "n", "false", "0", "-", "ne", "нет")
_NO_LOCK = ("no lock", "nolock", "unlocked", "lost")
SAME_PLACE_M = 50.0


def read_places(path: Path, plan: Plan, vouched: bool = False) -> Imported[Place]:
    """Reads a CSV file with one row a place (its medians), or one for each of thirty readings.

    A bad row rejects its whole place, since it may have held the reading that fails.
    """
    records = read_records(path, _COLUMNS, tuple(POSITION_COLUMNS))
    if not records:
        raise InputError(f"{path}: there are no readings below the header")
    if not any(record.text(each) for record in records for each in _FIELD_COLUMNS):
        raise InputError(f"{path}: no column holds a field strength: head it field_dbuv_m")
    only_station = plan.stations[0].name if len(plan.stations) == 1 else ""
    groups: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        name = record.text("place") or f"{record.text('latitude')} {record.text('longitude')}"
        name = f"{record.text('zone')}/{name}" if _numbered_in_zone(record) else name
        groups.setdefault((name, record.text("station") or only_station), []).append(record)
    places, problems = [], []
    for (name, station), group in groups.items():
        rows, faults = [], []
        for record in group:
            try:
                rows.append(_row(record, name, station, plan))
                _check_same_place(record, rows[0], rows[-1])
            except InputError as error:
                faults.append((record.line, str(error)))
        problems += faults
        if not faults:
            place = _merged(rows, station_of(rows[0], plan))
            places.append(replace(place, vouched=vouched or place.vouched))
    return Imported(tuple(places), tuple(message for _, message in sorted(problems)))


def _numbered_in_zone(record: Record) -> bool:
    """Whether the place is numbered within its zone, as in PMR's protocols."""
    return bool(record.text("zone")) and record.text("place").isdecimal()


def _row(record: Record, name: str, station: str, plan: Plan) -> Place:
    sample, readings = _sample(record), record.number_within("readings", 0, 1e6)
    clean, bad = (record.number_within(each, 0, 20) for each in ("pictures_clean", "pictures_bad"))
    bad = bad or _flag(record, "artefacts")
    place = Place(
        name,
        position_of(record),
        station,
        record.text("zone"),
        bearing_deg=record.number_within("bearing_deg", 0, 360),
        interference=_flag(record, "interference"),
        isolation_db=record.number_within("isolation_db", -100, 150),
        samples=(sample,) if sample else (),
        errors=_errors(record),
        pictures_clean=(True,) * int(clean or 0) + (False,) * math.ceil(bad or 0),
        imported=readings is None or readings >= 30,
        vouched=bool(_flag(record, "vouched")),
        simulated=bool(_flag(record, "simulated")),
    )
    with record.line_in_errors():
        station_of(place, plan)
    return place


def _sample(record: Record) -> Sample | None:
    field_dbuv_m = record.number_within("field_dbuv_m", -20, 160)
    level_dbuv = record.number_within("level_dbuv", -40, 140)
    if field_dbuv_m is None and level_dbuv is not None:
        factor_db = record.number_within("antenna_factor_db", -30, 60)
        if factor_db is None:
            raise record.error("level_dbuv needs antenna_factor_db")
        field_dbuv_m = level_dbuv + factor_db
    normalised_dbuv_m = record.number_within("normalised_dbuv_m", -60, 170)
    if field_dbuv_m is None and normalised_dbuv_m is None:
        return None
    return Sample(field_dbuv_m, record.number_within("sigma_db", 0, 30), normalised_dbuv_m)


def _errors(record: Record) -> ErrorCount | None:
    text = record.text("lber").lower()
    if text in _NO_LOCK:
        return ErrorCount(None, lost_lock=True)
    # Meters show their floor as "<1E-8". A bound within the limit stands in for the value.
    bare = replace(record, cells={"lber": re.sub(r"^[<≤]=?\s*", "", text)})
    lber, lost_lock = bare.number_within("lber", 0, 1), bool(_flag(record, "lost_lock"))
    if bare.text("lber") != text and (lber or 0) > MAX_LBER:
        lber = None
    if lber is None and not lost_lock:
        return None
    bits = record.number_within("lber_bits", 0, 1e15)
    seconds = record.number_within("lber_seconds", 0, 1e6)
    return ErrorCount(lber, seconds, None if bits is None else int(bits), lost_lock)


def _flag(record: Record, column: str) -> bool | None:
    word = record.text(column).lower().replace("−", "-").replace("–", "-")
    if word and word not in (*_YES, *_NO):
        raise record.error(f"{column} {quoted(word)} is neither yes nor no")
    return word in _YES if word else None


def _check_same_place(record: Record, first: Place, row: Place) -> None:
    if row.position != first.position:
        distance_m = course(first.position, row.position)[0]
        if distance_m > SAME_PLACE_M:
            raise record.error(
                f"place {quoted(row.name)} is {distance_m:.0f} m from its first row: "
                "give each place its own name"
            )


def _merged(rows: list[Place], station: Station) -> Place:
    """Merges the rows of one place. Where they differ, the worst counts."""
    if len(rows) == 1:
        return rows[0]
    counts = _given(row.errors for row in rows)
    bearings_deg = _given(row.bearing_deg for row in rows)
    to_station_deg = course(rows[0].position, station.position)[1]
    bearings_deg.sort(key=lambda each: abs(turn_deg(to_station_deg, each)))
    return replace(
        rows[0],
        bearing_deg=bearings_deg[-1] if bearings_deg else None,
        interference=max(_given(row.interference for row in rows), default=None),
        isolation_db=min(_given(row.isolation_db for row in rows), default=None),
        samples=tuple(sample for row in rows for sample in row.samples),
        simulated=any(row.simulated for row in rows),
        errors=max(counts, key=_badness, default=None),
        pictures_clean=max(
            (row.pictures_clean for row in rows), key=lambda p: (not all(p), len(p))
        ),
    )


def _badness(count: ErrorCount) -> tuple[bool, float, float]:
    return count.lost_lock, count.lber or 0, count.seconds or 0


def _given(values: Iterable[_Value | None]) -> list[_Value]:
    return [value for value in values if value is not None]
