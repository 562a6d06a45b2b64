"""Reads a list of stations for a prediction, which needs their systems, powers and heights."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from measurements.coverage.files.columns import position_of
from measurements.coverage.files.frequencies import stated_hz
from measurements.coverage.files.reading_cells import flag, is_flag, is_yes
from measurements.coverage.files.station_antennas import Antennas, is_directional
from measurements.coverage.files.station_columns import (
    ERP_UNITS,
    MODE_DOUBT,
    PLANNING_DOUBTS,
    PLANNING_VOCABULARY,
    POLARISED_ERPS,
    ROUNDING_DB,
    planning_name,
    refuse_unknown_series,
)
from measurements.coverage.files.station_list import (
    ANTENNA_HEIGHTS_M,
    NOTHING_ASSUMED,
    Assumed,
    StationList,
    list_notes,
)
from measurements.coverage.files.station_systems import (
    Tuning,
    is_any_analogue,
    tuning,
)
from measurements.coverage.files.stations import (
    altitude_m,
    erp_dbw,
    power_dbw,
    read_rows,
    station_listing,
)
from measurements.errors import InputError
from measurements.field.modes import Mode, parse_mode
from measurements.field.protection import VISION
from measurements.field.stations import NO_PATTERN, ByAzimuth, PlannedStation, Polarisation
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.listing import Listing
from measurements.formats.records import Record
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted
from measurements.formats.vocabulary import words

_POLARISATIONS: dict[Polarisation, re.Pattern[str]] = {
    "H": re.compile(r"h|hor|hori[zs]ont\w*|г|гор\w*|vodoravn\w*"),
    "V": re.compile(r"v|ver|vert|verti[ck]al\w*|в|верт\w*|okomit\w*"),
    "M": re.compile(r"m|mix\w*|h v|v h|hv|c|circular|slant|elliptical|смеш\w*|m[j]?esovit\w*"),
}
_NO_SFN = {"", "mfn", "мчс", "0", "no sfn"}
_COMPASS = {"s", "e", "w", "nw", "se", "sw"}  # Beside these, N and NE are names and not "no".
_LINE_OFFSET = re.compile(r"([-+]?)(\d{1,2})(?:[.,]0+)?(?:/12)?([PM]?)")


def read_planned_stations(
    path: Path,
    choice: Choice = NO_CHOICE,
    assumed: Assumed = NOTHING_ASSUMED,
    known: Sequence[PlannedStation] = (),
) -> StationList:
    """Reads the stations. A caller must show the faults, as each may be a missing interferer.

    A network that `known` stations of another list belong to keeps their spelling of its name.
    """
    listing = station_listing(path, choice, PLANNING_VOCABULARY.columns, planning_name)
    refuse_unknown_series(listing)
    listing.refuse_doubtful([*PLANNING_DOUBTS, *[MODE_DOUBT] * assumed.own_modes])
    if not assumed.own_modes:
        listing = listing.without(["mode"], "the stations' own modes do not count here")
    _require_erp(listing)
    antennas, networks = Antennas(listing, path.parent), _networks(listing, known)

    def read(record: Record) -> PlannedStation:
        station = _station(record, listing, antennas, assumed)
        return _with_signal(station, record, networks)

    rows, faults = read_rows(listing, read)
    stations = tuple(dict.fromkeys(rows))
    repeated = {each.line for each in rows} - {each.line for each in stations}
    report = _with_series_joined(listing.report).with_rows_left_out(faults, "invalid")
    return StationList(
        stations,
        tuple(faults.values()),
        tuple(list_notes(stations, assumed, sorted(repeated))),
        report.with_rows_left_out(repeated, "the same as an earlier row"),
        {each.text("name"): faults[each.line] for each in listing.records if each.line in faults},
    )


def _require_erp(listing: Listing) -> None:
    if any(map(listing.holds, (*ERP_UNITS, *POLARISED_ERPS))):
        return
    unclear = (e for e in listing.report.columns_left_out if re.search("ERP|erp_", e.reason))
    why = next((f"{quoted(e.heading)} is left out, as {e.reason}" for e in unclear), None)
    raise InputError(f"{listing.source}: no station has an ERP: {why or 'give it as erp_dbw'}")


def _station(
    record: Record, listing: Listing, antennas: Antennas, assumed: Assumed
) -> PlannedStation:
    if record.text("overflow"):
        raise record.error("more cells than headings: put quotes round a cell that holds a list")
    position, tuned = position_of(record), _tuning(record, assumed)
    total_dbw, radiated = _erp(record, listing)
    pattern = antennas.attenuation_db(record, total_dbw)
    effective = antennas.effective_height_m(record)
    antenna_m = record.number_within("antenna_height_m", *ANTENNA_HEIGHTS_M)
    lacking = {
        "system": not record.text("system"),
        "analogue": is_any_analogue(record.text("system") or assumed.system or ""),
        "erp": radiated == "M",
        "sfn": _folded(record.text("sfn")) == "0",
        "raster": tuned.raster_by_number,
        "pattern": is_directional(record) and pattern is None,
        "effective_height_m": effective is None and assumed.effective_height_m is not None,
        "antenna_height_m": antenna_m is None and assumed.antenna_height_m is not None,
    }
    if effective is None and assumed.effective_height_m is not None:
        effective = ByAzimuth((assumed.effective_height_m,))
    antenna_m = antenna_m or assumed.antenna_height_m
    if effective is None and not (assumed.terrain and antenna_m):
        other = "--terrain" if antenna_m else "an antenna height with --terrain"
        raise record.error(
            f"no effective height: give effective_height_m, or --effective-height, or {other}"
        )
    return PlannedStation(
        record.text("name"),
        position,
        tuned.service,
        tuned.center_hz,
        tuned.bandwidth_hz,
        total_dbw,
        effective,
        pattern or NO_PATTERN,
        antenna_m,
        altitude_m(record),
        tuned.channel,
        _polarisation(record) or radiated,
        assumed=tuple(name for name, lacks in lacking.items() if lacks),
        line=record.line,
    )


def _erp(record: Record, listing: Listing) -> tuple[float, Polarisation | None]:
    """The ERP. If the row gives it only for each polarisation: their sum, and the polarisation."""
    parts = {p: power_dbw(record, use) for use, p in POLARISED_ERPS.items() if record.text(use)}
    if (total_dbw := erp_dbw(record, listing)) is not None:
        if any(each > total_dbw + ROUNDING_DB for each in parts.values()):
            raise record.error(f"one polarisation has more than the ERP of {total_dbw:.1f} dBW")
        return total_dbw, None
    if not parts:
        raise record.error("the station has no ERP")
    total_dbw = 10 * math.log10(sum(10 ** (each / 10) for each in parts.values()))
    return total_dbw, "M" if len(parts) > 1 else next(iter(parts))


def _tuning(record: Record, assumed: Assumed) -> Tuning:
    system = record.text("system") or assumed.system
    if not system:
        raise record.error("no system: give it in a column system, or with --system")
    frequency_hz = stated_hz(record)
    width_hz = record.number("bandwidth_mhz") * 1e6 if record.text("bandwidth_mhz") else None
    with record.line_in_errors():
        channel = record.text("channel")
        return tuning(system, channel, frequency_hz, width_hz, not record.text("system"))


def _polarisation(record: Record) -> Polarisation | None:
    text = record.text("polarisation")
    if not text or (word := words(text)) == "u":  # The ITU's letter for unspecified.
        return None
    for letter, pattern in _POLARISATIONS.items():
        if pattern.fullmatch(word):
            return letter
    raise record.error(f"polarisation {quoted(text)} is not H, V or M (mixed)")


def _with_signal(
    station: PlannedStation, record: Record, networks: Mapping[str, str | None]
) -> PlannedStation:
    """Adds what belongs to a digital or to an analogue signal."""
    text = record.text("sfn")
    if text not in networks:
        raise record.error(f"sfn {quoted(text)} does not say which network: give its name, or MFN")
    if station.service not in VISION:
        sfn, mode = networks[text], _mode(record, station.service)
        return replace(station, sfn=sfn, mode=mode) if sfn or mode else station
    if networks[text]:
        raise record.error(f"sfn {quoted(text)}: {station.service} has no single-frequency network")
    _mode(record, station.service)
    precise = bool(flag(record, "precision_offset"))
    return replace(station, line_offset=_line_offset(record), precision_offset=precise)


def _networks(listing: Listing, known: Sequence[PlannedStation]) -> dict[str, str | None]:
    """Each cell's network, in its first spelling. "Yes" names none, and so is not among them."""
    cells = {each: _folded(each) for each in dict.fromkeys(r.text("sfn") for r in listing.records)}
    first = {_folded(each.sfn): each.sfn for each in known if each.sfn}
    only_flags = set(cells.values()) - {""} == {"0", "1"} and "1" not in first
    by_compass = not _COMPASS.isdisjoint([*first, *cells.values()])
    networks: dict[str, str | None] = {}
    for cell, folded in cells.items():
        if is_yes(cell) or folded == "sfn" or (only_flags and folded == "1"):
            continue
        says_no = is_flag(cell) and not (by_compass and cell in ("N", "NE"))
        unnamed = says_no or words(folded) in _NO_SFN
        networks[cell] = None if unnamed else first.setdefault(folded, cell)
    if first and not by_compass:  # Beside the names of networks, N may mean north as well as no.
        networks.pop("N", None)
    return networks


def _folded(network: str) -> str:
    """One spelling of a network's name. Some programs write the number 1 as 1.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(network.casefold().split()))


def _mode(record: Record, service: str) -> Mode | None:
    text = record.text("mode")
    if not text or service == "t-dab":
        return None
    system = re.sub("-[78]$", "", service)
    with record.line_in_errors():
        mode = None if service in VISION else _parsed_mode(text, system)
    if not mode or mode.system != system:
        raise record.error(f"mode {quoted(text)} does not belong to {service}")
    return mode


_parsed_mode = lru_cache(maxsize=256)(parse_mode)


def _line_offset(record: Record) -> int:
    """In twelfths of the line frequency: 8P is +8, and 8M is -8."""
    text = record.text("line_offset")
    if not text:
        return 0
    found = _LINE_OFFSET.fullmatch(text.upper().replace("−", "-").replace(" ", ""))
    if not found or int(found[2]) > 36 or (found[1] and found[3]):
        raise record.error(
            f"line_offset {quoted(text)} is not -36 to 36 twelfths, or like 8P or 8M"
        )
    return -int(found[2]) if found[1] == "-" or found[3] == "M" else int(found[2])


def _with_series_joined(report: ReadReport) -> ReadReport:
    """Names the columns of one thing by azimuth together."""
    groups = defaultdict(list)
    for column in report.columns:
        groups[column.use.partition("@")[:2]].append(column)
    columns = (
        replace(each[0], use=use, note=f"{len(each)} columns, to {quoted(each[-1].heading)}")
        if by_azimuth
        else each[0]
        for (use, by_azimuth), each in groups.items()
    )
    return replace(report, columns=tuple(columns))
