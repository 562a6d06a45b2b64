"""Protection ratios from the tables of one edition. An empty cell is never estimated."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError, suggestion
from measurements.field.modes import ChannelType, Mode, tabled_cn_db
from measurements.tables import load_tables

EDITIONS = ("chester", "zagreb")
DVB_T = ("dvb-t-8", "dvb-t-7")
DIGITAL = (*DVB_T, "dvb-t2", "t-dab")
VISION = (
    *(f"pal-{system}" for system in ("b", "b1", "g", "h", "i", "d", "k")),
    *(f"secam-{system}" for system in "bdkl"),
)
SOUND = ("fm", "am", "nicam-bg", "nicam-i", "nicam-l")
SERVICES = (*DIGITAL, *VISION, *SOUND, "cw")
BY_OFFSET = ("overlapping", "upper-edge", "lower-edge")
RELATIONS = ("co-channel", "lower-adjacent", "upper-adjacent", "image", *BY_OFFSET)

_Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """One wanted and one unwanted signal. `relation` says where the unwanted one lies."""

    wanted: str
    unwanted: str
    relation: str = "co-channel"
    offset_hz: float | None = None  # Unwanted minus wanted: centres, or analogue carriers.
    mode: Mode | None = None  # The wanted signal's.
    channel_type: ChannelType = "ricean"
    image_channel: int | None = None  # Counted from the wanted channel.
    line_offset: int = 0  # Between two vision carriers, in twelfths of the line frequency.
    precision_offset: bool = False


@dataclass(frozen=True)
class Protection:
    """The two protection ratios: None if not specified, and equal for a digital wanted signal."""

    tropospheric_db: float | None
    continuous_db: float | None
    source: str
    notes: tuple[str, ...] = ()

    @property
    def specified(self) -> bool:
        return self.continuous_db is not None


def service_name(text: str) -> str:
    """The name in SERVICES for the likes of "PAL G", "G/PAL" and "DVB-T 7 MHz"."""
    words = re.sub(r"^(\w+)/(pal|secam)$", r"\2\1", text.strip().lower())
    key = re.sub(r"[\s_/-]|mhz$", "", words)
    names = {name.replace("-", ""): name for name in SERVICES} | {"dvbt": "dvb-t-8", "dab": "t-dab"}
    if key not in names:
        raise InputError(f"no service {text[:40]!r}: {suggestion(text[:40], SERVICES)}")
    return names[key]


def protection_ratio(case: Case, edition: str = "chester") -> Protection:
    _check(case)
    if case.relation == "co-channel" and "t-dab" in (case.wanted, case.unwanted):
        case = replace(case, relation="overlapping", offset_hz=0.0)
    tables = load_tables(f"field/{edition}")
    rule = tables.get("between_dvb_t") if {case.wanted, case.unwanted} <= set(DVB_T) else None
    if rule and case.relation == "overlapping":
        return _overlap(case, edition, rule)
    rows = _matching_rows(case, edition)
    if rows:
        return _read(rows[0], case, f"{tables['title']}, {rows[0]['source']}")
    if rule and case.relation == "co-channel" and case.mode:
        ratio_db = round(tabled_cn_db(case.mode, case.channel_type) + rule["above_cn_db"], 1)
        note = f"the C/N of table A1.1 plus {rule['above_cn_db']} dB"
        return Protection(ratio_db, ratio_db, f"{tables['title']}, {rule['source']}", (note,))
    return Protection(None, None, tables["title"], ("no table has a figure for this case",))


def _check(case: Case) -> None:
    if case.relation not in RELATIONS:
        word = case.relation[:40]
        raise InputError(f"no relation {word!r}: {suggestion(word, RELATIONS)}")
    if case.relation in BY_OFFSET:
        if case.offset_hz is None or not math.isfinite(case.offset_hz):
            raise InputError(f"the relation {case.relation} needs the frequency offset")
        if 0 < abs(case.offset_hz) < 100:
            raise InputError(f"an offset of {case.offset_hz:g} Hz: give hertz, such as 3.75e6")
    elif case.offset_hz:
        raise InputError(f"a frequency offset goes with overlapping, not with {case.relation}")
    if case.image_channel is not None and case.relation != "image":
        raise InputError(f"an image channel goes with image, not with {case.relation}")
    if abs(case.line_offset) > 36:
        raise InputError(f"a line offset of {case.line_offset} twelfths is beyond ±36")
    if case.mode and case.mode.system != ("dvb-t" if case.wanted in DVB_T else case.wanted):
        raise InputError(f"the mode {case.mode} does not belong to the wanted {case.wanted}")


@cache
def _rows(edition: str) -> list[_Row]:
    tables = load_tables(f"field/{edition}")
    rows = [table | row for table in tables["table"] for row in table.get("rows", [{}])]
    for row in rows:
        for side in ("wanted", "unwanted"):
            row[side] = {each for name in row[side] for each in tables["groups"].get(name, [name])}
    return rows


def _matching_rows(case: Case, edition: str) -> list[_Row]:
    """The table row for the case, if any. Raises if a missing detail would choose among rows."""
    rows = [
        row
        for row in _rows(edition)
        if row["relation"] == case.relation
        and case.wanted in row["wanted"]
        and case.unwanted in row["unwanted"]
        and case.image_channel in (None, *row.get("image_channels", [case.image_channel]))
    ]
    coding = case.mode.coding if case.mode else "reference"
    fitting = [row for row in rows if row.get("mode", coding) == coding]
    if rows and not fitting and not case.mode:
        modes = ", ".join(row["mode"] for row in rows)
        raise InputError(f"the ratio depends on the wanted mode: give it (tabled: {modes})")
    if len(fitting) > 1:
        channels = " or ".join(str(each) for row in fitting for each in row["image_channels"])
        raise InputError(f"the ratio depends on the image channel: give it ({channels})")
    return fitting


def _read(row: _Row, case: Case, source: str) -> Protection:
    notes = [row["note"]] if "note" in row else []
    cells: list[Any] = [row.get(kind, row.get("db")) for kind in ("tropospheric", "continuous")]
    if "offset_mhz" in row:
        points, offset_mhz = row["offset_mhz"], round((case.offset_hz or 0) / 1e6, 9)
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
    if "image_channels" in row:
        notes.append("channel " + " or ".join(f"n{each:+d}" for each in row["image_channels"]))
    return Protection(float(cells[0]), float(cells[1]), source, tuple(notes))


def _overlap(case: Case, edition: str, rule: _Row) -> Protection:
    """Chester 4.1: the co-channel ratio, scaled by the share of the wanted signal overlapped."""
    full = protection_ratio(replace(case, relation="co-channel", offset_hz=None), edition)
    if full.continuous_db is None:
        return full
    wanted_hz, unwanted_hz = (
        Channel(0, 7e6 if name == "dvb-t-7" else 8e6).signal_bandwidth_hz
        for name in (case.wanted, case.unwanted)
    )
    reach_hz = (wanted_hz + unwanted_hz) / 2 - abs(case.offset_hz or 0)
    shared_hz = max(min(reach_hz, wanted_hz, unwanted_hz), 0)
    ratio_db = float(rule["floor_db"])
    if shared_hz:
        scaled_db = full.continuous_db + 10 * math.log10(shared_hz / wanted_hz)
        ratio_db = max(ratio_db, round(scaled_db, 2))
    note = f"{shared_hz / 1e6:.2f} of {wanted_hz / 1e6:.2f} MHz overlap, by {rule['source']}"
    return Protection(ratio_db, ratio_db, full.source, (*full.notes, note))
