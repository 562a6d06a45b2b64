"""The protocols of PMR annex 6: one for the coverage boundary, and one for the settlements."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from appliance.render.charts.pdf import FONT
from appliance.render.documents import Document, balanced_pdf
from appliance.render.maps.pdf import BESIDE_MM, add_map
from appliance.survey.compared import comparison_words, problem_words
from appliance.survey.planning import checked_text
from appliance.survey.progress import still_skipped
from appliance.survey.reports import tables
from appliance.survey.reports.equipment import equipment_lines
from appliance.survey.reports.map import survey_map
from appliance.survey.store import Survey
from appliance.survey.words import (
    isolation_findings,
    isolation_lines,
    position_words,
    radial_findings,
    signal_words,
)
from measurements.coverage.comparison import Comparison, comparisons
from measurements.coverage.model import Station
from measurements.coverage.places import JudgedPlace

_BLANK = "_" * 40
_MOST_REMARKS = 30
_METHOD = (
    "PMR order 287 of 2016, fixed reception, with the corrections that Mastwatch's manual lists. "
    "Each place has the median of thirty readings, normalised to a Rayleigh channel, and 60 s of "
    "{ratio} or the picture test. In the tables + is yes, − is no and ? is inconclusive, which "
    "never counts as served."
)
_RATIO_WORDS = {
    "lber": "LBER",
    "vber": "the BER after Viterbi (VBER, at most 2e-4 by Chester 1997, table A1.1)",
}


@dataclass(frozen=True)
class Heading:
    """The protocol's details from the surveyor. An empty one prints as a line to fill in."""

    number: str = ""
    owner: str = ""
    assignment: str = ""
    measured_by: str = ""

    def __post_init__(self) -> None:
        for what, text in vars(self).items():
            if text.strip():
                checked_text(text, f'"{what.replace("_", " ")}"', 300)


def protocols_pdf(survey: Survey, heading: Heading, now: datetime) -> bytes:
    """Both protocols in one PDF. `now` is in the site's time zone."""
    stamp = "SIMULATED: this is not a measurement" if survey.simulated else ""
    judgement = survey.judgement

    def write(pdf: Document) -> None:
        if judgement.radials:
            _coverage_protocol(pdf, survey, heading, now)
        if judgement.squares:
            if judgement.radials:
                pdf.end_part()
            _settlement_protocol(pdf, survey, heading, now)

    return balanced_pdf(f"Survey {survey.name}", now, stamp, write, landscape=True)


def _coverage_protocol(pdf: Document, survey: Survey, heading: Heading, now: datetime) -> None:
    judgement, network = survey.judgement, len(survey.plan.stations) > 1
    _opening(pdf, survey, heading, now, "the coverage area of")
    open_radials = sum(not each.finished for each in judgement.radials)
    if open_radials:
        pdf.paragraph(
            f"NOT FINISHED: {open_radials} of {len(judgement.radials)} radials still need places. "
            "Their radii are provisional, and are left out of the boundary."
        )
    corrected = {each.station for each in judgement.corrected}
    for station in (each.station for each in survey.plan.predicted):
        if station not in corrected:
            pdf.paragraph(f"{station} has too few finished radials for a corrected boundary.")
    if judgement.coverage:
        area_km2 = sum(each.area_km2 for each in judgement.coverage)
        pdf.paragraph(f"The measured coverage area is {area_km2:.0f} km².")
    _table(pdf, survey, tables.radii_table(judgement.radials))
    _notes(pdf, radial_findings(survey))
    for comparison in comparisons(judgement):
        _comparison(pdf, survey, comparison)
    for radial in judgement.radials:
        pdf.heading(f"Radial {radial.radial.name}, azimuth {radial.azimuth_deg:.1f}°", 9)
        _table(pdf, survey, tables.zones_table(radial, network))
        _notes(pdf, _skipped(survey, (each.zone.name for each in radial.zones)))
        _notes(pdf, _remarks(one for each in radial.zones for one in each.records))
    if not judgement.squares:
        _off_plan(pdf, survey)
    _map_page(pdf, survey, "7. Map of the coverage area", None)
    _closing(pdf, heading)


def _comparison(pdf: Document, survey: Survey, comparison: Comparison) -> None:
    own = comparison.prediction
    pdf.heading(
        f"Measured against predicted: {own.station}",
        9,
        room_mm=min(45 + 4 * len(own.profiles), 120),
    )
    pdf.paragraph(" ".join(comparison_words(comparison)))
    for line in problem_words(comparison):
        pdf.paragraph(line)
    pdf.paragraph(" ".join(own.assumptions), 7)
    _table(pdf, survey, tables.compared_radials_table(comparison))
    if comparison.errors.count:
        pdf.make_room(30)
        pdf.paragraph(
            "A measured radius comes from normalised fields. Below is each zone's median field, "
            "not normalised, and the field predicted on its radial at the same distance.",
            7,
        )
        _table(pdf, survey, tables.compared_zones_table(comparison))


def _settlement_protocol(pdf: Document, survey: Survey, heading: Heading, now: datetime) -> None:
    judgement, network = survey.judgement, len(survey.plan.stations) > 1
    _opening(pdf, survey, heading, now, "the settlements served by")
    if left := sum(bool(each.more_places) for each in judgement.squares):
        pdf.paragraph(
            f"NOT FINISHED: {left} of {len(judgement.squares)} squares still need places."
        )
    _table(pdf, survey, tables.areas_table(judgement))
    for area in judgement.areas:
        pdf.heading(area.area, 9)
        _table(pdf, survey, tables.squares_table(judgement, area.area, network))
        own = [each for each in judgement.squares if each.square.area == area.area]
        _notes(pdf, _skipped(survey, (each.square.name for each in own)))
        _notes(pdf, _remarks(one for each in own for one in each.places))
    _off_plan(pdf, survey)
    for area in judgement.areas:
        _map_page(pdf, survey, f"7. Map of {area.area}", area.area)
    _closing(pdf, heading)


def _opening(pdf: Document, survey: Survey, heading: Heading, now: datetime, subject: str) -> None:
    stations = survey.plan.stations
    system = survey.mode.split()[0]
    what = f"a {system} {'single-frequency network' if len(stations) > 1 else 'station'}"
    pdf.heading(f"PROTOCOL No. {heading.number.strip() or '______'} of {now:%Y-%m-%d}", 14)
    pdf.heading(f"Determining {subject} {what} (fixed reception)")
    items = {
        "1. Object measured": [*map(_station_words, stations), signal_words(survey)],
        "2. Owner": [heading.owner.strip() or _BLANK],
        "3. Frequency assignment": [heading.assignment.strip() or _BLANK],
        "4. Instruments": equipment_lines(survey, _BLANK) or [_BLANK],
        "5. Method": [
            _METHOD.format(ratio=_RATIO_WORDS[survey.criteria.error_ratio]),
            *_history(survey, now),
            *isolation_lines(survey),
            *isolation_findings(survey),
        ],
    }
    for title, lines in items.items():
        for at, line in enumerate(lines):
            pdf.set_font(FONT, "B", 9)
            pdf.cell(50, 4.6, "" if at else title)
            pdf.set_font(FONT, "", 9)
            pdf.multi_cell(0, 4.6, line, align="L", new_x="LMARGIN", new_y="NEXT")
    pdf.heading("6. Results")


def _station_words(station: Station) -> str:
    erp = "" if station.erp_dbw is None else f", ERP {station.erp_dbw:.1f} dBW"
    return f"{station.name}: {position_words(station.position)}{erp}"


def _history(survey: Survey, now: datetime) -> Iterator[str]:
    days = [each.measured_at.astimezone(now.tzinfo) for each in survey.places if each.measured_at]
    if days:
        first, last = min(days).date(), max(days).date()
        yield f"Measured on {first}." if first == last else f"Measured from {first} to {last}."
    places = [each.place for _, each in survey.judgement.places]
    if replaced := len(survey.places) - len(places):
        yield f"Records replaced by measuring again: {replaced}. The signed bundle keeps them."
    if vouched := sum(each.vouched for each in places):
        yield f"Places whose unrecorded conditions the surveyor states were in order: {vouched}."


def _skipped(survey: Survey, names: Iterable[str]) -> list[str]:
    reasons = still_skipped(survey)
    return [f"{name} was skipped: {reasons[name]}" for name in names if name in reasons]


def _remarks(places: Iterable[JudgedPlace]) -> list[str]:
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    for each in places:
        lacking = () if each.served is False and not each.untried else each.reasons
        for remark in (*lacking, *each.place.remarks):
            counts[remark] += 1
            first.setdefault(remark, each.place.name)
    return [
        f"{first[remark]}{f' and {count - 1} more' if count > 1 else ''}: {remark}"
        for remark, count in counts.most_common(_MOST_REMARKS)
    ]


def _notes(pdf: Document, notes: list[str]) -> None:
    if notes:
        pdf.paragraph(" ".join(f"{note}." for note in notes), 7)


def _off_plan(pdf: Document, survey: Survey) -> None:
    if places := survey.judgement.off_plan:
        pdf.heading("Places outside the plan, which count for no zone or square", 9)
        _table(pdf, survey, tables.off_plan_table(places))
        _notes(pdf, _remarks(places))


def _map_page(pdf: Document, survey: Survey, title: str, area: str | None) -> None:
    pdf.end_part()
    pdf.heading(f"{title}, for {survey.criteria.locations_percent:g} % of locations")
    add_map(pdf, survey_map(survey.judgement, area))


def _closing(pdf: Document, heading: Heading) -> None:
    """Annexes and signatures, beside the last map, so that no page holds signatures alone."""
    left, bottom = pdf.l_margin, pdf.get_y()
    pdf.set_left_margin(left + BESIDE_MM)
    pdf.set_xy(pdf.l_margin, bottom - 62)
    pdf.heading("8. Annexes", 9)
    pdf.paragraph(_BLANK)
    pdf.heading("9. Measured by", 9)
    pdf.paragraph(heading.measured_by.strip() or _BLANK, 8)
    for _ in range(2):
        pdf.ln(3)
        pdf.paragraph(f"{'_' * 28} (signature)")
    pdf.set_left_margin(left)


def _table(pdf: Document, survey: Survey, table: tables.Table) -> None:
    ratio = survey.criteria.error_ratio.upper()
    headings = [ratio if each == tables.RATIO else each for each in table.columns]
    pdf.grid(table.rows, list(table.columns.values()), headings, size=6.5)
