"""Units that people type in the headings and cells of their own lists, and their conversion."""

import math
import re

from measurements.formats.table import parse_number
from measurements.formats.units import HERTZ, TO_DBM, TO_DBV, TO_FIELD, WATTS, unit_named

_POWER_W = {"MW": 1e6, "kW": 1e3, **WATTS}
_POWER_DBW = {unit: db - TO_DBM["dBW"] for unit, db in TO_DBM.items()} | {"dBkW": 30.0}
_FIELD_V_M = {"V/m": 1.0, "mV/m": 1e-3, "uV/m": 1e-6}
_FIELD_DBV_M = {unit: db - TO_FIELD["dBV/m"] for unit, db in TO_FIELD.items()}
_MULTIPLES = (
    HERTZ,
    _POWER_W,
    _FIELD_V_M,
    {"m": 1.0, "km": 1e3, "cm": 1e-2, "ft": 0.3048},
    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0},
    {"dB": 1.0, "dB/m": 1.0},  # An antenna factor is written either way.
)
_OFFSETS_DB = (_POWER_DBW, _FIELD_DBV_M, TO_DBV)
# A linear family, its logarithmic one, and the decibels in a factor of ten.
_LOGARITHMS = ((_POWER_W, _POWER_DBW, 10), (_FIELD_V_M, _FIELD_DBV_M, 20))
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "m": "m м metre metres meter meters",
        "km": "km км",
        "cm": "cm см",
        "ft": "ft feet",
        "°": "° º ˚ deg degree degrees град stepeni",
        "s": "с сек sek",
        "min": "min мин minutes",
        "h": "h ч",
        "W": "вт",
        "kW": "kw квт",
        "dBW": "дбвт",
        "dBkW": "dbkw дбквт",
        "mV/m": "mv/m мв/м",
        "uV/m": "uv/m мкв/м",
        "dB/m": "db/m db1/m дб/м",
        "dBi": "dbi",
        "dBd": "dbd",
        "%": "%",
    }.items()
    for spelling in spellings.split()
}
_TYPED = re.compile(r"(.*?[\d.])\s*([^\d\s.,][^\d]*)")
_TIME = re.compile(r"(?i)[(\[,/]|time|durat|period|interval|врем|длит|vreme|trajanj")
_BEFORE_UNIT = re.compile(r"\s+(?:in|u|в)\s+|[\s_,/]+|(?=[(\[])")


def typed_unit(text: str) -> str | None:
    """The usual spelling of a unit of any kind. Only MW in capitals is megawatts."""
    plain = re.sub(r"[\s()\[\]]", "", text[:40]).rstrip(".")
    if plain in ("MW", "МВт"):
        return "MW"
    return _SPELLINGS.get(plain.casefold().replace("μ", "u")) or unit_named(plain)


def split_cell(cell: str) -> tuple[str, str | None]:
    """The number's text and its unit, from a cell such as "440 m", "180°" or "12"."""
    match = _TYPED.fullmatch(cell) if len(cell) < 80 and not cell[-1:].isdigit() else None
    if match and parse_number(match[1]) is not None and (unit := typed_unit(match[2])):
        return match[1], unit
    return cell, None


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and its unit, from "ERP (kW)", "E, dBµV/m", "f/MHz" or "field_dbuv_m"."""
    for gap in _BEFORE_UNIT.finditer(heading[:200]):
        unit = typed_unit(heading[gap.end() :].replace("_", "/"))
        if unit in ("min", "h") and not _TIME.search(heading[:200]):
            continue  # "E min" is a minimum, and "ERP H" is horizontal.
        if unit and gap.start():
            return heading[: gap.start()], unit
    return heading, None


def convert(value: float, unit: str, wanted: str) -> float | None:
    """The value in the wanted unit. None if that is another kind, or has no such value."""
    if unit == wanted:
        return value
    for family in _MULTIPLES:
        if unit in family and wanted in family:
            return value * (family[unit] / family[wanted])
    for family in _OFFSETS_DB:
        if unit in family and wanted in family:
            return value + family[unit] - family[wanted]
    for linear, decibels, per_decade in _LOGARITHMS:
        if unit in linear and wanted in decibels and value * linear[unit] > 0:
            return per_decade * math.log10(value * linear[unit]) - decibels[wanted]
        if unit in decibels and wanted in linear and value < 1000:
            return math.pow(10, (value + decibels[unit]) / per_decade) / linear[wanted]
    return None
