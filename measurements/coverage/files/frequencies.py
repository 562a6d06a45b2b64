"""Keeps the survey's own signal from a drive log that holds several."""

import re
from collections import defaultdict
from contextlib import suppress

from measurements.coverage.files.columns import POSITION_COLUMNS
from measurements.coverage.model import Criteria
from measurements.errors import InputError
from measurements.formats.choice import listed
from measurements.formats.listing import Listing
from measurements.formats.quantities import split_cell
from measurements.formats.records import Record
from measurements.formats.table import parse_number, quoted
from measurements.formats.units import HERTZ
from measurements.rasters import channel_center_hz

_LARGEST_OFFSET_HZ = 0.5e6  # Three steps of 167 kHz.
_ALONE_BEFORE, _ALONE_AFTER = r"(?<![^\W_])", r"(?![^\W_]|[.,]\d| ?%)"
_MEGAHERTZ = re.compile(
    r"(?<![\d.,])(\d{3}(?:[.,]\d{1,6})?)([ _,]{0,2}[(\[]?(?:mhz|мгц)[)\]]?)?" + _ALONE_AFTER,
    re.IGNORECASE,
)
_IN_HERTZ = re.compile(r"\b(\d{3})(\d{3})(?:\d{3})?\b(?: ?k?hz)?", re.IGNORECASE)
_CHANNEL = re.compile(
    rf"{_ALONE_BEFORE}(?:(?:channel|chan|ch|c|k|kanal|канал|твк|к)[ _.:=]{{0,3}}(\d\d?)"
    rf"|(\d\d?)[ _.]{{0,2}}(?:твк|канал|kanal)){_ALONE_AFTER}",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r"[#\s]*(?:(?:cent(?:re|er) )?freq\w*|частота|frekvencija|фреквенција|f|(?=\S+ ?(?:mhz|мгц)))"
    r"[\s:=(\[]*(?:(?:[mk]?hz|мгц)[\s:=)\]]*)?\d|[#\s]*(?:channel|ch|kanal|канал|твк)[\s:=]*[cek]?\d",
    re.IGNORECASE,
)


def split_frequency(heading: str, bandwidth_hz: float) -> tuple[str, float | None]:
    """A heading such as "E 650 MHz" or "LBER ch43" without its frequency, and that frequency."""
    found_hz, heading = None, heading[:200]
    if found := _CHANNEL.search(heading):
        channel_hz = center_hz(found[1] or found[2], bandwidth_hz) or 0
        if channel_hz > 174e6:
            found_hz, heading = channel_hz, heading.replace(found[0], " ", 1)
    if found := _MEGAHERTZ.search(heading):
        number_hz = (parse_number(found[1]) or 0) * 1e6
        if found[2] or is_a_center(number_hz):  # "Bearing 0-360" names no frequency.
            found_hz, heading = number_hz, heading.replace(found[0], " ", 1)
    return re.sub(r"\(\s*\)|\[\s*\]", " ", heading), found_hz


def center_hz(channel: str, bandwidth_hz: float = 8e6) -> float | None:
    """A channel's centre, in the raster of this width or else the other. None if it has none."""
    for width_hz in (bandwidth_hz, 15e6 - bandwidth_hz):
        with suppress(InputError):
            return channel_center_hz(channel[:20].removesuffix(".0"), width_hz)
    return None


def is_a_center(frequency_hz: float) -> bool:
    channels = [*map(str, (*range(5, 13), *range(21, 70))), *(f"R{n}" for n in range(6, 13))]
    return any(abs(frequency_hz - (center_hz(each) or 0)) < 0.2e6 for each in channels)


def is_surveyed(frequency_hz: float, criteria: Criteria) -> bool:
    return abs(frequency_hz - criteria.frequency_hz) <= _LARGEST_OFFSET_HZ + 1e3


def stated_hz(record: Record) -> float | None:
    """The frequency in a row. With no unit, it is the one that puts it in a television band."""
    text, unit = split_cell(record.text("frequency_mhz"))
    if not text:
        return None
    value = parse_number(text) or 0  # 655.250 and 655,250 mean the same, in MHz or in kHz.
    unit = unit or record.units.get("frequency_mhz")
    for scale in [HERTZ.get(unit, 0)] if unit else (1e6, 1e3, 1.0):
        if 41e6 <= value * scale <= 960e6:
            return value * scale
    raise record.error(f"frequency {record.text('frequency_mhz')[:20]} is not 41 to 960 MHz")


def own_rows(
    listing: Listing, criteria: Criteria, plp: int | None
) -> tuple[Listing, dict[int, str]]:
    """Leaves out the rows of other signals. Gives a fault for each line whose signal is unclear."""
    listing, titled = _titles(listing, criteria)
    others: dict[float, list[Record]] = defaultdict(list)
    unstated, faults = [], {}
    for record in listing.records:
        try:
            found_hz = _row_hz(record, criteria) or titled.get(record.line)
        except InputError as error:
            faults[record.line] = str(error)
            continue
        if found_hz is None:
            unstated.append(record)
        elif not is_surveyed(found_hz, criteria):
            others[round(found_hz / 1e6, 3)].append(record)
    if others:
        held = f"{listed([f'{each:g}' for each in sorted(others)])} MHz"
        own = f"the survey's {criteria.frequency_hz / 1e6:g} MHz"
        rows = [record for group in others.values() for record in group]
        listing = listing.without_rows(rows, f"at {held}, not at {own}")
        if len(listing.records) == len(unstated):
            raise InputError(f"{listing.source}: no row is at {own}: the file holds {held}")
        for record in unstated:
            faults[record.line] = str(record.error("no frequency, and the file holds several"))
    return _own_plp(listing, plp), faults


def _row_hz(record: Record, criteria: Criteria) -> float | None:
    text = record.text("channel")
    try:
        found_hz = stated_hz(record)
    except InputError:
        value = parse_number(record.text("frequency_mhz")) or 0
        if 960 < value < 13e3 and record.units.get("frequency_mhz") in ("MHz", None):
            return value * 1e6  # Another service, such as a satellite's.
        raise
    if not text:
        return found_hz
    width_hz = criteria.bandwidth_hz
    channel_hz = center_hz(text, width_hz) or split_frequency(text, width_hz)[1]
    if not (found_hz or channel_hz):
        raise record.error(f"channel {quoted(text)} is no television channel")
    if found_hz and channel_hz and channel_hz > 470e6 and abs(found_hz - channel_hz) > 4e6:
        raise record.error(f"{found_hz / 1e6:g} MHz does not lie in channel {quoted(text)}")
    return found_hz or channel_hz


def _titles(listing: Listing, criteria: Criteria) -> tuple[Listing, dict[int, float]]:
    """The frequency of each line under a title such as "Frequency: 650 MHz" or "Channel 43"."""
    records, by_line, titles = {each.line: each for each in listing.records}, {}, []
    latest_hz, above = None, False
    for row in listing.records[0].table.rows():
        filled = [cell for cell in row.cells if cell]
        if len(filled) <= 3 and not _has_position(records.get(row.line)):
            text = _IN_HERTZ.sub(r"\1.\2 MHz", " ".join(filled)[:200])
            found_hz = _TITLE.match(text) and split_frequency(text, criteria.bandwidth_hz)[1]
            if found_hz:
                # Titles in a row, with no readings between them, only list the frequencies.
                listing_several = above and abs(found_hz - (latest_hz or 0)) > 4e6
                latest_hz, above = None if listing_several else found_hz, True
                titles += [records[row.line]] if row.line in records else []
                continue
        if row.line in records:
            above = False
            if latest_hz:
                by_line[row.line] = latest_hz
    return listing.without_rows(titles, "a title that gives the frequency"), by_line


def _has_position(record: Record | None) -> bool:
    return bool(record and all(re.search(r"\d", record.text(each)) for each in POSITION_COLUMNS))


def _own_plp(listing: Listing, plp: int | None) -> Listing:
    def plp_of(record: Record) -> float | None:
        return parse_number(record.text("plp").lower().removeprefix("plp").strip())

    found = sorted({each for each in map(plp_of, listing.records) if each is not None})
    held = f"PLP {listed([f'{each:g}' for each in found])}"
    if plp is None and len(found) > 1:
        raise InputError(
            f"{listing.source}: the column {listing.used['plp']} holds {held}, and the survey "
            "names none: plan it with its PLP, or keep the rows of one"
        )
    if plp is None or not found:
        return listing
    if plp not in found:
        raise InputError(f"{listing.source}: no row has the survey's PLP {plp}: it holds {held}")
    others = [each for each in listing.records if plp_of(each) not in (plp, None)]
    return listing.without_rows(others, f"not the survey's PLP {plp}")
