"""A prediction or a coordination for people to read: a PDF with its tables, or the map as SVG."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from appliance.export.prediction import words
from appliance.export.prediction.map import FEW
from appliance.render.display import table_number as _number
from appliance.render.documents import RED, Document, balanced_pdf
from appliance.render.maps.layout import Map
from appliance.render.maps.pdf import BESIDE_MM, add_map
from appliance.render.maps.svg import map_file
from measurements.coordinates import course
from measurements.coverage.boundaries import Region
from measurements.coverage.files.predicted import (
    Result,
    Shown,
    edge_ring,
    rounded_down,
    rounded_rise_db,
    shown_of,
)
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.results import (
    ALLOWED_RISE_DB,
    Coordination,
    Coverage,
    EdgePoint,
    Prediction,
)

_MOST_INTERFERERS, _MOST_RISES = 100, 1000
_PLACE_COLUMNS = {"Azimuth, °": 10, "Radius, km": 11, "Latitude": 11, "Longitude": 11}
_NOTE_LINE_MM = 3.75
_NUMBERED = "A number at a test point is that of its dominant interferer."


def prediction_svg(result: Result, drawn: Map) -> bytes:
    notes = [*_beside(result, drawn), *words.at_most(words.warnings(result), 4)]
    notes += words.at_most(result.assumptions, 10)
    return map_file(drawn, words.marked_title(result), words.SUBTITLE, notes)


def prediction_pdf(result: Result, drawn: Map, now: datetime) -> bytes:
    shown = shown_of(result)
    beside = [
        *_beside(result, drawn),
        *(words.short(one, 200) for one in words.warnings(result)[:1]),
    ]

    def write(pdf: Document) -> None:
        _map_page(pdf, words.title(result), drawn, beside, now)
        pdf.end_part()
        if isinstance(result, Coordination):
            _rises(pdf, result)
        else:
            _coverages(pdf, result, shown)
        _conditions(pdf, result, shown)

    stamp = "INCOMPLETE: see the warnings at the end" if result.problems else ""
    footer = f"{words.title(result)}, by {RECOMMENDATION}"
    return balanced_pdf(footer, now, stamp, write, landscape=True)


def _beside(result: Result, drawn: Map) -> list[str]:
    numbered = any(
        each.style in ("point-interference", "point-no-coverage") for each in drawn.names
    )
    return [*[_NUMBERED] * numbered, *words.summary(result)]


def _map_page(pdf: Document, title: str, drawn: Map, beside: list[str], now: datetime) -> None:
    pdf.set_y(pdf.y - 4)
    pdf.heading(title, 13)
    pdf.paragraph(f"{words.SUBTITLE} Made on {now:%Y-%m-%d}.", 8)
    left, end = pdf.l_margin, add_map(pdf, drawn)
    pdf.set_left_margin(left + BESIDE_MM)
    pdf.set_xy(pdf.l_margin, end + 2)
    for line in beside:
        if not pdf.will_page_break(_NOTE_LINE_MM * (1 + len(line) // 55)):
            pdf.paragraph(line, 7.5)
    pdf.set_left_margin(left)


def _coverages(pdf: Document, result: Prediction, shown: Shown) -> None:
    if len(result.coverages) > 1:
        _stations(pdf, result.coverages)
    if len(result.coverages) > FEW:
        pdf.paragraph("The test points are in the .csv, .geojson and .kml files.", 8)
        return
    for each in result.coverages:
        _test_points(pdf, f"Test points of {words.label(each.station)}", each.test_points)
    for network in result.networks:
        heading = f"Test points round the network {words.short(network.name)}"
        _test_points(pdf, heading, network.test_points, named=True)
    _interferers(pdf, shown)


def _stations(pdf: Document, coverages: Sequence[Coverage]) -> None:
    columns = {"Station": 36, "System": 11, "Network": 14, "ERP, dBW": 10}
    columns |= {"Minimum field, dBµV/m": 13, "Least radius, km": 11, "Largest radius, km": 11}
    columns |= {"Area, km²": 10, "Interferers": 11, "Most often limited by": 36}
    rows = (
        [
            words.label(each.station),
            each.station.service.upper(),
            words.short(each.station.sfn or ""),
            _number(each.station.erp_dbw),
            _number(each.minimum_dbuv_m),
            *(_number(end(one.radius_km for one in each.test_points), 2) for end in (min, max)),
            words.area_km2(Region(edge_ring(each))),
            str(len(each.interferers)),
            Counter(map(_limit, each.test_points)).most_common(1)[0][0],
        ]
        for each in coverages
    )
    _table(pdf, "Stations", columns, rows)


def _limit(point: EdgePoint) -> str:
    limit = point.limited_by.replace("-", " ")
    by_one = point.limited_by in ("interference", "no-coverage")
    return f"{limit} ({words.short(point.dominant)})" if point.dominant and by_one else limit


def _test_points(
    pdf: Document, heading: str, points: Sequence[EdgePoint], named: bool = False
) -> None:
    columns = ({"Station": 25} if named else {}) | _PLACE_COLUMNS
    columns |= {
        "Effective height, m": 18,
        "Noise-limited, km": 16,
        "Wanted, dBµV/m": 16,
        "Usable, dBµV/m": 16,
    }
    columns |= {"Limited by": 13, "Dominant interferer": 30}
    rows = (
        [
            *[words.short(each.station)] * named,
            *_place_cells(each),
            _number(each.effective_height_m, 0),
            _number(each.noise_limited_radius_km, 2),
            _number(each.wanted_dbuv_m),
            _number(each.usable_dbuv_m),
            each.limited_by.replace("-", " "),
            words.short(each.dominant or ""),
        ]
        for each in points
    )
    _table(pdf, heading, columns, rows)


def _place_cells(point: EdgePoint) -> list[str]:
    place = (_number(each, 5) for each in (point.latitude, point.longitude))
    return [f"{point.azimuth_deg:g}", _number(point.radius_km, 2), *place]


def _interferers(pdf: Document, shown: Shown) -> None:
    found, several = shown.interferers, len(shown.own) > 1
    wanted = {id(one): each.station for each in shown.own for one in each.interferers}
    if not found:
        pdf.heading("Interferers")
        pdf.paragraph("No station's nuisance field comes within 15 dB of the minimum field.", 8)
        return
    columns = {"No.": 6, "Station": 34, "System": 11, "ERP, dBW": 9}
    columns |= ({"Worst for": 25} if several else {}) | {"Relation": 14}
    columns |= {"Distance, km": 12, "Bearing, °": 12, "Largest nuisance field, dBµV/m": 17}
    columns |= {"Ratio: tropospheric, continuous, dB": 19, "Source of the ratio": 40}
    rows = []
    for number, each in enumerate(found[:_MOST_INTERFERERS], 1):
        distance_m, bearing_deg = course(wanted[id(each)].position, each.station.position)
        ratios = each.protection.tropospheric_db, each.protection.continuous_db
        signal = [each.station.service.upper(), _number(each.station.erp_dbw)]
        signal += [*[words.short(wanted[id(each)].name)] * several, each.relation]
        rows.append(
            [
                *(str(number), words.label(each.station), *signal),
                *(_number(distance_m / 1e3), str(round(bearing_deg) % 360)),
                _number(each.nuisance_dbuv_m) or "not known",
                ", ".join(dict.fromkeys(filter(None, map(_number, ratios)))) or "not specified",
                each.protection.source,
            ]
        )
    _table(pdf, "Interferers, as seen from the wanted station", columns, rows)
    _left_out(pdf, len(found) - _MOST_INTERFERERS, "--json")


def _rises(pdf: Document, result: Coordination) -> None:
    limit = f"{ALLOWED_RISE_DB:g} dB"
    if not result.victims:
        pdf.paragraph("No station is within range on a channel that could be disturbed.")
        return
    columns = {"Station": 40, "System": 11, "Relation": 20, "Distance, km": 12}
    columns |= {"Largest rise, dB": 14, f"Test points above {limit}": 20}
    columns |= {"Largest change of the proposed ERP, dB": 22}
    rows = (
        [
            words.label(each.coverage.station),
            each.coverage.station.service.upper(),
            ", ".join(dict.fromkeys(one.relation for one in each.sources)),
            _number(min((one.distance_km for one in each.sources), default=None)),
            _number(rounded_rise_db(each.worst), 3),
            f"{sum(one.exceeds for one in each.rises)} of {len(each.rises)}",
            _number(rounded_down(each.max_erp_change_db), 2),
        ]
        for each in result.victims
    )
    _table(pdf, "Stations that the proposal can affect", columns, rows)
    columns = {"Station": 36, **_PLACE_COLUMNS}
    columns |= {"Usable before, dBµV/m": 20, "Usable after, dBµV/m": 20, "Rise, dB": 10}
    points = [
        [
            words.label(each.coverage.station),
            *_place_cells(rise.point),
            *(_number(one, 2) for one in (rise.point.usable_dbuv_m, rise.usable_after_dbuv_m)),
            _number(rounded_rise_db(rise), 3),
        ]
        for each in result.victims
        for rise in each.rises
        if rise.exceeds
    ]
    if points:
        _table(pdf, f"Test points with a rise above {limit}", columns, points[:_MOST_RISES])
        _left_out(pdf, len(points) - _MOST_RISES, "the .csv file")


def _conditions(pdf: Document, result: Result, shown: Shown) -> None:
    conditions = dict.fromkeys(f"Reception: {each.conditions}." for each in shown.coverages)
    notes = dict.fromkeys(note for each in shown.coverages for note in each.notes)
    pdf.heading("Conditions")
    for line in (*conditions, *result.assumptions, *words.at_most(list(notes))):
        pdf.paragraph(line, 8)
    if result.problems:
        pdf.set_text_color(RED)
        pdf.heading("Warnings: the result is incomplete")
        pdf.set_text_color(0)
        for line in words.at_most(result.problems):
            pdf.paragraph(line, 8)


def _table(
    pdf: Document, heading: str, columns: Mapping[str, int], rows: Iterable[Sequence[str]]
) -> None:
    pdf.heading(heading)
    pdf.grid(rows, list(columns.values()), list(columns), size=7)


def _left_out(pdf: Document, count: int, where: str) -> None:
    if count > 0:
        pdf.paragraph(f"{count:,} more are listed by {where}.", 8)
