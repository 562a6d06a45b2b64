"""What a prediction assumes, apart from its stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from measurements.field.conditions import Conditions
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.protection import VISION
from measurements.field.stations import PlannedStation, stations_have
from measurements.field.terrain.gaps import gap_warnings
from measurements.field.terrain.outlines import Border, Sea
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Flags

METHOD = f"{RECOMMENDATION}, in place of Chester's P.370"

_CONVERSION_DB = 7.0  # Chester 6.7.2.1.
_LOWEST_DIGITAL_HZ = 174e6  # Chester 7.1.


@dataclass(frozen=True)
class Setting:
    conditions: Conditions = field(default_factory=Conditions)
    scenario: str = "mixed"
    terrain: Terrain | None = None
    sea: Sea | None = None
    warm_sea: bool = True
    borders: tuple[Border, ...] = ()


def in_scenario(station: PlannedStation, setting: Setting) -> PlannedStation:
    """The station as the scenario has it. All-digital turns analogue into DVB-T, 7 dB weaker."""
    converted = setting.scenario == "all-digital" and station.service in VISION
    if not converted or station.center_hz < _LOWEST_DIGITAL_HZ:
        return station
    return replace(
        station,
        service="dvb-t-7" if station.bandwidth_hz < 7.5e6 else "dvb-t-8",
        erp_dbw=station.erp_dbw - _CONVERSION_DB,
        line_offset=0,
        precision_offset=False,
    )


def assumptions(stations: Sequence[PlannedStation], setting: Setting) -> tuple[str, ...]:
    """The method and the setting in words."""
    analogue = sum(in_scenario(each, setting).service in VISION for each in stations)
    times = "1 %, or against analogue 50 % if that is worse" if analogue else "1 %"
    ground = "land only"
    if setting.sea:
        ground = f"land and {'warm' if setting.warm_sea else 'cold'} sea"
    lines = [
        f"Propagation by {METHOD}: {ground}, receiver at 10 m in open country.",
        f"The wanted field is for 50 % of the time, and interferers for {times}.",
        *_heights(stations, setting),
        *_at_sea(stations, setting.sea),
    ]
    if setting.scenario == "mixed":
        return (*lines, "Mixed scenario: every station as it is listed.")
    lines.append(
        f"All-digital scenario: analogue stations are taken as DVB-T of {_CONVERSION_DB:g} dB less "
        "ERP, and keep the test points of the mixed scenario."
    )
    if analogue:
        lines.append(
            f"DVB-T is not planned below band III, so {analogue} of the stations stay analogue."
        )
    return tuple(lines)


def _heights(stations: Sequence[PlannedStation], setting: Setting) -> list[str]:
    if not setting.terrain:
        return ["No terrain: effective heights as stated, and no clearance angles."]
    stated = sum(each.antenna_height_m is None for each in stations)
    lines = ["Effective heights and clearance angles from the terrain."] * (stated < len(stations))
    if stated:
        lines.append(
            f"{stations_have(stated, len(stations))} no antenna height (antenna_height_m, "
            "or --antenna-height): the stated effective height is kept, and the terrain gives "
            "only the clearance angle at the receiver."
        )
    unknown = np.isnan(setting.terrain.with_own_gaps().ground_m(*_places(stations)))
    if unknown.any():
        lines.append(
            f"There is no terrain under {_some(stations, unknown)}: any stated effective height "
            "is kept."
        )
    return lines


def _at_sea(stations: Sequence[PlannedStation], sea: Sea | None) -> list[str]:
    if not sea or not (inside := sea.contains(*_places(stations))).any():
        return []
    held = _some(stations, inside)
    return [f"The sea's outline holds {held}: check that it shows the sea, not the land."]


def _places(stations: Sequence[PlannedStation]) -> tuple[list[float], list[float]]:
    return [s.position.latitude for s in stations], [s.position.longitude for s in stations]


def _some(stations: Sequence[PlannedStation], chosen: Flags) -> str:
    first = stations[int(chosen.argmax())]
    if chosen.sum() == 1:
        return first.name
    return f"{chosen.sum():,} of {len(stations):,} stations, such as {first.name}"


def with_gaps(setting: Setting, problems: Sequence[str]) -> tuple[list[str], list[str]]:
    """The terrain's gaps as assumptions, and the problems. Unknown ground joins any problems."""
    bridged, unknown = terrain_gaps(setting)
    if problems:
        return bridged, list(dict.fromkeys([*unknown, *problems]))
    stated = "Where terrain is missing, stated effective heights are used, and no clearance angle."
    return [*bridged, *unknown, *[stated] * bool(unknown)], []


def terrain_gaps(setting: Setting) -> tuple[list[str], list[str]]:
    """The gaps in the terrain that were met so far: those bridged, and those left unknown."""
    gaps = setting.terrain.gaps() if setting.terrain else ()
    unknown = [each for each in gaps if each.kind in ("missing tile", "large void")]
    return gap_warnings([each for each in gaps if each not in unknown]), gap_warnings(unknown)
