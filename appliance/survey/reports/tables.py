"""The tables of PMR annex 6, as text: "+" is yes, "−" is no and "?" is inconclusive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from appliance.render.display import table_number as _number
from measurements.coverage.comparison import Comparison
from measurements.coverage.isolation import is_exact
from measurements.coverage.places import JudgedPlace
from measurements.coverage.radials import JudgedRadial
from measurements.coverage.survey import Judgement
from measurements.error_rate import error_bounds

Row = list[str]

RATIO = "LBER"  # The protocol of a DVB-T survey heads it VBER.
_BLOCKS = 3
_SIGNS = {True: "+", False: "−", None: "?"}
_PLACE_COLUMNS = {
    "Place": 16,
    "Latitude": 15,
    "Longitude": 16,
    "Bearing to station, °": 14,
    "Bearing of arrival, °": 14,
    "Inter- ference": 12,
    "E median, dBµV/m": 14,
    "σ, dB": 9,
    "Channel": 14,
    "E norm., dBµV/m": 14,
    RATIO: 14,
    "Artefacts": 14,
    "Place served": 12,
}


@dataclass(frozen=True)
class Table:
    """A table's text. `columns` gives each heading's relative width."""

    columns: dict[str, int]
    rows: list[Row]


def radii_table(radials: Sequence[JudgedRadial]) -> Table:
    columns = {
        "Radial": 30,
        "Azimuth, °": 14,
        "Zones measured": 14,
        "Path-loss exponent": 14,
        "Predicted radius, km": 14,
        "Measured radius, km": 14,
        "Its 95 % uncertainty, km": 18,
        "ΔR: predicted minus measured, km": 20,
        "ERP by the first zone, dBW": 18,
        "Against the station's, dB": 16,
        "Finished": 12,
    }
    rows = [
        [
            each.radial.name,
            _number(each.azimuth_deg),
            str(sum(zone.covered is not None for zone in each.zones)),
            _number(each.fit.exponent if each.fit else None, 2),
            _km(each.predicted_m),
            _km(each.radius_m),
            _km(each.radius_uncertainty_m),
            _km(each.correction_m),
            _number(each.power.erp_dbw if each.power else None),
            _number(each.power.difference_db if each.power else None),
            _SIGNS[each.finished],
        ]
        for each in radials
    ]
    return Table(columns, rows)


def compared_radials_table(comparison: Comparison) -> Table:
    columns = {
        "Radial": 30,
        "Predicted radius, km": 14,
        "Measured radius, km": 14,
        "Measured minus predicted, km": 16,
        "Zones compared": 14,
        "Field: mean of measured minus predicted, dB": 22,
        "Its standard deviation, dB": 16,
        "Finished": 12,
    }
    rows = [
        [
            each.judged.radial.name,
            *map(_km, (each.judged.predicted_m, each.judged.radius_m)),
            _km(each.difference_m),
            str(each.errors.count),
            *map(_number, (each.errors.mean_db, each.errors.spread_db)),
            _SIGNS[each.judged.finished],
        ]
        for each in comparison.radials
    ]
    return Table(columns, rows)


def compared_zones_table(comparison: Comparison) -> Table:
    """The zones in three blocks side by side, each read downward."""
    block = {"Zone": 18, "Distance, km": 12, "Predicted, dBµV/m": 13, "Measured, dBµV/m": 13}
    block |= {"Difference, dB": 13}
    cells = [
        [
            each.name,
            _km(each.distance_m),
            *map(_number, (each.predicted_dbuv_m, each.measured_dbuv_m, each.difference_db)),
        ]
        for radial in comparison.radials
        for each in radial.zones
    ]
    length = -(-len(cells) // _BLOCKS)
    cells += [[""] * len(block)] * (length * _BLOCKS - len(cells))
    rows = [[cell for row in cells[at::length] for cell in row] for at in range(length)]
    # The headings repeat, so spaces after them keep them apart as keys.
    return Table({key + " " * at: block[key] for at in range(_BLOCKS) for key in block}, rows)


def zones_table(radial: JudgedRadial, network: bool) -> Table:
    fitness = {"Measur- able": 13} | ({"Isolation, dB": 22} if network else {})
    station = {"Station": 14} if network else {}
    columns = {"Zone": 9, "Distance, km": 15, **station, **_PLACE_COLUMNS, **fitness}
    columns |= {"Zone covered": 13, "Zone served": 12}
    if network:  # The further columns leave the headings less room.
        columns |= {"Place": 11, "Inter- ference": 13, "Artefacts": 15, "Measur- able": 14}
    groups: list[Row] = []
    for number, zone in enumerate(radial.zones, 1):
        rows = [
            [
                *([each.station] if network else []),
                *_place_cells(each),
                _SIGNS[not each.anomaly],
                *([_isolation(each)] if network else []),
            ]
            for each in zone.records
        ]
        lead = [str(number), _km(zone.distance_m)]
        tail = [_SIGNS[zone.covered], _SIGNS[zone.served]]
        groups += _grouped(lead, rows, tail, len(columns))
    return Table(columns, groups)


def areas_table(judgement: Judgement) -> Table:
    columns = {"Settlement": 40, "Squares": 15, "Served": 15, "Inconclusive": 15, "Served, %": 15}
    rows = [
        [one.area, *map(str, (one.squares, one.served, one.undecided)), _number(one.served_percent)]
        for one in judgement.areas
    ]
    return Table(columns, rows)


def squares_table(judgement: Judgement, area: str, network: bool) -> Table:
    station = {"Station": 22} if network else {}
    columns = {"Square": 12, **station, **_PLACE_COLUMNS, "Square served": 13}
    groups: list[Row] = []
    for each in (each for each in judgement.squares if each.square.area == area):
        rows = [[*([one.station] if network else []), *_place_cells(one)] for one in each.places]
        number = each.square.name.rpartition(" ")[2]
        groups += _grouped([number], rows, [_SIGNS[each.served]], len(columns))
    return Table(columns, groups)


def off_plan_table(places: Sequence[JudgedPlace]) -> Table:
    rows = [[each.station, _km(each.distance_m), *_place_cells(each)] for each in places]
    return Table({"Station": 22, "Distance, km": 15, **_PLACE_COLUMNS}, rows)


def _grouped(lead: Row, rows: list[Row], tail: Row, width: int) -> Iterator[Row]:
    first, *others = rows or [[""] * (width - len(lead) - len(tail))]
    yield [*lead, *first, *tail]
    for row in others:
        yield [*[""] * len(lead), *row, *[""] * len(tail)]


def _place_cells(judged: JudgedPlace) -> Row:
    place = judged.place
    unrecorded = "stated" if place.vouched else "?"
    return [
        place.name,
        f"{place.position.latitude:.5f}",
        f"{place.position.longitude:.5f}",
        _number(judged.bearing_to_station_deg, 0),
        _number(place.bearing_deg, 0) or unrecorded,
        unrecorded if place.interference is None else _SIGNS[place.interference],
        _number(judged.field_dbuv_m),
        _number(judged.sigma_db),
        (judged.channel_type or "").capitalize(),
        _number(judged.normalised_dbuv_m),
        ratio_words(judged),
        _artefacts(place.pictures_clean),
        _SIGNS[judged.served],
    ]


def ratio_words(judged: JudgedPlace) -> str:
    """A place's error ratio as text. With no errors, it is the bound that its bits prove."""
    count = judged.place.errors
    if count is None or count.lost_lock or count.ratio is None:
        return "lock lost" if count and count.lost_lock else ""
    other = "" if count.check == judged.error_ratio else f"{count.check.upper()} "
    if count.ratio == 0 and count.bits:
        return f"{other}<{round(error_bounds(count.check, 0)[1]) / count.bits:.1e}"
    return f"{other}{count.ratio:.1e}" if count.ratio else f"{other}0"


def _isolation(judged: JudgedPlace) -> str:
    place = judged.place
    if not (place.echo_pattern and place.is_isolation_measured):
        return _number(place.isolation_db) and f"{_number(place.isolation_db)} entered"
    least_db = place.echo_pattern.least_db
    sign = "" if is_exact(place.echo_pattern) else "≥" if place.isolation_db == least_db else "≤"
    return f"{sign}{_number(place.isolation_db)} measured"


def _artefacts(clean: Sequence[bool]) -> str:
    return f"{_SIGNS[not all(clean)]} ({len(clean)})" if clean else ""


def _km(length_m: float | None) -> str:
    return _number(None if length_m is None else length_m / 1e3, 2)
