"""A path's or a filter's response, from a table or a Touchstone file."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from measurements.errors import InputError
from measurements.formats.columns import Column, find_block, split_frequency
from measurements.formats.table import Table, parse_table, quoted
from measurements.formats.text import read_text
from measurements.formats.touchstone import is_touchstone, transmission
from measurements.formats.traces.export import LARGEST_LEVEL_DB
from measurements.formats.traces.tabular import read_tabular
from measurements.formats.traces.vendors import recognise
from measurements.formats.units import HERTZ, is_linear, to_hertz, unit_named
from measurements.trace import Trace

MAX_BYTES = 20_000_000
_LOSS = re.compile(r"loss|atten|coupling|slablj|gubit|слабљ|затух|ослаб|потер|d[äa]mpf", re.I)
_PREFERRED = re.compile(r"s21|gain|response", re.IGNORECASE)
_OTHER = re.compile(r"uncert|toler|phase|deg|s11|s22|swr|return|real|imag|\b(re|im|lin)\b", re.I)


def read_response(path: Path) -> Trace:
    """Gain in dB, negative for a loss. It may hold a single point."""
    text, source = read_text(path, MAX_BYTES), str(path)
    if text.strip() and is_touchstone(text, source):
        frequency_hz, gain_db = transmission(text, source)
    else:
        frequency_hz, gain_db = _tabulated(parse_table(text, source))
    if frequency_hz.min() < 0 or frequency_hz.max() > 1e13:
        raise InputError(f"{path}: a frequency is negative or far too high: check its unit")
    if np.abs(gain_db).max() > LARGEST_LEVEL_DB:
        raise InputError(f"{path}: {np.abs(gain_db).max():g} is not a response in dB")
    frequency_hz, gain_db = np.unique(np.column_stack((frequency_hz, gain_db)), axis=0).T.copy()
    repeated = frequency_hz[1:][np.diff(frequency_hz) == 0]
    if len(repeated):
        raise InputError(f"{path}: {repeated[0] / 1e6:g} MHz has two different values: keep one")
    return Trace(frequency_hz, gain_db, "dB", name="response")


def _tabulated(table: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if recognise(table.lines).mark:
        sweep = read_tabular(table).trace()
        return sweep.frequency_hz, sweep.level_db
    block = find_block(table)
    frequency, others = split_frequency(block)
    unit = unit_named(frequency.unit or "")
    if unit and unit not in HERTZ:
        raise InputError(f"{table.source}: the first column is in {unit}, not hertz")
    column = _response_column(others, table.source)
    values = block.filled(column)
    if _LOSS.search(column.heading) and values.max() > 0:
        values = -values
    return to_hertz(frequency.values, unit), values


def _response_column(columns: list[Column], source: str) -> Column:
    in_decibels = [
        each
        for each in columns
        if not _OTHER.search(each.heading) and not is_linear(unit_named(each.unit or ""))
    ]
    if not in_decibels:
        raise InputError(
            f"{source}: {quoted(columns[0].heading)} is not a response: give gain or loss in dB"
        )
    named = [each for each in in_decibels if _PREFERRED.search(each.heading)]
    named += [each for each in in_decibels if _LOSS.search(each.heading)]
    return (named or in_decibels)[0]
