"""Reads a SCPI analyzer's trace, and refuses anything that is not a whole one."""

import re

import numpy as np
from numpy.typing import NDArray

# Instruments mark a point that was not measured with a level such as -1000 or 9.91e37.
_LOWEST_DBM, _HIGHEST_DBM = -250, 100
_NUMBERS = re.compile(r"[-+0-9.eE, ]*")


def trace_levels(reply: str, points: int) -> NDArray[np.float64]:
    """Parses a trace reply into dBm, or raises a ValueError that says what is wrong."""
    text = _without_block_header(reply).replace("\0", "").strip().removesuffix(",")
    if not _NUMBERS.fullmatch(text):
        raise ValueError("it is not a list of numbers")
    fields = text.split(",")
    if len(fields) != points:
        raise ValueError(f"it has {len(fields)} points, not {points}")
    if _exponent_length(fields[-1]) < _exponent_length(fields[0]) and (
        len({_exponent_length(field) for field in fields[:-1]}) == 1
    ):
        raise ValueError("its last number is cut short")
    try:
        levels = np.array(fields, dtype=np.float64)
    except ValueError:
        raise ValueError("it is not a list of numbers") from None
    if not np.all((levels > _LOWEST_DBM) & (levels < _HIGHEST_DBM)):
        raise ValueError("some points were not measured")
    if np.ptp(levels) == 0:
        raise ValueError("all its points are equal")
    return levels


def _without_block_header(reply: str) -> str:
    header = re.match(r"#([1-9])", reply)
    if not header:
        return reply
    start = 2 + int(header[1])
    # Whether the count includes the line's end differs from firmware to firmware.
    if not reply[2:start].isdecimal() or not 0 <= int(reply[2:start]) - len(reply[start:]) <= 2:
        raise ValueError("its length is not the one announced")
    return reply[start:]


def _exponent_length(field: str) -> int:
    return len(field.strip().lower().partition("e")[2])
