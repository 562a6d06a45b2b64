"""Reads a list of stations, even one copied from a printed table whose columns have slipped."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from measurements.coverage.files.columns import (
    POSITION_COLUMNS,
    POSITION_DOUBTS,
    TUNING_COLUMNS,
    Imported,
    position_of,
)
from measurements.coverage.files.frequencies import center_hz, stated_hz
from measurements.coverage.model import Station
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.listing import Doubt, Listing
from measurements.formats.quantities import split_cell
from measurements.formats.records import Header, Record, read_header
from measurements.formats.table import Row, parse_number, quoted
from measurements.formats.vocabulary import Vocabulary, mentions, without_unit

_RUN_TOGETHER = "nadm. visina nositelja slike (MHz)"  # Zagreb's annex A: the altitude, in metres.
_VOCABULARY = Vocabulary(
    POSITION_COLUMNS
    | TUNING_COLUMNS
    | {
        "name": "station, site, transmitter, location, station name, site name, ime lokacije, "
        "naziv, naziv lokacije, lokacija, stanica, predajnik, название, наименование, станция, "
        "передатчик, пункт установки",
        "erp": "max erp, erp max, effective radiated power, radiated power, эим, "
        "эффективная излучаемая мощность, izračena snaga, efektivno izračena snaga, "
        "efektivna izračena snaga",
        "erp_dbw": "",
        "erp_dbkw": "",
        "erp_kw": "",
        "erp_w": "",
        "altitude_m": f"altitude, site altitude, elevation, nadm. visina, {_RUN_TOGETHER}, "
        "nadmorska visina, высота над уровнем моря",
        "antenna_size_m": "antenna size, размер антенны, dimenzija antene",
    }
)
_ERP_UNITS = {"erp": None, "erp_dbw": "dBW", "erp_dbkw": "dBkW", "erp_kw": "kW", "erp_w": "W"}
_POWER_UNITS = ("W", "kW", "MW", "dBW", "dBkW", "dBm")
_POWER_WORDS = r"ei?rp|e r p|power|эи?им|мощност|snag"
_FREQUENCY_DOUBT = Doubt(
    "frequency_mhz", r"freq|chan|частот|канал|frekv|kanal", "offset", unless=TUNING_COLUMNS
)
_LETTERED = {"latitude": re.compile(r"\d+[NS]\d+"), "longitude": re.compile(r"\d+[EW]\d{4}")}
_MAX_ERP_DBW = 70.0  # 10 MW.
_ROUNDING_DB = 0.6


def read_stations(path: Path, choice: Choice = NO_CHOICE) -> Imported[Station]:
    """Reads the stations. Names may repeat, as a site has a row for each of its channels."""
    required = ("name", *POSITION_COLUMNS)
    header = read_header(path, _VOCABULARY.columns, required, 5_000_000, choice, _VOCABULARY.name)
    records = [_aligned(header, row) for row in header.body()]
    listing = Listing(str(path), records, header.report(records), choice)
    listing = listing.with_units(
        lambda text: None if text == _RUN_TOGETHER else without_unit(text)[1]
    )
    if not listing.records:
        raise InputError(f"{path}: there are no stations below the header")
    listing = _without_unclear_power(listing.without_rivals(_ERP_UNITS))
    # The frequency only tells which of a station's rows gives the ERP.
    has_erp = any(map(listing.holds, _ERP_UNITS))
    listing.refuse_doubtful([*POSITION_DOUBTS, *[_FREQUENCY_DOUBT] * has_erp])
    # What stands before the name in many rows, such as a county's code, is no name.
    codes = Counter(record.text("before_name") for record in records)
    stations, faults, notes = [], {}, {}
    for record in listing.records:
        try:
            name = record.text("name")
            if not record.text("latitude") and not record.text("longitude"):
                raise record.error("the row has no position")
            if not name or (record.text("slipped") and codes[name] > 2):
                raise record.error("the station has no name")
            if _lacks_erp_unit(record):
                fault = f"erp {quoted(record.text('erp'))} has no unit, so the ERP is left out"
                notes[record.line] = str(record.error(f"{fault}: write it as in 10 kW"))
                record = replace(record, cells={**record.cells, "erp": ""})
            stations.append(_station(record, listing))
        except InputError as error:
            faults[record.line] = str(error)
    problems = tuple(text for _, text in sorted((notes | faults).items()))
    if not stations:
        raise InputError(f"no station could be read; the first row: {problems[0]}")
    return Imported(tuple(stations), problems, listing.report.with_rows_left_out(faults, "invalid"))


def _without_unclear_power(listing: Listing) -> Listing:
    """Leaves out a power that has no unit or may not be the ERP. A station is usable without."""
    choice = listing.choice

    def advice(heading: str) -> str:
        option = choice.written(f"erp_kw={quoted(heading)}")
        return f"{option} (or erp_w, erp_dbw, erp_dbkw)" if choice.column_by else '"ERP (kW)"'

    def reason(heading: str) -> str | None:
        is_power = mentions(heading, _POWER_WORDS) or without_unit(heading)[1] in _POWER_UNITS
        if not is_power or any(map(listing.holds, _ERP_UNITS)):
            return None
        return f"it may not be the ERP: if it is, name it as in {advice(heading)}"

    listing = listing.explained(reason)
    if not listing.holds("erp") or "erp" in listing.records[0].units:
        return listing
    heading = listing.used["erp"]
    if any(split_cell(cell)[1] for cell in listing.cells(heading)):
        return listing
    why = f"it could be in W, kW, dBW or dBkW: give its unit, as in {advice(heading.text)}"
    return listing.without(["erp"], why)


def _lacks_erp_unit(record: Record) -> bool:
    return "erp" not in record.units and parse_number(record.text("erp")) is not None


def _aligned(header: Header, row: Row) -> Record:
    """Realigns a row whose cells have slipped, by finding coordinates like 015E5918."""
    headings: Sequence[str | None] = header.names
    cells, slip = list(row.cells), 0
    for name, pattern in _LETTERED.items():
        found = [index for index, cell in enumerate(cells) if pattern.fullmatch(cell)]
        if len(found) == 1:
            slip = found[0] - headings.index(name)
            break
    cells = [""] * -slip + cells[max(slip, 0) :]
    named = {name: cell for name, cell in zip(headings, cells, strict=False) if name}
    for erp in (each for each in _ERP_UNITS if each in headings):
        # A power may be run together with the pattern's letter, and then stand a column late.
        own, following = (*cells[headings.index(erp) :], "", "")[:2]
        if joined := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)[.,]? (?:D|N|ND)", own or following):
            named[erp] = joined[1]
    if 0 < headings.index("name") <= len(cells):
        named["before_name"] = cells[headings.index("name") - 1]
    if slip:
        named["slipped"] = "yes"
    if header.table.delimiter == "," and len(cells) > len(headings):
        named["overflow"] = "yes"
    return Record(header.table, row.line, named, header.units, tuple(cells))


def _station(record: Record, listing: Listing) -> Station:
    if record.text("overflow"):
        raise record.error("more cells than headings: put quotes round a cell with a comma")
    return Station(
        record.text("name"),
        position_of(record),
        erp_dbw=_erp_dbw(record, listing),
        antenna_size_m=record.number_within("antenna_size_m", 0, 100),
        frequency_hz=_frequency_hz(record),
        altitude_m=record.number_within("altitude_m", -450, 9000),
    )


def _erp_dbw(record: Record, listing: Listing) -> float | None:
    """The ERP. Where columns give it in several units, they must agree."""
    found = {}
    for column, unit in _ERP_UNITS.items():
        if not record.text(column):
            continue
        stated = replace(record, units={column: unit, **record.units}) if unit else record
        found[column] = stated.number(column, "dBW")
        if not -30 <= found[column] <= _MAX_ERP_DBW:
            raise record.error(
                f"{column} {quoted(record.text(column))} is outside -30 to {_MAX_ERP_DBW:g} dBW"
            )
    if found and max(found.values()) - min(found.values()) > _ROUNDING_DB:
        low, *_, high = sorted(found, key=lambda column: found[column])
        error = listing.two_columns(
            "the ERP and they differ", listing.used[low], listing.used[high]
        )
        raise record.error(str(error).removeprefix(f"{listing.source}: "))
    return list(found.values())[-1] if found else None


def _frequency_hz(record: Record) -> float | None:
    """The frequency, or else the centre of the channel."""
    frequency_hz, text = stated_hz(record), record.text("channel")
    if frequency_hz is None:
        if parse_number(text) and not center_hz(text):
            raise record.error(f"channel {quoted(text)} is no television channel")
        return center_hz(text)
    channel = parse_number(text)
    if channel and 21 <= channel <= 69 and abs(frequency_hz / 1e6 - (306 + 8 * channel)) > 4:
        raise record.error(f"{frequency_hz / 1e6:g} MHz does not lie in channel {channel:g}")
    return frequency_hz
