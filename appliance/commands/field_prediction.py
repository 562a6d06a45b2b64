"""The options and inputs that `field coverage` and `field coordinate` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.field_common import choice_option, edition_option, locations_option
from appliance.commands.options import View, columns_option, option, sheets_option, table_choice
from measurements.errors import InputError
from measurements.field.minimum import RECEPTIONS
from measurements.field.modes import CHANNEL_TYPES, ChannelType, parse_mode
from measurements.field.protection import system_of

if TYPE_CHECKING:
    from measurements.coverage.files.station_list import StationList
    from measurements.coverage.map_report import MapReport
    from measurements.field.prediction.setting import Setting
    from measurements.formats.report import ReadReport

FILE = click.Path(path_type=Path)

channel_option = option("--channel", "N", "The station's channel or MHz, where a name repeats.")
out_option = option(
    "--out outputs",
    "FILE",
    "A map as .pdf or .svg; or .geojson, .kml or .csv, which survey plan takes. May be repeated.",
    FILE,
    multiple=True,
)

_OPTIONS = (
    option("--system", "SYSTEM", "For rows that give none, such as dvb-t2 or pal."),
    option("--effective-height", "M", "For rows that give none.", float),
    option("--antenna-height", "M", "Above the ground, for rows that give none.", float),
    option(
        "--terrain",
        "DIR",
        "A folder of SRTM tiles, for effective heights and clearance angles.",
        FILE,
        multiple=True,
    ),
    option("--sea", "FILE", "The sea's outline. Default: all paths are over land.", FILE),
    choice_option(
        "--sea-type", ["warm", "cold"], "Default: warm, which carries interference farther."
    ),
    option(
        "--border borders",
        "FILE",
        "A border, at which the radials end. May be repeated.",
        FILE,
        multiple=True,
    ),
    choice_option(
        "--scenario",
        ["mixed", "all-digital"],
        "all-digital takes analogue stations as DVB-T, 7 dB weaker. Default: mixed, as listed.",
        "mixed",
    ),
    option(
        "--mode",
        "MODE",
        'In place of the reference conditions: such as "DVB-T2 256-QAM 2/3 PP7 32K ext".',
    ),
    choice_option(
        "--reception",
        RECEPTIONS,
        "In place of the reference conditions: this antenna, and each station's own mode.",
    ),
    choice_option(
        "--channel-type",
        CHANNEL_TYPES,
        "With a mode. Default: ricean for fixed reception, rayleigh for portable.",
    ),
    locations_option,
    edition_option("coordination"),
    columns_option,
    sheets_option,
)


def prediction_options(command: View) -> View:
    """Adds the options that `Inputs` takes."""
    for add in reversed(_OPTIONS):
        command = add(command)
    return command


@dataclass(frozen=True)
class Inputs:
    system: str | None
    effective_height: float | None
    antenna_height: float | None
    terrain: tuple[Path, ...]
    sea: Path | None
    sea_type: str | None
    borders: tuple[Path, ...]
    scenario: str
    mode: str | None
    reception: str | None
    channel_type: ChannelType | None
    locations: float
    edition: str
    columns: tuple[str, ...]
    sheets: tuple[str, ...]

    def check_outputs(self, outputs: tuple[Path, ...], *lists: Path | None) -> None:
        if outputs:
            from appliance.export.prediction.files import check_outputs

            check_outputs(outputs, [*lists, self.sea, *self.borders])

    def station_lists(self, files: dict[str, Path | None]) -> list["StationList"]:
        """Reads the lists, by the names under which --column and --sheet can address them."""
        from measurements.coverage.files.planned_stations import read_planned_stations
        from measurements.coverage.files.station_list import Assumed
        from measurements.formats.choice import by_file

        choices = by_file(table_choice(self.columns, self.sheets), files)
        own_modes = bool(self.reception) or self.edition == "bt2033"
        assumed = Assumed(
            self.system, self.effective_height, self.antenna_height, bool(self.terrain), own_modes
        )
        lists: list[StationList] = []
        for key, path in files.items():
            known = lists[0].stations if lists else ()
            lists += [read_planned_stations(path, choices[key], assumed, known)] if path else []
        systems = {station.service for each in lists for station in each.stations}
        if self.mode and (system := parse_mode(self.mode).system) not in map(system_of, systems):
            converted = self.scenario == "all-digital" and system == "dvb-t"
            if not converted:
                raise InputError(f"--mode is for {system.upper()}, and no station has that system")
        return lists

    def setting(self) -> tuple["Setting", list["ReadReport | MapReport"]]:
        """The setting, and what was read for it."""

        from measurements.field.conditions import Conditions
        from measurements.field.prediction.setting import Setting
        from measurements.field.terrain.outline_files import read_border, read_sea
        from measurements.field.terrain.paths import Terrain
        from measurements.field.terrain.tiles import Tiles

        if self.sea_type and not self.sea:
            raise InputError("--sea-type goes with --sea, which says where the sea is")
        if self.channel_type and not (self.mode or self.reception or self.edition == "bt2033"):
            raise InputError("--channel-type goes with --mode or --reception")
        mode = None if self.mode is None else parse_mode(self.mode)
        seas = [read_sea(self.sea)] if self.sea else []
        sea = seas[0][0] if seas else None
        borders = [read_border(each) for each in self.borders]
        setting = Setting(
            Conditions(self.edition, mode, self.reception, self.locations, self.channel_type),
            self.scenario,
            Terrain(Tiles(self.terrain), sea) if self.terrain else None,
            sea,
            self.sea_type != "cold",
            tuple(border for border, _ in borders),
        )
        return setting, [each[1] for each in (*seas, *borders)]
