"""Headings and cells that the survey's CSV files have in common."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from measurements.coordinates import Position, parse_latitude, parse_longitude
from measurements.formats.table import Record

Item = TypeVar("Item")

POSITION_COLUMNS = {
    "latitude": ("lat", "latitude deg", "y", "широта", "geografska širina", "geogr. širina"),
    "longitude": (
        *("lon", "long", "lng", "longitude deg", "x", "долгота"),
        *("geografska dužina", "geogr. dužina"),
    ),
}


@dataclass(frozen=True)
class Imported(Generic[Item]):
    """What could be read, and a message with its line for each row that could not."""

    items: tuple[Item, ...]
    problems: tuple[str, ...]


def position_of(record: Record) -> Position:
    with record.line_in_errors():
        position = Position(
            parse_latitude(record.text("latitude")), parse_longitude(record.text("longitude"))
        )
    if position == Position(0, 0):
        raise record.error("0°, 0° is what a GPS receiver gives without a fix")
    return position
