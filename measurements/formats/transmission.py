"""Which column of a table gives a path's response, and whether its values make sense."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import Choice, choose_column, plain_heading
from measurements.formats.columns import Block, Column
from measurements.formats.headings import S_PARAMETER, why_no_level
from measurements.formats.report import Heading
from measurements.formats.selection import chosen_column, split_frequency
from measurements.formats.traces.export import usable
from measurements.formats.units import LEVELS, to_decibels, unit_named
from measurements.spectrum.decibels import Array

# A path from the forward or the reflected coupler, a filter alone, or an antenna's factor.
Use = Literal["forward", "reflected", "filter", "antenna"]

LEAST_COUPLING_DB = 3.0
_MOST_GAIN_DB = 3.0  # A passive path has none, but a normalised sweep has its errors.
_MOST_LOSS_DB = 150.0  # Where the path passes best. Elsewhere it may be down in the noise.
_DEEPEST_DB = 300.0
_FACTOR_DB = (-30.0, 70.0)
_LOSS = re.compile(
    r"loss|atten|\batt\b|coupl|\bil\b|slablj|gubi[tc]|spre[gz]|слабљ|губи[тц]|спре[гз]|затух|ослаб"
    r"|потер|dae?mpf|verlust|koppl"
)
_GAIN = re.compile(r"gain|response|transmis|\bdbi\b|усилен|передач|pojacanj|gewinn|verstark")
_FACTOR = re.compile(r"fa[ck]tor|\baf\b|db\W*(1\W*)?m\b(?<!dbm)|фактор|калибров")
_TOTAL = re.compile(
    r"total|\bsum|overall|ukupn|укупн|общ|итог|сумм|полн|gesamt|somm[ae]|celk|razem"
)
_REFLECTED = re.compile(r"\brefl(?!ection)|\brev\b|revers|\brfl\b|отраж|обратн|рефлект|ruckl")
_FORWARD = re.compile(r"forw|\bfwd\b|incident|пада|прям|direktn|директн|vorl")
_MAIN_LINE = re.compile(r"insertion|\bil\b|thr(ough|u)|main|вносим|uneto|унето|einfuge|durchgang")
_OTHER_PART = re.compile(
    r"cable|cavo|kab[el]|каб[ел]|pad\b|attenuator|switch|jumper|lead\b|adapt|filt|фильтр|splitter"
    r"|extra|addition|correct|offset|поправ|korek"
)
_NOT_A_PATH = re.compile(
    r"swr|return(?! coupl)|\brl\b|reflection|directiv|isolat|ксв|направленност|развязк|povratn"
    r"|повратн|usmerenost|izolac|richt(scharfe|dampf)|ruckfluss|imped|(?<!\d )\bohm"
)
_REAL, _IMAGINARY = re.compile(r"\b(re|real)\b"), re.compile(r"\b(im|imag|imaginary)\b")
_LINEAR = re.compile(r"\blin(ear|mag)?\b|\(u\)")
_MAGNITUDE = re.compile(r"\bmag(n|nitude)?\b|\babs\b|\||\bratio")
_POWER = re.compile(r"power|\^2|²|мощн|snag|leistung")
_ALIKE_DB = 15.0  # A column this near to a loss may be its measured or its total value.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column as decibels. `sense` is what a positive value means, if the file says."""

    block: Block
    column: Column
    values_db: Array
    sense: Literal["gain", "loss", "level"] | None
    unit: str | None
    note: str | None = None
    imaginary: Column | None = None

    @property
    def words(self) -> str:
        return plain_heading(self.column.heading.text)


def choose_response(
    blocks: Sequence[Block], use: Use, choice: Choice
) -> tuple[Candidate, dict[Heading, str]]:
    """The column of the response, and why each of the others is left out."""
    source = blocks[0].table.source
    places = [(block, column) for block in blocks for column in split_frequency(block)[1]]
    reasons = {c.heading: why for _, c in places if (why := _why_unlikely(c, use, len(places)))}
    if column := chosen_column(blocks, [column for _, column in places], choice):
        block = next(block for block, each in places if each is column)
        others = {each.heading: f"{column.heading} was chosen" for _, each in places}
        return _candidate(block, column), others | reasons
    likely = [_candidate(*place) for place in places if place[1].heading not in reasons]
    if not likely:
        heading, reason = next(iter(reasons.items()))
        advice = f", or choose a column with {choice.how}" if choice.column_by else ""
        wanted = "the antenna factor" if use == "antenna" else "the path's loss or S21"
        raise InputError(f"{source}: {heading} is left out, as {reason}: give {wanted}{advice}")
    for narrow in (_named, _not_main_line, _this_direction, _total, _distinct):
        kept, reason = narrow(likely, use)
        reasons |= {each.column.heading: reason for each in likely if kept and each not in kept}
        likely = kept or likely
    if not any(map(_is_named, likely)) and (fault := why_implausible(likely[0], use)):
        raise InputError(f"{source}: {fault}")  # The next column may be its phase.
    headings = [each.column.heading for each in likely]
    if use == "filter" and len(blocks) == 1 and not any(each.text for each in headings):
        # Only an analyzer's sweeps come without headings, and it saves them in order.
        return likely[0], reasons | dict.fromkeys(headings, "a later trace")
    wanted = "the antenna factor" if use == "antenna" else "the loss"
    return likely[headings.index(choose_column(source, wanted, headings, choice))], reasons


def says_loss(heading: str) -> bool:
    return bool(_LOSS.search(plain_heading(heading)))


def gain_db(found: Candidate, use: Use) -> Array:
    """The values, negative for a loss. An antenna's factor and a sweep's level keep their sign."""
    values = found.values_db
    as_written = use == "antenna" or found.sense == "level" or found.unit == "linear"
    if as_written or values.mean() <= 0 or (found.sense == "gain" and use == "filter"):
        return values
    return -values


def why_implausible(found: Candidate, use: Use) -> str | None:
    heading, values = found.column.heading, found.values_db
    unstated = found.unit is None and found.sense != "loss" and use != "antenna"
    linear = unstated and np.abs(values).max() <= 1
    advice = ': if these are not decibels, head them as in "S21 (real)" or "S21 (linear)"'
    if fault := why_out_of_range(gain_db(found, use), use, found.sense == "level"):
        direct = ": for a cable with no coupler, give loss_db" * fault.startswith("no coupler")
        return f"{heading}: {fault}{advice if linear else direct}"
    if linear and values.max() > 0:
        return f"{heading} stays within ±1 and has no unit{advice}, and otherwise write (dB)"
    return None


def why_out_of_range(gain_db: Array, use: Use, absolute: bool = False) -> str | None:
    """Why a response cannot be what it is used for. `absolute` is a sweep's level in dBm."""
    low, high = float(gain_db.min()), float(gain_db.max())
    if use == "antenna":
        worst = low if low < _FACTOR_DB[0] else high
        within = _FACTOR_DB[0] <= low and high <= _FACTOR_DB[1] and not absolute
        return (
            None
            if within
            else f"no antenna has a factor of {worst:g} {'dBm' if absolute else 'dB/m'}"
        )
    if absolute and use == "filter":
        return None  # Only its shape counts.
    if high > _MOST_GAIN_DB and low < -_MOST_GAIN_DB:
        return "it holds both gains and losses: give the loss of a passive path"
    if high > _MOST_GAIN_DB:
        return (
            f"a passive path has no gain of {high:.3g} dB: check the file, or head a loss as Loss"
        )
    if low < -_DEEPEST_DB or high < -_MOST_LOSS_DB:
        return f"{-low:g} dB is more loss than can be measured"
    if use != "filter" and high > -LEAST_COUPLING_DB:
        return f"no coupler loses only {abs(high):.3g} dB"
    return None


def _why_unlikely(column: Column, use: Use, count: int) -> str | None:
    text = plain_heading(column.heading.text)
    ports = S_PARAMETER.search(text)
    if ports and ports[1] == ports[2]:
        return "it is a reflection"
    reason = why_no_level(column.heading.text)
    if reason and not (reason == "it is a margin" and count == 1 and "margin" not in text):
        return reason  # Alone, "Difference" is that between the input and the output.
    if _NOT_A_PATH.search(text) and not (use == "filter" and "isolat" in text):
        return "it is another property than the path's loss"
    if _IMAGINARY.search(text):
        return "it is an imaginary part"
    if use == "antenna":
        return (
            "it is a gain, not a factor"
            if _GAIN.search(text) and not _FACTOR.search(text)
            else None
        )
    other, own = (_REFLECTED, _FORWARD) if use == "forward" else (_FORWARD, _REFLECTED)
    if use != "filter" and not ports and other.search(text) and not own.search(text):
        return f"it is not for the {use} coupler"
    if count > 1 and not column.values.any() and not _REAL.search(text):
        return "it holds only zeros"
    return None


def _candidate(block: Block, column: Column) -> Candidate:
    text, values, unit = (
        plain_heading(column.heading.text),
        column.values,
        unit_named(column.unit or ""),
    )
    sense: Literal["gain", "loss"] | None = "loss" if says_loss(text) else None
    if S_PARAMETER.search(text) or _GAIN.search(text):
        sense = sense or "gain"
    found = Candidate(block, column, values, sense, unit)
    if unit in LEVELS and unit not in ("dB", "dBc") and sense != "loss":
        known = np.where(usable(values, unit), values, np.nan)
        level_db, converted = to_decibels(known, unit, 50)
        return replace(found, values_db=level_db, sense="level", note=f"against 0 {converted}")
    if unit:
        return found
    if _REAL.search(text):
        imaginary = _imaginary_part(block, column)
        return replace(
            _linear(found, np.hypot(values, block.filled(imaginary))), imaginary=imaginary
        )
    fraction = (values >= 0).all() and values.max() < 1.5 and "log" not in text
    if _LINEAR.search(text) or (_MAGNITUDE.search(text) and fraction):
        return _linear(found, block.filled(column))
    return found


def _linear(found: Candidate, magnitude: Array) -> Candidate:
    if (magnitude <= 0).any():
        row = int(np.argmax(magnitude <= 0))
        raise found.block.error(row, f"the magnitude in {found.column.heading} is not above zero")
    per_decade, note = (
        (10, "a power ratio") if _POWER.search(found.words) else (20, "a voltage ratio")
    )
    values_db = per_decade * np.log10(magnitude)
    return replace(found, values_db=values_db, sense="gain", unit="linear", note=note)


def _imaginary_part(block: Block, real: Column) -> Column:
    wanted = _REAL.sub("", plain_heading(real.heading.text))
    for each in block.columns:
        text = plain_heading(each.heading.text)
        if _IMAGINARY.search(text) and _IMAGINARY.sub("", text) == wanted:
            return each
    raise InputError(f"{block.table.source}: {real.heading} has no imaginary part beside it")


def _is_named(found: Candidate) -> bool:
    parts = (_TOTAL, _FACTOR, _OTHER_PART, _FORWARD, _REFLECTED)
    return bool(found.sense or found.unit) or any(each.search(found.words) for each in parts)


def _named(likely: list[Candidate], use: Use) -> tuple[list[Candidate], str]:
    def is_alike(one: Candidate, other: Candidate) -> bool:
        if one.block is not other.block or not np.ptp(one.values_db) > 0:
            return False
        apart_db = np.abs(np.abs(one.values_db) - np.abs(other.values_db))
        return bool((apart_db < np.minimum(_ALIKE_DB, np.abs(other.values_db) / 2)).all())

    if named := list(filter(_is_named, likely)):
        kept = [e for e in likely if e in named or any(is_alike(e, each) for each in named)]
        return kept, "its heading names no loss and no unit"
    others = [each for each in likely[1:] if not why_implausible(each, use)]
    return [likely[0], *others], "its values cannot be the response"


def _not_main_line(likely: list[Candidate], use: Use) -> tuple[list[Candidate], str]:
    def is_main_line(each: Candidate) -> bool:
        named = _MAIN_LINE.search(each.words) or S_PARAMETER.search(each.words)
        small = np.abs(each.values_db).max() < LEAST_COUPLING_DB
        return bool(named and small and not _OTHER_PART.search(each.words))

    kept = [each for each in likely if use in ("filter", "antenna") or not is_main_line(each)]
    return kept, "it is the loss of the coupler's main line"


def _this_direction(likely: list[Candidate], use: Use) -> tuple[list[Candidate], str]:
    ports = [found.groups() if (found := S_PARAMETER.search(e.words)) else () for e in likely]
    kept = [
        e
        for e, own in zip(likely, ports, strict=True)
        if not (own[::-1] in ports and own < own[::-1])
    ]
    return kept, "it is the same path in reverse"


def _total(likely: list[Candidate], use: Use) -> tuple[list[Candidate], str]:
    sizes = {each: np.abs(np.nan_to_num(each.values_db)).max() for each in likely}
    totals = [each for each in likely if _TOTAL.search(each.words)]
    whole = any(
        sizes[each] >= max(sizes.values()) or np.isnan(each.values_db).any() for each in totals
    )
    return totals if whole else [], "the total is read instead"


def _distinct(likely: list[Candidate], use: Use) -> tuple[list[Candidate], str]:
    first = likely[0]
    same = all(
        each.block is first.block
        and np.allclose(gain_db(each, use), gain_db(first, use), atol=0.01)
        for each in likely[1:]
    )
    return likely[:1] if same else [], f"it gives the same as {first.column.heading}"
