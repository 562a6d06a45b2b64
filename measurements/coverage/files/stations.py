"""Reads a list of stations, even one copied from a printed table whose columns have slipped."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from measurements.coverage.files.columns import (
    POSITION_COLUMNS,
    POSITION_DOUBTS,
    Imported,
    Item,
    position_of,
)
from measurements.coverage.files.frequencies import center_hz, stated_hz
from measurements.coverage.files.station_columns import (
    ERP_UNITS,
    FREQUENCY_DOUBT,
    PLANNING,
    ROUNDING_DB,
    RUN_TOGETHER,
    VOCABULARY,
)
from measurements.coverage.model import Station
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice, listed
from measurements.formats.listing import Listing
from measurements.formats.quantities import convert, split_cell
from measurements.formats.records import IGNORE, Columns, Header, Namer, Record, read_header
from measurements.formats.table import Row, parse_number, quoted
from measurements.formats.vocabulary import mentions, without_unit

_MAX_BYTES = 20_000_000
_JOINED = re.compile(r"(-?\d+(?:[.,]\d+)?)[.,]? (D|N|ND)")
_POWER_UNITS = ("W", "kW", "MW", "dBW", "dBkW", "dBm")
_POWER_WORDS = r"ei?rp|e r p|power|эи?им|мощност|snag"
_LETTERED = {"latitude": re.compile(r"\d+[NS]\d+"), "longitude": re.compile(r"\d+[EW]\d{4}")}
_NOTHING = re.compile(r"[-–—]+|#?n/?a|n\.a\.|none|null|nan", re.IGNORECASE)


def read_stations(path: Path, choice: Choice = NO_CHOICE) -> Imported[Station]:
    """Reads the stations. Names may repeat, as a site has a row for each of its channels."""
    listing = station_listing(path, _without_planning(choice), VOCABULARY.columns, VOCABULARY.name)
    # The frequency only tells which of a station's rows gives the ERP.
    has_erp = any(map(listing.holds, ERP_UNITS))
    listing.refuse_doubtful([*POSITION_DOUBTS, *[FREQUENCY_DOUBT] * has_erp])
    notes = {}

    def station(record: Record) -> Station:
        if "erp" not in record.units and parse_number(record.text("erp")) is not None:
            fault = f"erp {quoted(record.text('erp'))} has no unit, so the ERP is left out"
            notes[record.line] = str(record.error(f"{fault}: write it as in 10 kW"))
            record = replace(record, cells={**record.cells, "erp": ""})
        return Station(
            record.text("name"),
            position_of(record),
            erp_dbw=erp_dbw(record, listing),
            antenna_size_m=record.number_within("antenna_size_m", 0, 100),
            frequency_hz=_frequency_hz(record),
            altitude_m=altitude_m(record),
        )

    stations, faults = read_rows(listing, station)
    problems = tuple(text for _, text in sorted((notes | faults).items()))
    return Imported(tuple(stations), problems, listing.report.with_rows_left_out(faults, "invalid"))


def station_listing(path: Path, choice: Choice, columns: Columns, namer: Namer) -> Listing:
    """The list's rows under their headings, with slipped cells put back."""
    header = read_header(path, columns, ("name", *POSITION_COLUMNS), _MAX_BYTES, choice, namer)
    records = [_aligned(header, row) for row in header.body()]
    listing = Listing(str(path), records, header.report(records), choice)
    listing = listing.with_units(
        lambda text: None if text == RUN_TOGETHER else without_unit(text)[1]
    )
    titles = [each for each in listing.records if _is_title(each.row)]
    shown = listed([quoted(each.row[0]) for each in titles])
    listing = listing.without_rows(titles, f"read as a title, not as a station: {shown}")
    if not listing.records:
        raise InputError(f"{path}: there are no stations below the header")
    return _without_unclear_power(listing.without_rivals(ERP_UNITS))


def read_rows(
    listing: Listing, read: Callable[[Record], Item]
) -> tuple[list[Item], dict[int, str]]:
    """What `read` makes of each row, and by its line the fault of each row that it cannot use."""
    codes = Counter(record.text("before_name") for record in listing.records)
    stations, faults = [], {}
    for record in listing.records:
        name = record.text("name")
        try:
            if lacking := [each for each in POSITION_COLUMNS if not record.text(each)]:
                what = "position" if len(lacking) > 1 else lacking[0]
                raise record.error(f"the row has no {what}")
            if not name or _is_code(record, codes):
                raise record.error("the station has no name")
            if record.text("overflow") and record.table.delimiter == ",":
                raise record.error("more cells than headings: put quotes round a cell with a comma")
            stations.append(read(record))
        except InputError as error:
            named = name and not _is_code(record, codes)
            faults[record.line] = f"{error} (station {quoted(name)})" if named else str(error)
    if not stations:
        raise InputError(f"no station could be read; the first row: {faults[min(faults)]}")
    return stations, faults


def altitude_m(record: Record) -> float | None:
    return record.number_within("altitude_m", -450, 9000)


def _is_code(record: Record, codes: Counter[str]) -> bool:
    """What stands before the name in many rows, such as a county's code, is no name."""
    return bool(record.text("slipped")) and codes[record.text("name")] > 2


def _is_title(row: Sequence[str]) -> bool:
    """Whether a row is one text, with too few numbers to be a station in another layout."""
    return not any(row[1:]) and len(re.findall(r"\d+", row[0])) < 4


def _without_planning(choice: Choice) -> Choice:
    """Leaves out the columns that were chosen for a prediction, so that one choice serves both."""
    parts = (entry.partition("=") for entry in choice.columns)
    columns = (
        f"{IGNORE}={heading}" if equals and use in PLANNING else use + equals + heading
        for use, equals, heading in parts
    )
    return replace(choice, columns=tuple(columns))


def _without_unclear_power(listing: Listing) -> Listing:
    """Leaves out a power that has no unit or may not be the ERP. A station is usable without."""
    choice = listing.choice

    def advice(heading: str) -> str:
        unit = without_unit(heading)[1]
        if not choice.column_by:
            return f'"ERP ({unit or "kW"})"'
        if use := next((use for use, own in ERP_UNITS.items() if unit and own == unit), None):
            return choice.written(f"{use}={quoted(heading)}")
        return choice.written(f"erp_kw={quoted(heading)}") + " (or erp_w, erp_dbw, erp_dbkw)"

    def reason(heading: str) -> str | None:
        is_power = mentions(heading, _POWER_WORDS) or without_unit(heading)[1] in _POWER_UNITS
        if not is_power or any(map(listing.holds, ERP_UNITS)):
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
    overflow = len(cells) > len(headings)
    named = {name: cell for name, cell in zip(headings, cells, strict=False) if name}
    for erp in (each for each in ERP_UNITS if each in named):
        # A power may be run together with the pattern's letter, and then stand a column late.
        at = headings.index(erp)
        own, following = (*cells[at:], "")[:2]
        if joined := _JOINED.fullmatch(own or following):
            if "directivity" in headings[at + 1 : at + 2]:
                cells[at : at + (1 if own and following else 2)] = joined.groups()
                named = {name: cell for name, cell in zip(headings, cells, strict=False) if name}
            named[erp] = joined[1]
            named.setdefault("directivity", joined[2])
    named |= {use: "" for use, cell in named.items() if use != "name" and _NOTHING.fullmatch(cell)}
    if 0 < headings.index("name") <= len(cells):
        named["before_name"] = cells[headings.index("name") - 1]
    if slip:
        named["slipped"] = "yes"
    if overflow:
        named["overflow"] = "yes"
    return Record(header.table, row.line, named, header.units, tuple(cells))


def erp_dbw(record: Record, listing: Listing) -> float | None:
    """The ERP. Where columns give it in several units, they must agree."""
    found = {column: power_dbw(record, column) for column in ERP_UNITS if record.text(column)}
    if found and max(found.values()) - min(found.values()) > ROUNDING_DB:
        low, *_, high = sorted(found, key=lambda column: found[column])
        error = listing.two_columns(
            "the ERP and they differ", listing.used[low], listing.used[high]
        )
        raise record.error(str(error).removeprefix(f"{listing.source}: "))
    return list(found.values())[-1] if found else None


def power_dbw(record: Record, column: str) -> float:
    text, typed = split_cell(record.text(column))
    unit = typed or record.units.get(column) or ERP_UNITS.get(column)
    value = record.table.number(text, record.line, column)
    if not unit:
        raise record.error(f"{column} {value:g} has no unit: write it in the heading or the cell")
    found = convert(value, unit, "dBW")
    if found is None or not -30 <= found <= 70:
        raise record.error(f"{column} {value:g} {unit} is outside -30 to 70 dBW (1 mW to 10 MW)")
    return found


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
