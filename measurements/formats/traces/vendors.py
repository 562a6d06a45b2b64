"""What sets each maker's export apart. Settings are found by name, whoever wrote them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Vendor:
    """One maker's format. Patterns match from the start of a line."""

    name: str
    mark: str  # A line near the top that only this format has.
    begins: str | None = None  # The line that the points follow, where other numbers precede it.
    ends: str | None = None  # A line that a whole file has after the points.
    trace_title: str | None = None  # Captures a trace's number, where several follow each other.
    row_label: str | None = None  # What stands before the numbers of each row.
    unit: str | None = None  # The unit of level, where the format implies it.
    unit_line: str | None = None  # Captures the unit of level.
    header_scale_hz: float = 1  # The unit of frequency in the header, where it is left out.
    level_first: bool = False
    first_setting_wins: bool = False  # All traces' settings precede the first trace's points.


VENDORS = (
    Vendor(
        "Rohde & Schwarz ASCII",
        r"x-Unit\W",
        begins=r"Values\W",
        trace_title=r"(?i)\W*Trace\W+(\d+)",
    ),
    Vendor("Rohde & Schwarz handheld", r"Instrument Mode\W"),
    Vendor("Keysight X-series", r"Swept SA", begins=r"DATA\W*$"),
    Vendor("Keysight FieldFox", r"! FILETYPE", begins="BEGIN", ends="END"),
    Vendor(
        "Keysight N9340",
        r"System Parameter:",
        begins="Trace Data",
        unit_line=r"Trace Data:\(Unit:(.+?)\)",
    ),
    Vendor("Keysight N934xC", r"(#\d+)?Machine Module\W+N9", begins="Trace Data"),
    Vendor("Siglent SSA", r"(#\d+)?Machine Module", begins="Trace Data"),
    Vendor(
        "Agilent ESA", r"Num Points:", unit_line=r"Reference Level:.*[,;\t] *([a-zA-Z]\S*?)\W*$"
    ),
    Vendor("Rigol DSA", r"Freq\W+Amp\W*$"),
    Vendor("Aim-TTi PSA", r"Model Type: *PSA", unit_line=r"Reference Level:[-+\d. ]*(dB\w+)"),
    Vendor(
        "Anritsu",
        r"<ANRITSU>|# Begin TRACE . ",
        begins=r"# Begin TRACE . Data",
        ends="# Data Done",
        row_label=r'P_\d+"?[=,;\t]',
        unit="dBm",
        header_scale_hz=1e6,
        level_first=True,
        first_setting_wins=True,
    ),
    Vendor("Tektronix MDO", r"Waveform Type\W+RF"),
    Vendor(
        "Tektronix RSA",
        r"\[Global Parameters\]|\[Traces\]",
        begins=r"NumberPoints",
        unit_line=r'[^,;\t]+[,;\t]"*[,;\t]"?([a-zA-Z][\w/]*)"?[,;\t]"?-?\d',
        first_setting_wins=True,
    ),
)
_PLAIN = Vendor("table", "")


def recognise(lines: Sequence[str]) -> Vendor:
    return next((each for each in VENDORS if find_line(each.mark, lines[:400]) >= 0), _PLAIN)


def find_line(pattern: str, lines: Sequence[str]) -> int:
    match = re.compile(f'[ "]*(?:{pattern})').match
    return next((index for index, line in enumerate(lines) if match(line[:300])), -1)
