"""The headings above a block of numbers, and what their words say about a column."""

import re
from collections.abc import Sequence

from measurements.formats.choice import key, plain_heading
from measurements.formats.quantities import split_heading, typed_unit
from measurements.formats.table import Row, Table, parse_number
from measurements.formats.units import HERTZ, LEVELS, split_quantity, unit_in, unit_named

MAX_COLUMNS = 64
S_PARAMETER = re.compile(r"(?<![a-z])s ?\(?([1-9])[ ,]?([1-9])(?!\d)")
# Patterns are for the text that `plain_heading` gives.
_FREQUENCY = re.compile(r"fre[qkc]|частот|фрекв|kmito|stimulus|u?cestan|czestot|^f\b")
_LIMIT = re.compile(
    r"limit|\b[ul]?lim\b|mask|masque|maschera|mascara|\bref(?!le[ck]|l\b|r)|riferim|threshold"
    r"|\bspec\b|specif|requir|allowed|permitted|template|\bsem\b"
    r"|предел|лимит|маск|опорн|эталон|\bнорма\b|допус|порог|огранич|шаблон"
    r"|granic|грани[цч]|референ|dozvolj|дозвољ|\bprag\b|\bпраг\b"
    r"|grenz|bezug|\bsoll|schwell|zulassig|gabarit|seuil|umbral|soglia"
)
# A mask filter is a part of the transmitter, and "dB ref 1 mW" is a unit.
_NO_LIMIT = re.compile(
    r"mask\w*[ -]?filt|маск\w* фильтр|\bdb ?ref\b|rel(ative|\.)? to (the )?ref|ref\w*\.? coupler"
)
# Columns that stand beside a level or a loss, and are neither.
_ASIDES = {
    "a phase": r"phas|\bdeg|\bang(le)?\b|\barg\b|\brad\b|фаз|угол|\bfaz[ae]|ugao|winkel",
    "an uncertainty": r"uncert|incert|\bunc\b|toler|error(?!.?corr)|\bstd|sigma|deviat|accuracy"
    r"|flatness|^(±|\+/?-)|\bk ?= ?2|^u\W*(db)?\W*$|погрешн|неопредел|nesigur|несигур|unsicher"
    r"|abweich",
    "a margin": r"margin|delta|\bdiff|запас|rezerv|резерв|reserve|abstand",
    "a time": r"(?<!real.)\btime\b(?! av)|\bdate\b|delay|врем|дата|vreme|datum|zeit",
    "a temperature": r"temperat|\btemp\b|температ",
    "a number or a setting": r"^(index|no|nr|n|point|channel|ch|kanal|канал|id)\.?$|^[rv]bw\b",
}
_PAIR = re.compile(r"(.*?)[(\[] *(re\w*|lin\w*|mag\w*|log\w*|db) *[-/] *(im\w*|ang\w*|ph\w*)", re.I)
_SETTING_ENDS = ("unit", "units", "detector", "mode")


def says_limit(heading: str) -> bool:
    return bool(_LIMIT.search(_NO_LIMIT.sub(" ", plain_heading(heading))))


def says_frequency(heading: str) -> bool:
    """Whether a heading names a frequency. "Frequency response (dB)" does not."""
    text = plain_heading(heading)
    named = _FREQUENCY.search(text) and "respons" not in text
    return bool(named) and unit_named(unit_in(heading) or "") not in LEVELS


def why_no_level(heading: str) -> str | None:
    """Why a column is no measured level or loss, if its heading says so."""
    if says_limit(heading):
        return "it is a limit, a mask or a reference"
    unit = split_heading(heading)[1]
    in_decibels = (unit_named(unit_in(heading) or "") or "").startswith("dB")
    for kind, pattern in _ASIDES.items():
        # "Trace 1, time 10:00 (dBm)" is a level.
        if re.search(pattern, plain_heading(heading)) and not (kind == "a time" and unit in LEVELS):
            return f"it is {kind}"
    if unit and unit not in (*LEVELS, "dB/m") and re.search(r"[(\[°%]", heading):
        return None if in_decibels else f"it is in {unit}"
    return None


def numeric_places(row: Row) -> list[int]:
    cells = enumerate(row.cells[:MAX_COLUMNS])
    return [place for place, cell in cells if parse_number(split_quantity(cell)[0]) is not None]


def frequency_place(row: Row) -> int | None:
    """Where a row of headings has the frequency. None for any other row."""
    if len(row.cells) < 2 or numeric_places(row):
        return None
    for place, cell in enumerate(row.cells[:MAX_COLUMNS]):
        if says_frequency(cell) or unit_named(unit_in(cell) or "") in HERTZ:
            return place
    return None


def is_units(row: Row) -> bool:
    return all(typed_unit(cell) for cell in row.cells if cell.strip("-–—"))


def heading_rows(table: Table, header: Sequence[Row], width: int) -> list[Row]:
    """The row of names, and the row of units if one stands under it, with a cell a column."""
    rows = list(header[-8:])
    if table.delimiter == " ":
        rows = [_regrouped(table, row, width) for row in rows]
    rows = [_unpaired(row, width) for row in rows]
    # Remarks may stand between the headings and the numbers.
    full = [row for row in rows if len(row.cells) > 1]
    if full and frequency_place(full[-1]) is not None:
        rows = full
    if not rows:
        return []
    upper, lower = rows[-2:][0], rows[-1]
    names_apart = (_names_frequency(upper) and not _names_frequency(lower)) or (
        frequency_place(upper) is not None and frequency_place(lower) is None
    )
    return [
        row
        for row in (rows[-2:] if is_units(lower) or names_apart else rows[-1:])
        if (len(row.cells) > 1 or _is_lone_name(table, row))
        and not numeric_places(row)
        and not key(row.cells[0]).endswith(_SETTING_ENDS)
    ]


def _is_lone_name(table: Table, row: Row) -> bool:
    """Whether a row names the frequency, and leaves the other headings empty."""
    name = split_heading(row.cells[0])[0]
    return (
        table.lines[row.line - 1].endswith(table.delimiter)
        and name.isalpha()
        and says_frequency(name)
    )


def _names_frequency(row: Row) -> bool:
    return frequency_place(row) is not None and any(map(says_frequency, row.cells[:MAX_COLUMNS]))


def _regrouped(table: Table, row: Row, width: int) -> Row:
    """Parts headings that hold spaces: "# Frequency (MHz) Level (dBm)" is two, not five."""
    line = table.lines[row.line - 1][:4000].strip().lstrip("#!% ")
    spaced = " ".join(row.cells[: 4 * MAX_COLUMNS]).lstrip("#!% ")
    for cells in (
        re.split(r" (?![(\[])", spaced),
        re.split(r" *[\t,;] *| {2,}", line),
        re.split(r"(?<=[)\]]) +", line),
        [cell for cell in row.cells if cell not in "#!%"],
    ):
        if len(cells) == width:
            return Row(row.line, tuple(cells))
    return Row(row.line, (spaced,))


def _unpaired(row: Row, width: int) -> Row:
    """Gives a heading such as "S21 [Real-Imag]" to both of the columns that it stands over."""
    cells: list[str] = []
    for cell in row.cells[:MAX_COLUMNS]:
        pair = _PAIR.match(cell[:80])
        cells += [f"{pair[1]}[{part}]" for part in pair.groups()[1:]] if pair else [cell]
    filled = [cell for cell in cells if cell]
    if len(cells) > len(row.cells) and len(filled) == width:
        return Row(row.line, tuple(filled))
    return row
