"""Protection ratios from the tables of one edition. An empty cell is never estimated."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError, suggestion
from measurements.field.modes import ChannelType, Mode, required_cn_db, tabled_cn_db
from measurements.tables import load_tables

_EDITIONS = {  # As people type them, without spaces, dots and hyphens.
    "chester": "chester(19)?(97)?",
    "zagreb": "zagreb(2004)?",
    "bt2033": "(rec)?(itur?)?(bt)?2033(2)?",
    "coordination": "(chester)?coordination|a15[01]",
}
EDITIONS = tuple(_EDITIONS)
REFERENCE_CN_DB = 20.0  # Chester A1.50.
DVB_T = ("dvb-t-8", "dvb-t-7")
DVB = (*DVB_T, "dvb-t2")
DIGITAL = (*DVB, "t-dab")
VISION = (
    *(f"pal-{system}" for system in ("b", "b1", "g", "h", "i", "d", "k")),
    *(f"secam-{system}" for system in "bdkl"),
)
SOUND = ("fm", "am", "nicam-bg", "nicam-i", "nicam-l")
LTE = ("lte-bs", "lte-ue")  # A base station, and user equipment.
SERVICES = (*DIGITAL, *VISION, *SOUND, "cw", *LTE)
ADJACENT = ("lower-adjacent", "upper-adjacent")
BY_OFFSET = ("overlapping", "upper-edge", "lower-edge")
RELATIONS = ("co-channel", *ADJACENT, "image", *BY_OFFSET)

_OTHER_NAMES = {"dvbt": "dvb-t-8", "dab": "t-dab", "secamg": "secam-b"}
_Row = dict[str, Any]
_REFERENCE_MODE = Mode("64-QAM", "2/3")


@dataclass(frozen=True)
class Case:
    """One wanted and one unwanted signal. `relation` says where the unwanted one lies.

    An adjacent channel has an offset only beyond n±1, and then as if channels were 8 MHz wide.
    """

    wanted: str
    unwanted: str
    relation: str = "co-channel"
    offset_hz: float | None = None  # Unwanted minus wanted: centres, or analogue carriers.
    mode: Mode | None = None  # The wanted signal's.
    channel_type: ChannelType = "ricean"
    image_channel: int | None = None  # Counted from the wanted channel.
    line_offset: int = 0  # Between two vision carriers, in twelfths of the line frequency.
    precision_offset: bool = False
    percentile: int = 90  # Of receivers to protect, in BT.2033.
    widths_hz: tuple[float, float] = (8e6, 8e6)  # Wanted and unwanted, if the name does not say.


@dataclass(frozen=True)
class Protection:
    """The two protection ratios: None if not specified, and equal for a digital wanted signal."""

    tropospheric_db: float | None
    continuous_db: float | None
    source: str
    notes: tuple[str, ...] = ()
    overload_dbm: float | None = None  # Above this unwanted level, no ratio protects the receiver.

    @property
    def specified(self) -> bool:
        return self.continuous_db is not None

    def noted(self, *notes: str) -> "Protection":
        return replace(self, notes=(*self.notes, *notes))


_NO_TABLE = Protection(None, None, "Chester 1997", ("no table has a figure for this case",))


def system_of(service: str) -> str:
    """The service without its width, as a mode names it."""
    return "dvb-t" if service in DVB_T else service


def service_name(text: str) -> str:
    """The name in SERVICES for the likes of "PAL G", "G/PAL" and "DVB-T 7 MHz"."""
    words = re.sub(r"^(\w+)/(pal|secam)$", r"\2\1", text.strip().lower())
    key = re.sub(r"[\s_/-]|mhz$", "", words)
    names = {name.replace("-", ""): name for name in SERVICES} | _OTHER_NAMES
    if key not in names:
        raise InputError(f"no service {text[:40]!r}: {suggestion(text[:40], SERVICES)}")
    return names[key]


def edition_name(text: str) -> str:
    """The name in EDITIONS for the likes of "Chester 1997" and "ITU-R BT.2033-2"."""
    key = re.sub(r"[\s._-]", "", text.lower())
    for edition, spelling in _EDITIONS.items():
        if re.fullmatch(spelling, key):
            return edition
    raise InputError(f"no edition {text[:40]!r}: {suggestion(text[:40], EDITIONS)}")


def protection_ratio(case: Case, edition: str = "chester") -> Protection:
    _check(case)
    if case.relation == "co-channel" and "t-dab" in (case.wanted, case.unwanted):
        case = replace(case, relation="overlapping", offset_hz=0.0)
    if edition == "coordination":
        return _for_coordination(case)
    ratio = _tabled(case, edition)
    if ratio.specified:
        return ratio
    if edition != "bt2033" and case.wanted == "dvb-t2":
        ratio = ratio.noted("DVB-T2's own ratios are in the edition bt2033")
    pair = {case.wanted, case.unwanted}
    if "dvb-t2" in pair and not pair & {*LTE} and (edition != "bt2033" or len(pair) > 1):
        ratio = ratio.noted("the edition coordination takes DVB-T2 as DVB-T")
    return ratio


def _check(case: Case) -> None:
    if case.relation not in RELATIONS:
        word = case.relation[:40]
        raise InputError(f"no relation {word!r}: {suggestion(word, RELATIONS)}")
    if case.relation in BY_OFFSET and case.offset_hz is None:
        raise InputError(f"the relation {case.relation} needs the frequency offset")
    check_offset(case.offset_hz)
    if case.offset_hz and case.relation not in (*BY_OFFSET, *ADJACENT):
        raise InputError(f"a frequency offset goes with overlapping, not with {case.relation}")
    if case.image_channel is not None and case.relation != "image":
        raise InputError(f"an image channel goes with image, not with {case.relation}")
    if case.image_channel in (-1, 0, 1):
        raise InputError(f"channel n{case.image_channel:+d} is no image channel")
    if abs(case.line_offset) > 36:
        raise InputError(f"a line offset of {case.line_offset} twelfths is beyond ±36")
    if case.mode and case.mode.system != system_of(case.wanted):
        raise InputError(f"the mode {case.mode} does not belong to the wanted {case.wanted}")


def check_offset(offset_hz: float | None) -> None:
    if offset_hz and not 100 <= abs(offset_hz) < 1e10:
        raise InputError(f"an offset of {offset_hz:g} Hz: give hertz, such as 3.75e6")


def _for_coordination(case: Case) -> Protection:
    """The wanted mode's own ratio if a table has it, or else that of the reference conditions."""
    as_dvb_t = replace(case, unwanted=_as_dvb_t(case.unwanted, case.widths_hz[1]))
    if case.mode and case.wanted == "dvb-t2":
        own = replace(case, unwanted="dvb-t2") if case.unwanted in DVB else case
        ratio = _tabled(own, "bt2033")
        if case.unwanted in DVB and case.relation == "overlapping":
            ratio = _overlap(own, "bt2033")
    else:
        own = as_dvb_t
        ratio = _first_tabled(own) if case.mode else _NO_TABLE
    if ratio.specified:
        return _standing_in(ratio, case, own)
    ratio, read = _at_reference(replace(as_dvb_t, wanted=_as_dvb_t(case.wanted, case.widths_hz[0])))
    if ratio.continuous_db is None:
        return ratio
    if case.mode:
        step_db = required_cn_db(case.mode, case.channel_type) - REFERENCE_CN_DB
        ratio_db = round(ratio.continuous_db + step_db, 2)
        note = f"no table has this mode: {step_db:+.1f} dB for its C/N over the reference's 20 dB"
        ratio = Protection(ratio_db, ratio_db, ratio.source, (note,))
    return _standing_in(ratio, case, read)


def _at_reference(case: Case) -> tuple[Protection, Case]:
    """The ratio under A1.50 or A1.51, and the case that was read for it."""
    in_a1_50 = case.unwanted in DVB_T or (case.relation == "co-channel" and case.unwanted in VISION)
    by_mode = case.wanted in DVB_T and not in_a1_50
    case = replace(case, mode=_REFERENCE_MODE if by_mode else None)
    ratio = _first_tabled(case)
    for row in () if ratio.specified else table_rows("coordination", "stand_in"):
        if case.relation in row["relations"] and _has_services(row, case):
            wanted, unwanted = row.get("as_wanted"), row.get("as_unwanted")
            case = replace(case, wanted=wanted or case.wanted, unwanted=unwanted or case.unwanted)
            ratio = _first_tabled(case)
            break
    if by_mode and ratio.specified:
        ratio = ratio.noted(f"for {_REFERENCE_MODE.coding}, which needs the reference C/N of 20 dB")
    return ratio, case


def _first_tabled(case: Case) -> Protection:
    for edition in ("coordination", "chester", "zagreb"):
        if (ratio := _tabled(case, edition)).specified:
            return ratio
    return _NO_TABLE


def _as_dvb_t(service: str, width_hz: float) -> str:
    return service if service != "dvb-t2" else "dvb-t-8" if width_hz > 7e6 else "dvb-t-7"


def _standing_in(ratio: Protection, asked: Case, read: Case) -> Protection:
    pairs = dict.fromkeys([(asked.wanted, read.wanted), (asked.unwanted, read.unwanted)])
    swaps = ", ".join(f"{own} taken as {other}" for own, other in pairs if own != other)
    return replace(ratio, source=f"{ratio.source} ({swaps})") if swaps else ratio


def _tabled(case: Case, edition: str) -> Protection:
    tables = load_tables(f"field/{edition}")
    rule = tables.get("between_dvb_t") if {case.wanted, case.unwanted} <= set(DVB_T) else None
    if rule and case.relation == "overlapping":
        return _overlap(case, edition)
    if edition == "bt2033" and case.relation == "image" and case.unwanted not in LTE:
        offset_hz = (case.image_channel or 9) * 8e6  # To table 3 it is one more adjacent channel.
        case = replace(case, relation=ADJACENT[offset_hz > 0], offset_hz=offset_hz)
    coding = case.mode.coding if case.mode else tables.get("reference_mode", "reference")
    if row := _matching_row(case, edition, coding):
        ratio = _read(row, case, f"{row.get('title', tables['title'])}, {row['source']}")
        return _for_mode(ratio, row, case, coding) if edition == "bt2033" else ratio
    if rule and case.relation == "co-channel" and case.mode:
        ratio_db = round(tabled_cn_db(case.mode, case.channel_type) + rule["above_cn_db"], 1)
        note = f"the C/N of table A1.1 plus {rule['above_cn_db']} dB"
        return Protection(ratio_db, ratio_db, f"{tables['title']}, {rule['source']}", (note,))
    return replace(_NO_TABLE, source=tables["title"])


@cache
def table_rows(edition: str, kind: str = "table") -> list[_Row]:
    """An edition's rows, each with its table's keys and with its groups of services spelt out."""
    tables = load_tables(f"field/{edition}")
    rows = [table | row for table in tables[kind] for row in table.get("rows", [{}])]
    for row in rows:
        for side in ("wanted", "unwanted"):
            row[side] = {each for name in row[side] for each in tables["groups"].get(name, [name])}
    return rows


def _has_services(row: _Row, case: Case) -> bool:
    return case.wanted in row["wanted"] and case.unwanted in row["unwanted"]


def _matching_row(case: Case, edition: str, coding: str) -> _Row | None:
    """The table row for the case, if any. Raises if a missing detail would choose among rows."""
    rows = [
        row
        for row in table_rows(edition)
        if row["relation"] == case.relation
        and _has_services(row, case)
        and case.image_channel in (None, *row.get("image_channels", [case.image_channel]))
        and row.get("percentile", case.percentile) == case.percentile
        and ("offset_mhz" in row or not case.offset_hz)
    ]
    fitting = [row for row in rows if row.get("mode", coding) == coding]
    if rows and not fitting and not case.mode:
        modes = ", ".join(row["mode"] for row in rows)
        raise InputError(f"the ratio depends on the wanted mode: give it (tabled: {modes})")
    if len(fitting) > 1:
        channels = " or ".join(str(each) for row in fitting for each in row["image_channels"])
        raise InputError(f"the ratio depends on the image channel: give it ({channels})")
    return fitting[0] if fitting else None


def _read(row: _Row, case: Case, source: str) -> Protection:
    notes = [row["note"]] if "note" in row else []
    cells: list[Any] = [row.get(kind, row.get("db")) for kind in ("tropospheric", "continuous")]
    if "overload_dbm" in row:
        cells.append(row["overload_dbm"])
    if "offset_mhz" in row:
        points, offset_mhz = row["offset_mhz"], round((case.offset_hz or 0) / 1e6, 9)
        if case.relation in ADJACENT:
            offset_mhz = offset_mhz or min(points, key=abs)
            apart = f"channel n{offset_mhz / 8:+g}"
            notes.append(f"{offset_mhz:+g} MHz" if case.unwanted in LTE else apart)
        if offset_mhz > points[-1] and row.get("last_is_bound"):
            notes.append("an upper bound")
        elif not points[0] <= offset_mhz <= points[-1]:
            note = f"the table runs from {points[0]:+g} to {points[-1]:+g} MHz"
            return Protection(None, None, source, (note,))
        elif offset_mhz not in points:
            notes.append("interpolated between two printed offsets")
        cells = [round(float(np.interp(offset_mhz, points, cell)), 2) for cell in cells]
    elif row.get("by_line_offset"):
        column = (abs(case.line_offset) - 1) % 12 + 1 if case.line_offset else 0
        kind = "precision" if case.precision_offset else "normal"
        cells = [cell[kind][column] + row.get("correction_db", 0) for cell in cells]
        notes.append(f"{kind} offset of {case.line_offset}/12 of the line frequency")
    elif isinstance(cells[0], dict):
        if case.channel_type not in cells[0]:
            return Protection(None, None, source, (f"the {case.channel_type} cell is empty",))
        cells = [cell[case.channel_type] for cell in cells]
        notes.append(f"{case.channel_type} channel")
    elif row.get("mode") == "reference" and case.channel_type != "ricean":
        notes.append(f"the {case.channel_type} channel is not taken into account without a mode")
    if "image_channels" in row:
        notes.append("channel " + " or ".join(f"n{each:+d}" for each in row["image_channels"]))
    overload_dbm = float(cells[2]) if cells[2:] else None
    return Protection(float(cells[0]), float(cells[1]), source, tuple(notes), overload_dbm)


def _for_mode(ratio: Protection, row: _Row, case: Case, coding: str) -> Protection:
    """BT.2033 1.6: a measured ratio, corrected for the wanted mode and the channel type."""
    if ratio.continuous_db is None:
        return ratio
    if row.get("corrected"):
        step_db = load_tables("field/bt2033")["correction_db"][coding][case.channel_type]
        ratio_db = round(ratio.continuous_db + step_db, 2)
        ratio = replace(ratio, tropospheric_db=ratio_db, continuous_db=ratio_db).noted(
            f"{ratio.continuous_db:g} dB protects {case.percentile} % of receivers",
            f"table 10 adds {step_db:+g} dB for {coding} in a {case.channel_type} channel",
        )
    return ratio if case.mode else ratio.noted(f"for {coding} (table 1), since no mode was given")


def _overlap(case: Case, edition: str) -> Protection:
    """Chester 4.1: the co-channel ratio, scaled by the share of the wanted signal overlapped."""
    full = _tabled(replace(case, relation="co-channel", offset_hz=None), edition)
    if full.continuous_db is None:
        return full
    wanted_hz, unwanted_hz = (
        Channel(0, 7e6 if name == "dvb-t-7" and width_hz > 7e6 else width_hz).signal_bandwidth_hz
        for name, width_hz in zip((case.wanted, case.unwanted), case.widths_hz, strict=True)
    )
    reach_hz = (wanted_hz + unwanted_hz) / 2 - abs(case.offset_hz or 0)
    shared_hz = max(min(reach_hz, wanted_hz, unwanted_hz), 0)
    rule = load_tables("field/chester")["between_dvb_t"]
    ratio_db = float(rule["floor_db"])
    if shared_hz:
        scaled_db = full.continuous_db + 10 * math.log10(shared_hz / wanted_hz)
        ratio_db = max(ratio_db, round(scaled_db, 2))
    clause = rule["source"] if edition == "chester" else f"Chester {rule['source']}"
    note = f"{shared_hz / 1e6:.2f} of {wanted_hz / 1e6:.2f} MHz overlap, by {clause}"
    return Protection(ratio_db, ratio_db, full.source, (*full.notes, note))
