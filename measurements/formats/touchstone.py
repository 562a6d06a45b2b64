"""The transmission of a two-port, from a Touchstone file of version 1 or 2."""

import re
from pathlib import Path

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import Choice, find_column, key
from measurements.formats.report import Heading, ReadReport, UnusedColumn, UsedColumn
from measurements.formats.table import parse_number, quoted
from measurements.formats.units import HERTZ, to_hertz, unit_named
from measurements.spectrum.decibels import Array

_OPTION_LINE = re.compile(
    r"^[ \t]*#(?:[ \t]*(?:[kmg]?hz|[syzhg]|db|ma|ri|r[ \t]*[\d.e+]+)\b){2,5}[ \t]*(?:!.*)?$",
    re.IGNORECASE | re.MULTILINE,
)
_SUFFIX = re.compile(r"\.s(\d+)p$", re.IGNORECASE)
_NOISE_VALUES = 5


def is_touchstone(text: str, source: str) -> bool:
    declared = source.lower().endswith(".ts") and "[version]" in text[:20_000].lower()
    options = _OPTION_LINE.search(text[:20_000])
    stated = options and re.search(r"(?i)\b(s|ma|ri|r)\b", options[0])
    return bool(_SUFFIX.search(source) or stated or declared)


def transmission(text: str, source: str, choice: Choice) -> tuple[Array, Array, ReadReport]:
    """Frequencies in hertz, S21 in dB unless S12 is chosen, and what was read."""
    if choice.sheet is not None:
        raise InputError(f"{source} is no workbook, so it has no sheet {quoted(choice.sheet)}")
    options, keywords, rows = _parse(text, source)
    if not rows:
        raise InputError(f"{source}: the Touchstone file holds no data")
    suffix = _SUFFIX.search(source)
    by_width = "2" if len(rows[0][1]) != 3 else "1"
    ports = keywords.get("numberofports") or (suffix[1] if suffix else by_width)
    if ports != "2":
        raise InputError(
            f"{source}: a {ports[:9]}-port file does not say which path is meant: "
            "save a two-port (.s2p) whose S21 is the path"
        )
    if set(options) & set("yzhg"):
        raise InputError(f"{source}: these are not S-parameters: save S-parameters")
    full = keywords.get("matrixformat", "full") == "full"
    values = _records(rows, 9 if full else 7, source)
    promised = keywords.get("numberoffrequencies", "")
    if (parse_number(promised) or 0) > len(values):
        raise InputError(f"{source}: truncated: {len(values)} of its {promised} frequencies")
    names = ["S11", "S21", "S12", "S22"] if full else ["S11", "S21", "S22"]
    if full and keywords.get("twoportdataorder") == "12_21":
        names[1:3] = "S12", "S21"
    headings = [Heading(2 + 2 * place, name) for place, name in enumerate(names)]
    taken = find_column(source, (*choice.columns, "S21")[0], headings)
    if taken.text in ("S11", "S22"):
        raise InputError(f"{source}: {taken} is a reflection: choose S21 or S12")
    level, second = values[:, taken.column - 1], values[:, taken.column]
    unit = next((name for name in map(unit_named, options) if name in HERTZ), None)
    form = "real and imaginary parts" if "ri" in options else "linear magnitude"
    if "db" not in options:
        magnitude = np.hypot(level, second) if "ri" in options else level
        if magnitude.min() <= 0:
            raise InputError(
                f"{source}: the magnitude of {taken.text} is not above zero: check the # line"
            )
        level = 20 * np.log10(magnitude)
    used = (
        UsedColumn("frequency", 1, "", unit or "GHz", None if unit else "Touchstone's default"),
        UsedColumn(
            "loss", taken.column, taken.text, *(("dB",) if "db" in options else (None, form))
        ),
    )
    why = f"the path is {taken.text}"
    unused = tuple(UnusedColumn(each.column, each.text, why) for each in headings if each != taken)
    report = ReadReport(Path(source).name, len(values), used, unused)
    return to_hertz(values[:, 0], unit or "GHz"), level, report


def _parse(
    text: str, source: str
) -> tuple[list[str], dict[str, str], list[tuple[int, list[float]]]]:
    options: list[str] | None = None
    keywords: dict[str, str] = {}
    rows = []
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip().lower()
        if line.startswith("#"):
            options = line[1:].split() if options is None else options
        elif line.startswith("["):
            name, _, value = line.partition("]")
            if key(name) in ("noisedata", "end"):
                break
            keywords[key(name)] = value.strip()
        elif line and ("version" not in keywords or "networkdata" in keywords):
            rows.append((number, [_number(word, number, source) for word in line.split()]))
    if options is None and rows:
        raise InputError(f"{source}: no option line, such as # MHz S DB R 50, gives the units")
    for word in options or ():
        if not re.fullmatch(r"[kmg]?hz|[syzhg]|db|ma|ri|r?[\d.,e+]*", word):
            raise InputError(f"{source}: the option line has the unknown word {quoted(word)}")
    return options or [], keywords, rows


def _number(word: str, line: int, source: str) -> float:
    value = parse_number(word)
    if value is None or abs(value) > 1e30:
        raise InputError(f"{source}, line {line}: {quoted(word)} is not a number")
    return value


def _records(rows: list[tuple[int, list[float]]], width: int, source: str) -> Array:
    """A row for each frequency, from one or more lines, up to any noise data."""
    records: list[list[float]] = []
    pending: list[float] = []
    for line, values in rows:
        if not pending and records and values[0] <= records[-1][0] and len(values) == _NOISE_VALUES:
            break
        pending += values
        if len(pending) > width:
            raise InputError(f"{source}, line {line}: a two-port has {width} numbers per frequency")
        if len(pending) == width:
            records.append(pending)
            pending = []
    if pending:
        raise InputError(f"{source}: truncated in the middle of a frequency's values")
    return np.array(records)
