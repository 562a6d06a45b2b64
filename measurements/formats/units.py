"""Units of frequency and level, as files spell them."""

import re

import numpy as np

from measurements.formats.table import parse_number
from measurements.spectrum.decibels import Array

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
TO_DBM = {"dBm": 0.0, "dBW": 30.0, "dBpW": -90.0}
TO_DBV = {"dBV": 0.0, "dBmV": -60.0, "dBuV": -120.0}
_TO_DBA = {"dBA": 0.0, "dBmA": -60.0, "dBuA": -120.0}
TO_FIELD = {"dBuV/m": 0.0, "dBmV/m": 60.0, "dBV/m": 120.0}
_UNCONVERTED = ("dB", "dBc", "dBFS", "dBm/Hz", "dBuA/m", "dBpT", "dBG")
LEVELS = (*WATTS, *_VOLTS, *TO_DBM, *TO_DBV, *_TO_DBA, *TO_FIELD, *_UNCONVERTED, "V/m")
SECONDS = ("s", "ms", "us")

_SPELLINGS = {unit.lower(): unit for unit in (*HERTZ, *LEVELS, *SECONDS)} | {
    "watt": "W",
    "watts": "W",
    "volt": "V",
    "volts": "V",
    "sec": "s",
    "seconds": "s",
    "гц": "Hz",
    "кгц": "kHz",
    "мгц": "MHz",
    "ггц": "GHz",
    "дб": "dB",
    "дбм": "dBm",
    "дбмкв": "dBuV",
    "дбмкв/м": "dBuV/m",
    "dbmw": "dBm",
}
_QUANTITY = re.compile(r"(.*[\d.])\s*([^\d\s.,]+)")
_LARGEST_MEGAHERTZ = 100_000


def unit_named(text: str) -> str | None:
    """The usual spelling of a unit: dBuV/m for dBµV/m, dB(μV/m) and dBuVPerMeter."""
    plain = re.sub(r"[\s()\[\]]", "", text[:40].casefold())
    return _SPELLINGS.get(re.sub("[μ\ufffd?]", "u", plain).replace("permeter", "/m"))


def unit_in(heading: str) -> str | None:
    """The unit, as written, in a heading such as "Level [dBm]", "f/MHz" or "level_dbuv_m"."""
    heading = re.sub(r"(?i)(?<=v)_(per_)?m$", "/m", heading[:80])
    # In "Level in 4 kHz (dB)", the first unit is not the column's.
    rest_of_it = re.sub(r"(?i)\d ?[km]?hz\b", "", heading)
    if rest_of_it != heading and (unit := unit_in(rest_of_it)) and unit_named(unit) in LEVELS:
        return unit
    for word in re.finditer(r"[^\W\d_]+", heading):
        rest = heading[word.start() :]
        for candidate in (rest, re.split(r"[\s_)\]]", rest)[0], word[0]):
            if unit_named(candidate) and (len(word[0]) > 1 or candidate == rest):
                return candidate.strip(" )]") if "(" not in candidate else candidate
    suffix = re.search(r"(?<=[a-z])([kKMG]?Hz|D[bB]m?|dBm?)$", heading)
    return suffix[0] if suffix else None


def split_quantity(cell: str) -> tuple[str, str | None]:
    """The number's text and its unit, from a cell such as "15kHz" or "-20"."""
    match = _QUANTITY.fullmatch(cell) if len(cell) < 80 else None
    if match and unit_named(match[2]) and parse_number(match[1]) is not None:
        return match[1], match[2]
    return cell, None


def ratio(unit: str | None, other: str | None) -> float | None:
    """How many of `other` make one `unit`, where the two differ by a prefix at most."""
    first, second = unit_named(unit or ""), unit_named(other or "")
    for family in (HERTZ, WATTS, _VOLTS):
        if first in family and second in family:
            return family[first] / family[second]
    return 1.0 if first == second else None


def guessed_unit(frequencies: Array) -> str:
    return "MHz" if frequencies.max() < _LARGEST_MEGAHERTZ else "Hz"


def to_hertz(values: Array, unit: str | None) -> Array:
    """Converts to hertz. With no unit, a column that stays below 100,000 is in megahertz."""
    return np.round(np.clip(values, -1e15, 1e15) * HERTZ[unit or guessed_unit(values)], 4)


def is_linear(unit: str | None) -> bool:
    return unit in (*WATTS, *_VOLTS, "V/m")


def to_decibels(levels: Array, unit: str | None, impedance_ohm: float) -> tuple[Array, str | None]:
    """Converts power, voltage and current to dBm, and field strength to dBuV/m."""
    impedance_db = 10 * np.log10(impedance_ohm)
    if unit in WATTS:
        return 10 * (np.log10(levels) + np.log10(WATTS[unit])) + 30, "dBm"
    if unit in _VOLTS:
        return 20 * (np.log10(levels) + np.log10(_VOLTS[unit])) + 30 - impedance_db, "dBm"
    if unit in TO_DBM:
        return levels + TO_DBM[unit], "dBm"
    if unit in TO_DBV:
        return levels + TO_DBV[unit] + 30 - impedance_db, "dBm"
    if unit in _TO_DBA:
        return levels + _TO_DBA[unit] + 30 + impedance_db, "dBm"
    if unit in TO_FIELD:
        return levels + TO_FIELD[unit], "dBuV/m"
    if unit == "V/m":
        return 20 * np.log10(levels) + 120, "dBuV/m"
    return levels, unit
