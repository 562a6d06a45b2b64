"""Headings and cells that the survey's tables have in common."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from measurements.coordinates import Position, parse_latitude, parse_longitude
from measurements.formats.listing import Doubt
from measurements.formats.records import Record
from measurements.formats.report import ReadReport

Item = TypeVar("Item")

POSITION_COLUMNS = {
    "latitude": "lat, latitude deg, y, gps lat, gps latitude, широта, географическая широта, "
    "geografska širina, geogr. širina, breite, latitude n, lat n, lat dd",
    "longitude": "lon, long, lng, longitude deg, x, gps lon, gps long, gps longitude, долгота, "
    "географическая долгота, geografska dužina, geogr. dužina, länge, longitude e, lon e, "
    "lon dd",
}
TUNING_COLUMNS = {
    "frequency_mhz": "frequency, freq, freq mhz, centre frequency, center frequency, "
    "channel frequency, частота, центральная частота, frekvencija, centralna frekvencija, "
    "frequenz, fréquence, frecuencia",
    "channel": "ch, chan, channel number, channel no, tv channel, канал, номер канала, твк, "
    "kanal, broj kanala, canal, uhf channel",
}
_OF_A_STATION = r"station|transmitter|tx\b|станци|передат|stanic|predajn"
POSITION_DOUBTS = (
    Doubt("latitude", r"lat\b|latitude|широт", _OF_A_STATION + "|err|ref|hemi", rival=True),
    Doubt("longitude", r"lon\b|longitude|долгот", _OF_A_STATION + "|err|ref|hemi", rival=True),
)


@dataclass(frozen=True)
class Imported(Generic[Item]):
    """What could be read, and a message with its line for each row that could not."""

    items: tuple[Item, ...]
    problems: tuple[str, ...]
    report: ReadReport


def position_of(record: Record) -> Position:
    with record.line_in_errors():
        position = Position(
            parse_latitude(record.text("latitude")), parse_longitude(record.text("longitude"))
        )
    if position == Position(0, 0):
        raise record.error("0°, 0° is what a GPS receiver gives without a fix")
    return position
