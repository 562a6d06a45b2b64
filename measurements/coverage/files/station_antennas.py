"""A station's antenna pattern and effective heights: from columns, from one cell or from a file."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PurePosixPath

from measurements.coverage.files.station_columns import (
    HEIGHTS,
    PATTERNS,
    PLANNING_VOCABULARY,
    ROUNDING_DB,
    unit_by_azimuth,
)
from measurements.errors import InputError
from measurements.field.p1546.paths import check_range
from measurements.field.stations import NO_PATTERN, ByAzimuth
from measurements.formats.listing import Listing
from measurements.formats.quantities import convert, typed_unit
from measurements.formats.records import Record, read_records
from measurements.formats.table import parse_number, quoted
from measurements.formats.vocabulary import without_unit, words

_COUNTS = (4, 6, 8, 12, 16, 18, 24, 36, 72, 180, 360)  # Of evenly spaced values.
_WIDEST_GAP_DEG = 180
_PEAK_WITHIN_DB = 3.0  # The main beam may lie between two of a pattern's azimuths.
_DEEPEST_NULL_DB = 100.0
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".ods")
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,4}")
_FILE_COLUMNS = {
    "azimuth_deg": ("azimuth", "az", "azm", "bearing", "angle"),
    **{use: PLANNING_VOCABULARY.columns[use] for use in ("effective_height_m", *PATTERNS)},
    "pattern": (*PLANNING_VOCABULARY.columns["pattern"], "dB"),
}
_DIRECTIONAL = {"d", "da", "directional", "yes", "y", "true"}
_ALL_ROUND = {"", "n", "nd", "no", "false", "omni", "omnidirectional", "non directional"}


@dataclass(frozen=True)
class _Given:
    """Values as the list gives them, and what their heading says that they are."""

    use: str
    unit: str | None
    table: ByAzimuth


@dataclass(frozen=True, eq=False)
class Antennas:
    """Reads the values by azimuth in a list's rows. Each number and file is parsed once."""

    listing: Listing
    folder: Path
    _numbers: dict[str, float] = field(default_factory=dict)
    _files: dict[tuple[str, Sequence[str]], _Given | str] = field(default_factory=dict)

    @cached_property
    def series(self) -> dict[str, tuple[list[str], tuple[float, ...], str | None]]:
        """For what has a column for each azimuth: the columns, their azimuths and their unit."""
        found: dict[str, list[tuple[float, str]]] = {}
        for name in self.listing.used:
            use, _, azimuth = name.partition("@")
            if azimuth:
                found.setdefault(use, []).append((float(azimuth), name))
        series = {}
        for use, pairs in found.items():
            names = [name for _, name in sorted(pairs)]
            azimuths = tuple(azimuth for azimuth, _ in sorted(pairs))
            headings = [self.listing.used[name] for name in names]
            units = {unit_by_azimuth(each.text) for each in headings}
            try:
                if len(units) > 1:
                    raise InputError("their units differ")
                _round_the_circle(azimuths, [0.0] * len(names))
            except InputError as error:
                span = f"the columns {headings[0]} to {headings[-1]}"
                raise InputError(f"{self.listing.source}: {span}: {error}") from None
            series[use] = names, azimuths, units.pop()
        return series

    def effective_height_m(self, record: Record) -> ByAzimuth | None:
        """Heights by azimuth take the place of one height, which is usually their greatest."""
        given = self._given(record, HEIGHTS)
        if not given:
            return None
        with record.line_in_errors():
            found = _only([each for each in given if len(each.table.values) > 1] or given)
            scale = convert(1, found.unit or "m", "m")
            if scale is None:
                raise InputError(f"an effective height cannot be in {found.unit}")
            table = found.table if scale == 1 else _mapped(found.table, lambda each: each * scale)
            for height_m in {min(table.values), max(table.values)}:
                check_range("height_m", height_m, found.use)
            return table

    def attenuation_db(self, record: Record, erp_dbw: float) -> ByAzimuth | None:
        """The pattern in dB below the greatest ERP, or None if the row gives none."""
        given = self._given(record, PATTERNS)
        if not given:
            return None
        with record.line_in_errors():
            table = _attenuation_db(_only(given), erp_dbw)
        return table if any(table.values) else NO_PATTERN

    def _given(self, record: Record, uses: Sequence[str]) -> list[_Given]:
        given = []
        for use in uses:
            if use in self.series:
                names, azimuths, unit = self.series[use]
                cells = [record.cells.get(name, "") for name in names]
                if all(cells):
                    values = self._values(record, use, cells)
                    with record.line_in_errors():
                        given.append(_Given(use, unit, _round_the_circle(azimuths, values)))
                elif any(cells):
                    empty = self.listing.used[names[cells.index("")]]
                    raise record.error(f"{empty} is empty: give every azimuth, or none")
            text = record.text(use)
            if text and not (use in PATTERNS and _is_directivity(text)):
                given.append(self._cell(record, use, uses))
        return given

    def _cell(self, record: Record, use: str, uses: Sequence[str]) -> _Given:
        text, unit = record.text(use), record.units.get(use)
        if _FILE_NAME.fullmatch(text):
            return self._file(record, text, uses)
        cells = _parts(text)
        if ":" in text or "=" in text:
            pairs = [cell.partition(":") for cell in cells]
            azimuths = self._values(record, use, [pair[0].rstrip("°") for pair in pairs])
            cells = [pair[2] for pair in pairs]
        elif len(cells) < 3 and use in HEIGHTS:
            return _Given(use, "m", ByAzimuth((record.number(use),)))
        elif parse_number(text) == 0:
            return _Given(use, unit, NO_PATTERN)
        else:
            # The value for north may be repeated at the end.
            count = len(cells) - (len(cells) - 1 in _COUNTS and cells[0] == cells[-1])
            if count not in _COUNTS:
                raise record.error(
                    f"{use} {quoted(text)} has {count} value{'s' * (count != 1)}: give 36, or "
                    "another even division of the circle, or pairs as in 0:0 90:3 180:20 270:3"
                )
            azimuths = [360 * index / count for index in range(len(cells))]
        values = self._values(record, use, cells)
        try:
            return _Given(use, unit, _round_the_circle(azimuths, values))
        except InputError as error:
            raise record.error(f"{use}: {error}") from None

    def _values(self, record: Record, use: str, cells: Sequence[str]) -> list[float]:
        for cell in cells:
            if cell not in self._numbers:
                self._numbers[cell] = record.table.number(cell, record.line, use)
        return [self._numbers[cell] for cell in cells]

    def _file(self, record: Record, name: str, uses: Sequence[str]) -> _Given:
        if (name, uses) not in self._files:
            try:
                self._files[name, uses] = _read_file(self.folder, name, uses)
            except InputError as error:
                self._files[name, uses] = str(error)
        found = self._files[name, uses]
        if isinstance(found, str):
            raise record.error(found)
        return found


def is_directional(record: Record) -> bool:
    """Whether a row calls its antenna directional."""
    said = record.text("directivity")
    if said and not _is_directivity(said):
        raise record.error(f"directivity {quoted(said)} is neither D nor ND")
    cells = filter(None, (said, *map(record.text, PATTERNS)))
    return any(words(cell[:20]) in _DIRECTIONAL for cell in cells)


def _is_directivity(cell: str) -> bool:
    return len(cell) < 20 and (words(cell) in _DIRECTIONAL or words(cell) in _ALL_ROUND)


def _parts(text: str) -> list[str]:
    """The values in a cell. A comma parts them if a space follows it, or if nothing else does."""
    text = re.sub(r" ?[:=] ?", ":", text.strip("[]{}() "))
    parts = re.split(r"[\s;|/]+", re.sub(r",\s", " ", text).strip(" ;|/"))
    return parts if len(parts) > 1 else text.split(",")


def _only(given: Sequence[_Given]) -> _Given:
    if any(each.table != given[0].table for each in given):
        raise InputError(f"{given[0].use} and {given[1].use} are both given, and differ: keep one")
    return given[0]


def _mapped(table: ByAzimuth, change: Callable[[float], float]) -> ByAzimuth:
    return ByAzimuth(tuple(map(change, table.values)), table.azimuths_deg)


def _round_the_circle(azimuths_deg: Sequence[float], values: Sequence[float]) -> ByAzimuth:
    if not -180 <= min(azimuths_deg) <= max(azimuths_deg) <= 360:
        raise InputError(f"azimuth {max(azimuths_deg, key=abs):g} is outside 0 to 360")
    by_azimuth: dict[float, float] = {}
    for azimuth, value in zip(azimuths_deg, values, strict=True):
        if by_azimuth.setdefault(azimuth % 360, value) != value:
            raise InputError(f"azimuth {azimuth % 360:g} has two values")
    rising = tuple(sorted(by_azimuth))
    for before, after in pairwise((*rising, rising[0] + 360)):
        if after - before > _WIDEST_GAP_DEG:
            raise InputError(
                f"no value between the azimuths {before:g} and {after % 360:g}: "
                "give degrees from north, all the way round"
            )
    shared = azimuths_deg if azimuths_deg == rising else rising  # The rows' one tuple.
    return ByAzimuth(tuple(map(by_azimuth.__getitem__, rising)), tuple(shared))


def _attenuation_db(given: _Given, erp_dbw: float) -> ByAzimuth:
    low, high = min(given.table.values), max(given.table.values)
    span, unit = f"the pattern runs from {low:g} to {high:g}", given.unit
    if given.use == "relative_field":
        if unit or low < 0 or high > 1:
            raise InputError(f"{span}, but a relative field is 0 to 1, with no unit")
        floor = 10 ** (-_DEEPEST_NULL_DB / 20)
        table = _mapped(given.table, lambda each: abs(20 * math.log10(max(each, floor))))
    elif unit not in (None, "dB"):
        peak_dbw = convert(high, unit, "dBW")
        if peak_dbw is None or convert(low, unit, "dBW") is None:
            raise InputError(f"{span} {unit}, which cannot be read as an ERP or as dB below it")
        if peak_dbw > erp_dbw + ROUNDING_DB:
            raise InputError(f"{span} {unit}, which is above the ERP of {erp_dbw:.1f} dBW")
        table = _mapped(given.table, lambda e: max(erp_dbw - (convert(e, unit, "dBW") or 0), 0))
    else:
        if low < 0 < high:
            raise InputError(f"{span}: give dB below the greatest ERP, all with one sign")
        like_erp = abs(high - erp_dbw) <= ROUNDING_DB or high == 100
        if given.use == "pattern" and not unit and high > 0 and (high <= 1 or like_erp):
            raise InputError(
                f"{span}, which may not be dB below the greatest ERP: "
                "head it attenuation_db, relative_field or pattern_dbw"
            )
        table = given.table if low >= 0 else _mapped(given.table, abs)
    if min(table.values) > _PEAK_WITHIN_DB:
        raise InputError(
            f"{span}, and is nowhere within {_PEAK_WITHIN_DB:g} dB of the greatest ERP: "
            "if these are ERPs, head them pattern_dbw"
        )
    if max(table.values) > _DEEPEST_NULL_DB:
        raise InputError(f"{span}: an attenuation is at most {_DEEPEST_NULL_DB:g} dB")
    return table


def _read_file(folder: Path, name: str, uses: Sequence[str]) -> _Given:
    """A table of azimuths and values. Only the list's own folder is open to it."""
    relative = PurePosixPath(name.replace("\\", "/"))
    if relative.is_absolute() or ".." in relative.parts:
        raise InputError(f"the file {quoted(name)} is not in the list's folder")
    if relative.suffix.lower() not in _TABLE_SUFFIXES:
        raise InputError(f"{quoted(name)} is no table: give CSV, with azimuths from true north")
    path = folder / relative
    records, report = read_records(
        path, _FILE_COLUMNS, ["azimuth_deg"], 1_000_000, namer=PLANNING_VOCABULARY.name
    )
    columns = [each for each in report.columns if each.use in uses]
    if len(columns) != 1 or not records:
        wanted = "effective_height_m" if uses == HEIGHTS else "attenuation_db"
        raise InputError(f"{path}: give rows of azimuth_deg and one column of {wanted}")
    use, heading = columns[0].use, columns[0].heading
    unit = typed_unit(heading) or without_unit(heading)[1]
    azimuths = [each.number("azimuth_deg") for each in records]
    values = [each.table.number(each.text(use), each.line, use) for each in records]
    try:
        return _Given(use, unit, _round_the_circle(azimuths, values))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
