"""Spectrum traces as analyzers and their programs save them. A file gives its first trace."""

from pathlib import Path

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE
from measurements.formats.columns import MAX_HEADER_LINES
from measurements.formats.table import table_from_bytes
from measurements.formats.text import decode_text, read_bytes
from measurements.formats.touchstone import is_touchstone
from measurements.formats.traces.export import MAX_POINTS, Export
from measurements.formats.traces.rfe import SIGNATURE, read_rfe
from measurements.formats.traces.sweep_logs import read_sweep_log
from measurements.formats.traces.tabular import read_tabular
from measurements.trace import Trace

MAX_BYTES = 150_000_000


def read_trace(path: Path) -> Trace:
    return read_export(path).trace()


def read_export(path: Path) -> Export:
    return parse_export(read_bytes(path, MAX_BYTES), str(path))


def parse_export(data: bytes, source: str) -> Export:
    if data.startswith(SIGNATURE):
        return read_rfe(data, source)
    if (data.count(b"\n") or data.count(b"\r")) > MAX_POINTS + MAX_HEADER_LINES:
        raise InputError(f"{source}: more than the limit of {MAX_POINTS:,} points")
    if is_touchstone(decode_text(data[:80_000]), source):
        raise InputError(f"{source}: a Touchstone file holds a path's response, not a spectrum")
    table = table_from_bytes(data, source, NO_CHOICE, lambda table: True)
    return read_sweep_log(table) or read_tabular(table)
