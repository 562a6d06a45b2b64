"""Which column of a table is the measured trace."""

import re

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import Choice, choose_column, plain_heading
from measurements.formats.columns import Block, Column
from measurements.formats.headings import S_PARAMETER, says_frequency, says_limit, why_no_level
from measurements.formats.report import Heading
from measurements.formats.selection import chosen_column
from measurements.formats.traces.export import usable
from measurements.formats.traces.vendors import Vendor
from measurements.formats.units import LEVELS, to_decibels, unit_named
from measurements.spectrum.decibels import Array

_LEVEL = re.compile(
    r"level|\bamp|pow|\bmag|meas|mesur|spectr|signal|field|reading|nive|livello|poziom"
    r"|уров|мощн|измер|nivo|ниво|snaga|снага|izmer|pegel|leistung|mess"
)
# A heading that suggests other traces beside its own, whatever those are called.
_ONE_OF_SEVERAL = re.compile(
    r"trace|hold|write|stored|\bmem|\b(max|min|av[eg]|peak|rms)|noise|floor|шум|\bsum\b|rausch"
)
_NO_TRACE = re.compile(r"correct|atten|offset|factor|gain|loss|\bsnr\b|поправ|korr?ek")
_FLOOR = re.compile(r"noise floor")
_RESPONSE = re.compile(r"\bloss|coupling|swr|\b(re(?!\W*\d)|im|real(?!\W*time)|imag)\b")
_LIMIT_TITLE = re.compile(r"\W*((upper|lower) )?(limit|mask)s?( line)?[\W\d]*", re.IGNORECASE)
_ROUNDING_DB = 0.11
_FEWEST_POINTS = 20  # To tell a measured curve from a drawn one.


def trace_column(
    block: Block, columns: list[Column], vendor: Vendor, unit: str | None, choice: Choice
) -> tuple[Column, dict[Heading, str]]:
    """The column of the trace, and why each of the others is left out."""
    source = block.table.source
    reasons = {each.heading: why for each in columns if (why := _why_no_trace(each))}
    column = chosen_column([block], columns, choice)
    if column and says_limit(column.heading.text):
        raise InputError(f"{source}: {column.heading} is no trace: {reasons[column.heading]}")
    if column:
        return column, {each.heading: f"{column.heading} was chosen" for each in columns} | reasons
    likely = [each for each in columns if each.heading not in reasons]
    if not likely:
        heading, reason = next(iter(reasons.items()))
        reason += "".join(f"; {each} holds no numbers" for each in block.text_columns[:2])
        raise InputError(
            f"{source}: no column holds a measured level: {heading} cannot, as {reason}"
        )
    for narrow in (_swept, _named, _distinct):
        kept, reason = narrow(likely, unit)
        reasons |= {each.heading: reason for each in likely if each not in kept}
        likely = kept or likely[:1]
    headed = any(each.heading.text for each in columns)
    if not vendor.mark:
        _refuse_limit_in_title(block, likely[0], headed, choice)
    # An analyzer saves its traces in order, but a limit line may stand before them.
    if vendor.mark or not (headed or _is_drawn_beside_measured(likely[0], likely)):
        advice = f": {choice.how} chooses it" if choice.column_by else ""
        return likely[0], reasons | {each.heading: f"a later trace{advice}" for each in likely}
    taken = choose_column(source, "the trace", [each.heading for each in likely], choice)
    return next(each for each in likely if each.heading == taken), reasons


def is_limit_title(text: str) -> bool:
    """True for "Limit line 1", but not for "Mask test", which may be the title of a trace."""
    return bool(_LIMIT_TITLE.fullmatch(text[:40]))


def _why_no_trace(column: Column) -> str | None:
    is_level = _says(_LEVEL, column) and _is_absolute(column)  # "Level incl. cable loss (dBm)".
    if _says(S_PARAMETER, column) or (_says(_RESPONSE, column) and not is_level):
        return "it is a path's response, not a spectrum"
    return why_no_level(column.heading.text)


def _swept(likely: list[Column], unit: str | None) -> tuple[list[Column], str]:
    filled = [each for each in likely if each.fault or usable(each.values, each.unit or unit).any()]
    return [each for each in filled if each.values.any()] or filled, "it holds no sweep"


def _named(likely: list[Column], unit: str | None) -> tuple[list[Column], str]:
    """Beside a column that is called a level, keeps only those that may be one too."""
    levels = [
        each
        for each in likely
        if _says(_LEVEL, each) and not (_says(_ONE_OF_SEVERAL, each) or _says(_NO_TRACE, each))
    ]

    def may_be_level(each: Column) -> bool:
        if _says(_FLOOR, each) or (_says(_NO_TRACE, each) and not _is_absolute(each)):
            return False
        return (
            _says(_LEVEL, each)
            or _says(_ONE_OF_SEVERAL, each)
            or unit_named(each.unit or "") in LEVELS
            or _is_drawn_beside_measured(levels[0], [each])
        )

    if levels:
        return list(filter(may_be_level, likely)), "its heading names no measured level"
    # A unit does not show which is the trace, since a limit line has one too.
    stated = list(filter(_is_absolute, likely))
    kept = [
        each
        for each in likely
        if not stated
        or each in stated
        or (not _says(_NO_TRACE, each) and any(_in_range_of(each, e) for e in stated))
    ]
    return kept, "its heading names no measured level"


def _distinct(likely: list[Column], unit: str | None) -> tuple[list[Column], str]:
    def decibels(each: Column) -> Array:
        known = np.where(usable(each.values, each.unit or unit), each.values, np.nan)
        return to_decibels(known, unit_named(each.unit or unit or ""), 50)[0]

    first = decibels(likely[0]) if len(likely) > 1 else likely[0].values
    others = [e for e in likely[1:] if not np.allclose(decibels(e), first, 0, _ROUNDING_DB)]
    return [likely[0], *others], f"it gives the same as {likely[0].heading}"


def _refuse_limit_in_title(block: Block, column: Column, headed: bool, choice: Choice) -> None:
    """Refuses a table that mentions a limit line in a row that does not line up with it."""
    advice = f", or give the trace's number with {choice.how}" if choice.column_by else ""
    if is_limit_title(sheet := block.table.sheet or "") and _is_drawn(column):
        raise InputError(f'{block.table.source}: the sheet "{sheet}" holds a limit line, no trace')
    for row in block.header[-3:]:
        text = " ".join(row.cells[:200])
        if headed:
            doubtful = is_limit_title(text) and _is_drawn(column)
        else:
            bare = re.fullmatch(r"(?i)[\W_]*\w+( (line|level|trace))?[\W\d]*", text[:40])
            named = any(map(says_frequency, text.split()[:200])) and not re.search(r"[:=]", text)
            alone = bare and len(row.cells) < 3 and text[-1:] > "9"
            doubtful = says_limit(text) and bool(alone or named)
        if doubtful:
            raise block.table.error(
                row.line,
                "this names a limit, a mask or a reference, but not its column: "
                f"give each column one heading{advice}",
            )


def _is_drawn(column: Column) -> bool:
    """Whether the values are straight lines between a few corners, as a limit line's are."""
    bends_db = np.abs(np.diff(column.values, 2))
    return len(bends_db) >= _FEWEST_POINTS and bool(np.mean(bends_db <= _ROUNDING_DB) > 0.85)


def _is_drawn_beside_measured(column: Column, others: list[Column]) -> bool:
    return _is_drawn(column) and any(
        not _is_drawn(each) and _in_range_of(each, column) for each in others
    )


def _in_range_of(column: Column, other: Column) -> bool:
    """Whether two columns may be levels on one scale."""
    apart = np.abs(column.values - other.values)
    return not (apart > 60).all()


def _is_absolute(column: Column) -> bool:
    unit = unit_named(column.unit or "")
    return unit in LEVELS and unit != "dB"


def _says(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.search(plain_heading(column.heading.text)))
