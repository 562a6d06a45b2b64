"""Reads test points from a table: a row for the wanted signal at each, and one for each interferer.

Any bad row refuses the file, since an interferer left out could turn a fail into a pass.
"""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from measurements.errors import InputError, suggestion
from measurements.field import minimum
from measurements.field.interference import Interferer, Point
from measurements.field.modes import CHANNEL_TYPES, parse_mode, required_cn_db
from measurements.field.protection import (
    DVB,
    DVB_T,
    VISION,
    Case,
    Protection,
    protection_ratio,
    service_name,
    system_of,
)
from measurements.field.relations import checked
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.listing import Doubt, Listing
from measurements.formats.quantities import split_cell
from measurements.formats.records import Record, read_records
from measurements.formats.report import ReadReport
from measurements.formats.table import parse_number
from measurements.formats.vocabulary import FIELD_UNITS, Vocabulary, mentions

_VOCABULARY = Vocabulary(
    {
        "point": "test point, точка, контрольная точка, tačka, test tačka, točka",
        "station": "name, transmitter, станция, передатчик, stanica, predajnik",
        "relation": "тип помехи, vrsta smetnje",
        "service": "system, служба, система, služba, sistem",
        "field_dbuv_m": "field, field strength, field strength dbuv/m, e, e 50, field 50, "
        "field 50pct, field strength 50, напряженность, напряженность поля, polje, jačina polja",
        "field_1pct_dbuv_m": "field 1%, field 1pct, field 1% dbuv/m, e 1%, field strength 1%, "
        "напряженность 1%, напряженность поля 1%, polje 1%, jačina polja 1%",
        "frequency_mhz": "frequency, freq, частота, frekvencija",
        "mode": "режим",
        "channel_type": "тип канала, tip kanala",
        "minimum_dbuv_m": "minimum, minimum field, minimum field strength, "
        "минимальная напряженность, minimalno polje, minimalna jačina polja",
        "offset_mhz": "frequency offset, расстройка",
        "image_channel": "",
        "line_offset": "",
        "precision_offset": "",
        "discrimination_db": "discrimination, antenna discrimination, помехозащищенность антенны, "
        "дискриминация, дискриминация антенны, diskriminacija, diskriminacija antene",
        "protection_db": "protection, protection ratio, pr, защитное отношение, zaštitni odnos, "
        "zaštitni omjer, odnos zaštite",
    }
)
_RESULTS = r"margin|usable|nuisance|result|запас|результ|rezult"
_POWER = r"erp|e r p|power|эим|мощн|snag"
_PLACE_OR_ROW = (
    r"lat\b|latit|lon\b|long$|longit|h ?eff"
    r"|[xy]$|dist|azim|bearing|height|altit|elev|chan|ch$|id\b|no$|nr$|number|row|index|date"
    r"|time$|year|popul|широт|долгот|расст|азимут|высот|канал|номер|п п|дата|geogr|rastoj|udalj"
    r"|visin|nadm|kanal|r br|rb$|broj|datum"
)


def _hold_numbers(heading: str, cells: Sequence[str]) -> bool:
    has_words = any(map(str.isalpha, heading)) or not heading
    return has_words and any(parse_number(split_cell(cell)[0]) is not None for cell in cells)


def _hold_other_percentages(heading: str, cells: Sequence[str]) -> bool:
    in_percent = "%" in heading or any("%" in cell for cell in cells)
    return in_percent and any(parse_number(split_cell(cell)[0]) != 50 for cell in cells)


# Every number in such a file is there to enter the sum, but for a few that describe the point.
_DOUBTS = (
    Doubt("protection_db", r"prot|ratio|pr\b|c i\b|защитн|отношен|zastit|odnos|omjer", _RESULTS),
    Doubt("discrimination_db", "discr|дискр|помехозащ|diskr"),
    Doubt("minimum_dbuv_m", r"min\b|minim|e min|e med|мин", rival=True),
    Doubt("field_1pct_dbuv_m", r"1\b|10\b|tropo|тропо", rival=True, cells=_hold_numbers),
    Doubt("field_dbuv_m", "field|напряж|polj", _RESULTS, FIELD_UNITS, rival=True),
    Doubt("mode", "mode|modul|code rate|модул", unless=["mode"]),
    Doubt("protection_db", "extra|addition|safety|correct|поправ|korek", cells=_hold_numbers),
    Doubt("protection_db", "", _RESULTS, ("dB",), _hold_numbers),
    Doubt("field_1pct_dbuv_m", "time|врем|vreme", cells=_hold_other_percentages),
    Doubt("protection_db", but=f"{_RESULTS}|{_PLACE_OR_ROW}", cells=_hold_numbers),
)
_RANGES = {
    "field_dbuv_m": (-50, 180),
    "field_1pct_dbuv_m": (-50, 180),
    "minimum_dbuv_m": (0, 150),
    "protection_db": (-100, 100),
    "discrimination_db": (-60, 60),
    "frequency_mhz": (30, 3000),
    "offset_mhz": (-200, 200),
    "image_channel": (-20, 20),
    "line_offset": (-36, 36),
}


def read_points(
    path: Path,
    edition: str = "chester",
    locations_percent: float = 95.0,
    analogue_minimum: str = "protected",
    choice: Choice = NO_CHOICE,
    percentile: int = 90,
) -> tuple[list[Point], ReadReport]:
    required = ("point", "relation", "service", "field_dbuv_m")
    rows, report = read_records(
        path, _VOCABULARY.columns, required, 5_000_000, choice, _VOCABULARY.name
    )
    listing = Listing(str(path), rows, report, choice).with_units().explained(_why_no_power)
    listing.refuse_doubtful(_DOUBTS)
    by_point: dict[str, list[Record]] = {}
    for record in listing.records:
        for column in required[:3]:
            if not record.text(column):
                raise record.error(f"{column} is empty")
        by_point.setdefault(record.text("point"), []).append(record)
    if not by_point:
        raise InputError(f"{path}: there are no test points below the header")
    points = []
    for name, records in by_point.items():
        wanted = [record for record in records if _word(record, "relation") == "wanted"]
        if len(wanted) != 1:
            raise (wanted or records)[-1].error(
                f"point {name[:40]} needs one row whose relation is wanted, and has {len(wanted)}"
                + _other_spelling(name, by_point)
            )
        own, case = wanted[0], replace(_wanted_case(wanted[0]), percentile=percentile)
        if (least := _number(own, "minimum_dbuv_m")) is None:
            least = _minimum_dbuv_m(own, case, edition, locations_percent, analogue_minimum)
        field = _number(own, "field_dbuv_m")
        others = tuple(_interferer(each, own, case, edition) for each in records if each is not own)
        coordination = edition == "coordination"
        cited = coordination or any("A1.50" in each.protection.source for each in others)
        departures = _departures(own, case, edition, least, locations_percent) if cited else None
        points.append(Point(name, case.wanted, least, field, others, coordination, departures))
    return points, listing.report


def _other_spelling(name: str, names: Iterable[str]) -> str:
    def plain(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().strip(" .")

    others = [each for each in names if each != name and plain(each) == plain(name)]
    return f': another row spells it "{others[0][:40]}"' if others else ""


def _why_no_power(heading: str) -> str | None:
    is_power = mentions(heading, _POWER) and not mentions(heading, "ratio|correct|field")
    return "each field strength is taken to be for the station's full power" if is_power else None


def _wanted_case(record: Record) -> Case:
    for column in ("protection_db", "discrimination_db"):
        if _number(record, column):
            raise record.error(f"{column} belongs in each interferer's row, not in the wanted one")
    with record.line_in_errors():
        service = service_name(record.text("service"))
        system, text = system_of(service), record.text("mode")
        # Only the minimum field depends on the pilot pattern.
        mode = parse_mode(text, system, bool(record.text("minimum_dbuv_m"))) if text else None
        if mode and mode.system != system:
            raise InputError(f"the mode {mode} does not belong to the wanted {service}")
        word = _word(record, "channel_type") or "ricean"
        for channel_type in CHANNEL_TYPES:
            if word == channel_type:
                return Case(service, service, mode=mode, channel_type=channel_type)
        raise InputError(f"no channel type {word[:40]!r}: {suggestion(word[:40], CHANNEL_TYPES)}")


def _minimum_dbuv_m(
    record: Record, case: Case, edition: str, locations_percent: float, analogue: str
) -> float:
    """The minimum field that the tables give for the wanted row."""
    by_a1_50 = case.wanted in DVB_T or (edition == "coordination" and case.wanted in DVB)
    if case.wanted not in VISION and not by_a1_50 and not case.mode:
        other = ", or the mode" if case.wanted == "dvb-t2" else ""
        raise record.error(
            f"no minimum field is tabled for {case.wanted}: give minimum_dbuv_m{other}"
        )
    if (frequency_mhz := _number(record, "frequency_mhz")) is None:
        raise record.error("the wanted signal needs frequency_mhz or minimum_dbuv_m")
    with record.line_in_errors():
        if case.wanted in VISION:
            return minimum.analogue_minimum_dbuv_m(frequency_mhz * 1e6, analogue)
        if case.wanted in DVB_T or not case.mode:
            return minimum.reference_minimum_dbuv_m(frequency_mhz * 1e6, locations_percent)
        cn_db = required_cn_db(case.mode, case.channel_type)
        return minimum.minimum_field(
            frequency_mhz * 1e6, cn_db, "fixed", locations_percent, mode=case.mode
        ).e_med_dbuv_m


def _departures(
    record: Record, case: Case, edition: str, least_dbuv_m: float, locations_percent: float
) -> tuple[str, ...] | None:
    """How the wanted row departs from the reference conditions. None if they do not apply."""
    if case.wanted not in (*DVB, *VISION):
        return None
    departures = [f"the mode {case.mode}"] if case.mode else []
    try:
        plain = replace(case, mode=None)
        tabled = _minimum_dbuv_m(record, plain, edition, locations_percent, "protected")
    except InputError:
        return (*departures, "a given minimum field")
    if abs(least_dbuv_m - tabled) > 0.05:
        departures.append(f"a minimum field of {least_dbuv_m:.1f} in place of {tabled:.1f} dBµV/m")
    return tuple(departures)


def _interferer(record: Record, wanted: Record, case: Case, edition: str) -> Interferer:
    median, rare = _number(record, "field_dbuv_m"), _number(record, "field_1pct_dbuv_m")
    field_dbuv_m = rare if median is None else median
    if field_dbuv_m is None:
        raise record.error("field_dbuv_m is empty")
    if rare is not None and rare < field_dbuv_m:
        raise record.error("the field for 1 % of the time is below the median field")
    ratio, overload_dbuv_m = _protection(record, wanted, case, edition), None
    if ratio.overload_dbm is not None:
        try:
            wanted_hz = (_number(wanted, "frequency_mhz") or 0) * 1e6
            overload_dbuv_m = minimum.field_for_input_dbuv_m(wanted_hz, ratio.overload_dbm)
            ratio = ratio.noted(f"overloads a fixed receiver above {overload_dbuv_m:.1f} dBµV/m")
        except InputError:
            ratio = ratio.noted(
                "overload is not checked without a wanted frequency in band III to V"
            )
    return Interferer(
        record.text("station") or f"line {record.line}",
        ratio,
        field_dbuv_m,
        rare,
        abs(_number(record, "discrimination_db") or 0.0),
        overload_dbuv_m,
    )


def _protection(record: Record, wanted: Record, case: Case, edition: str) -> Protection:
    if (given := _number(record, "protection_db")) is None:
        case = _case(record, wanted, case, edition)
        with record.line_in_errors():
            return protection_ratio(case, edition)
    # A given ratio needs no table, so a doubtful row is only noted.
    ratio = Protection(given, given, "given")
    try:
        if record.text("frequency_mhz") or record.text("offset_mhz"):
            _case(record, wanted, case, None)
    except InputError as error:
        return ratio.noted(str(error))
    return ratio


def _case(record: Record, wanted: Record, case: Case, edition: str | None) -> Case:
    wanted_mhz, own_mhz = (_number(each, "frequency_mhz") for each in (wanted, record))
    offset_mhz = _number(record, "offset_mhz")
    image_channel, line_offset = (_whole(record, each) for each in ("image_channel", "line_offset"))
    if (precision := _word(record, "precision_offset")) not in ("", "yes", "no"):
        raise record.error("precision_offset must be yes or no")
    with record.line_in_errors():
        case = replace(
            case,
            unwanted=service_name(record.text("service")),
            relation=_word(record, "relation"),
            offset_hz=None if offset_mhz is None else offset_mhz * 1e6,
            image_channel=image_channel,
            line_offset=line_offset or 0,
            precision_offset=precision == "yes",
        )
        frequencies_hz = (wanted_mhz * 1e6, own_mhz * 1e6) if wanted_mhz and own_mhz else None
        return checked(case, frequencies_hz, edition)


def _number(record: Record, column: str) -> float | None:
    return record.number_within(column, *_RANGES[column])


def _whole(record: Record, column: str) -> int | None:
    value = _number(record, column)
    if value is not None and value % 1:
        raise record.error(f"{column} {value:g} is not a whole number")
    return None if value is None else int(value)


def _word(record: Record, column: str) -> str:
    return "-".join(record.text(column).lower().split())
