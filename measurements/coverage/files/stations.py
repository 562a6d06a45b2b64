"""Reads a list of stations, even one copied from a printed table whose columns have slipped."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from measurements.coverage.files.columns import POSITION_COLUMNS, Imported, position_of
from measurements.coverage.model import Station
from measurements.errors import InputError
from measurements.formats.table import Record, Row, Table, key, parse_number, read_table

_COLUMNS = POSITION_COLUMNS | {
    "name": ("station", "site", "transmitter", "location", "ime lokacije", "naziv"),
    "frequency_mhz": ("frequency", "freq", "freq mhz", "frekvencija"),
    "channel": ("kanal",),
    "erp_dbw": ("izračena snaga dbw",),
    "erp_kw": (),
    "erp_w": (),
    "altitude_m": ("altitude", "nadm. visina", "nadm. visina nositelja slike (MHz)"),
    "antenna_size_m": (),
}
_NAMES = {key(each): name for name, others in _COLUMNS.items() for each in (name, *others)}
_LETTERED = {"latitude": re.compile(r"\d+[NS]\d+"), "longitude": re.compile(r"\d+[EW]\d{4}")}
_MAX_ERP_DBW = 70.0  # 10 MW.


def read_stations(path: Path) -> Imported[Station]:
    """Reads the stations. Names may repeat, as a site has a row for each of its channels."""
    table = read_table(path, 5_000_000)
    rows = list(table.rows())
    header = next((row for row in rows[:100] if set(POSITION_COLUMNS) <= set(_headings(row))), None)
    if header is None:
        raise InputError(f"{path}: no header row: name the columns (name, latitude, longitude)")
    headings = _headings(header)
    for name in filter(None, headings):
        if headings.count(name) > 1:
            raise table.error(header.line, f"two columns give {name}: remove one")
    if "name" not in headings:
        raise table.error(header.line, "the header has no column for name")
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not body:
        raise InputError(f"{path}: there are no stations below the header")
    records = [_aligned(table, row, headings) for row in body]
    # What stands before the name in many rows, such as a county's code, is no name.
    codes = Counter(record.text("before_name") for record in records)
    stations, problems = [], []
    for record in records:
        try:
            name = record.text("name")
            if not record.text("latitude") and not record.text("longitude"):
                raise record.error("the row has no position")
            if not name or (record.text("slipped") and codes[name] > 2):
                raise record.error("the station has no name")
            stations.append(_station(record))
        except InputError as error:
            problems.append(str(error))
    return Imported(tuple(stations), tuple(problems))


def _headings(row: Row) -> list[str | None]:
    return [_NAMES.get(key(cell)) for cell in row.cells]


def _aligned(table: Table, row: Row, headings: Sequence[str | None]) -> Record:
    """Realigns a row whose cells have slipped, by finding coordinates like 015E5918."""
    cells, slip = list(row.cells), 0
    for name, pattern in _LETTERED.items():
        found = [index for index, cell in enumerate(cells) if pattern.fullmatch(cell)]
        if len(found) == 1:
            slip = found[0] - headings.index(name)
            break
    cells = [""] * -slip + cells[max(slip, 0) :]
    named = {name: cell for name, cell in zip(headings, cells, strict=False) if name}
    if "erp_dbw" in headings:
        # A power may be run together with the pattern's letter, and then stand a column late.
        own, following = (*cells[headings.index("erp_dbw") :], "", "")[:2]
        if joined := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)[.,]? (?:D|N|ND)", own or following):
            named["erp_dbw"] = joined[1]
    if 0 < headings.index("name") <= len(cells):
        named["before_name"] = cells[headings.index("name") - 1]
    if slip:
        named["slipped"] = "yes"
    if table.delimiter == "," and len(cells) > len(headings):
        named["overflow"] = "yes"
    return Record(table, row.line, named)


def _station(record: Record) -> Station:
    if record.text("overflow"):
        raise record.error("more cells than headings: put quotes round a cell with a comma")
    return Station(
        record.text("name"),
        position_of(record),
        erp_dbw=_erp_dbw(record),
        antenna_size_m=record.number_within("antenna_size_m", 0, 100),
        frequency_hz=_frequency_hz(record),
        altitude_m=record.number_within("altitude_m", -450, 9000),
    )


def _erp_dbw(record: Record) -> float | None:
    for column, watts in (("erp_kw", 1e3), ("erp_w", 1.0)):
        if power := record.number_within(column, 1e-3 / watts, 10 ** (_MAX_ERP_DBW / 10) / watts):
            return 10 * math.log10(power * watts)
    return record.number_within("erp_dbw", -30, _MAX_ERP_DBW)


def _frequency_hz(record: Record) -> float | None:
    """The frequency. Both 655.250 and 655,250 are decimals, whichever mark the file uses."""
    if not record.text("frequency_mhz"):
        return None
    frequency_mhz = parse_number(record.text("frequency_mhz"))
    if frequency_mhz is None or not 41 <= frequency_mhz <= 960:
        raise record.error(f"frequency {record.text('frequency_mhz')[:20]} is not 41 to 960 MHz")
    channel = parse_number(record.text("channel"))
    if channel and 21 <= channel <= 69 and abs(frequency_mhz - (306 + 8 * channel)) > 4:
        raise record.error(f"{frequency_mhz:g} MHz does not lie in channel {channel:g}")
    return frequency_mhz * 1e6
