"""Reads a list of stations for a prediction, which needs their systems, powers and heights."""

from dataclasses import dataclass
from pathlib import Path

from measurements.coverage.files.columns import POSITION_COLUMNS, position_of
from measurements.coverage.files.frequencies import center_hz
from measurements.errors import InputError, suggestion
from measurements.field.protection import service_name
from measurements.field.stations import ByAzimuth, PlannedStation
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.records import read_records
from measurements.formats.report import ReadReport


@dataclass(frozen=True)
class Assumed:
    """What stands in where a row gives no system or no height."""

    system: str | None = None
    effective_height_m: float | None = None
    antenna_height_m: float | None = None
    terrain: bool = False  # With it, an antenna's height can stand for the effective height.


NOTHING_ASSUMED = Assumed()


@dataclass(frozen=True)
class StationList:
    stations: tuple[PlannedStation, ...]
    faults: tuple[str, ...]  # One for each row that cannot be used, and so is a missing interferer.
    notes: tuple[str, ...]  # What was assumed, and for how many stations.
    report: ReadReport

    def find(self, name: str, channel: str | None = None) -> PlannedStation:
        """The one station of this name, on this channel or frequency if the name has several."""
        found = [s for s in self.stations if s.name == name and channel in (None, s.channel)]
        if len(found) != 1:
            raise InputError(
                f"no station {name}: {suggestion(name, {s.name for s in self.stations})}"
            )
        return found[0]


def read_planned_stations(
    path: Path, choice: Choice = NO_CHOICE, assumed: Assumed = NOTHING_ASSUMED
) -> StationList:
    names = ("name", *POSITION_COLUMNS, "channel", "system", "erp_dbw", "effective_height_m")
    records, report = read_records(path, dict.fromkeys(names, ()), names, choice=choice)
    stations = tuple(
        PlannedStation(
            each.text("name"),
            position_of(each),
            service_name(each.text("system")),
            center_hz(each.text("channel")) or 0,
            8e6,
            each.number("erp_dbw"),
            ByAzimuth((each.number("effective_height_m"),)),
            channel=each.text("channel"),
            line=each.line,
        )
        for each in records
    )
    return StationList(stations, (), (), report)
