"""The isolation that stands at a place, of the measured and the entered one, and its words."""

import math
from dataclasses import replace

from measurements.coverage.model import MIN_ISOLATION_DB, EchoPattern, Place

_DISAGREEMENT_DB = 6.0
_EXACT_DB = 1.0  # A narrower range is given as one figure.


def with_isolation(place: Place, pattern: EchoPattern, entered_db: float | None) -> Place:
    """The place with its echo pattern, and the isolation that stands.

    The measurement stands, unless it cannot tell or the operator's entry alone is below the limit.
    """
    measured_db, remarks = pattern.isolation_db, []
    isolation_db = entered_db if measured_db is None else measured_db
    if measured_db is None and entered_db is not None:
        remarks.append(f"the isolation is the operator's entry, since {pattern.doubt}")
    if entered_db is not None and disagrees(pattern, entered_db):
        if entered_db < MIN_ISOLATION_DB and isolation_db is not None:
            isolation_db = min(isolation_db, entered_db)
        remarks.append(
            f"the isolation was entered as {entered_db:g} dB, but the echo pattern shows "
            f"{range_words(pattern)}: {isolation_db:g} dB stands"
        )
    return replace(
        place,
        isolation_db=isolation_db,
        echo_pattern=replace(pattern, entered_db=entered_db),
        remarks=(*place.remarks, *remarks),
    )


def disagrees(pattern: EchoPattern, entered_db: float) -> bool:
    """Whether the entry lies well outside the measured range, or across the limit from it."""
    least_db = -math.inf if pattern.least_db is None else pattern.least_db
    most_db = math.inf if pattern.most_db is None else pattern.most_db
    return (
        entered_db < MIN_ISOLATION_DB <= least_db
        or most_db < MIN_ISOLATION_DB <= entered_db
        or not least_db - _DISAGREEMENT_DB <= entered_db <= most_db + _DISAGREEMENT_DB
    )


def isolation_words(place: Place) -> str:
    """The isolation that stands and where it came from, or nothing."""
    if place.echo_pattern and place.is_isolation_measured:
        return f"{range_words(place.echo_pattern)}, measured from the echo pattern"
    source = "imported" if place.imported else "entered"
    return "" if place.isolation_db is None else f"{place.isolation_db:g} dB, {source}"


def echo_words(pattern: EchoPattern) -> str:
    """The echoes as text. It has no hyphen, which a spreadsheet would take for a formula."""
    return "; ".join(
        f"{each.level_db:z.1f} dB at {each.delay_us:z.1f} µs".replace("-", "−")
        + (each.station and f" ({each.station})")
        for each in pattern.echoes
    )


def is_exact(pattern: EchoPattern) -> bool:
    least_db, most_db = pattern.least_db, pattern.most_db
    return least_db is not None and most_db is not None and most_db - least_db < _EXACT_DB


def range_words(pattern: EchoPattern) -> str:
    least_db, most_db = pattern.least_db, pattern.most_db
    if least_db is None or most_db is None:
        return f"at most {most_db:g} dB" if least_db is None else f"at least {least_db:g} dB"
    if is_exact(pattern):
        return f"{least_db if pattern.isolation_db is None else pattern.isolation_db:g} dB"
    return f"{least_db:g} to {most_db:g} dB"
