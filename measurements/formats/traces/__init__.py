"""Spectrum traces as analyzers and their programs save them."""

import io
from pathlib import Path
from typing import BinaryIO

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.content import require
from measurements.formats.table import table_from_file
from measurements.formats.text import decode_text, open_file, read_limited
from measurements.formats.touchstone import is_touchstone
from measurements.formats.traces.export import Export
from measurements.formats.traces.rfe import read_rfe
from measurements.formats.traces.sweep_logs import read_sweep_log
from measurements.formats.traces.tabular import holds_trace, read_tabular
from measurements.trace import Trace

MAX_BYTES = 150_000_000


def read_trace(path: Path) -> Trace:
    return read_export(path).trace()


def read_export(path: Path, choice: Choice = NO_CHOICE) -> Export:
    with open_file(path) as file:
        return _export(file, str(path), choice)


def parse_export(data: bytes, source: str, choice: Choice = NO_CHOICE) -> Export:
    return _export(io.BytesIO(data), source, choice)


def _export(file: BinaryIO, source: str, choice: Choice) -> Export:
    kind = require(file, source, "a spectrum trace", "text", "workbook", "rfe").kind
    if kind == "text" and is_touchstone(decode_text(file.read(80_000)), source):
        raise InputError(f"{source}: a Touchstone file holds a path's response, not a spectrum")
    export: Export | None
    if kind == "rfe":
        export = read_rfe(read_limited(file, source, MAX_BYTES), source)
    else:
        table = table_from_file(file, source, MAX_BYTES, choice, holds_trace, "points")
        export = read_sweep_log(table)
        if export is None:
            return read_tabular(table, choice)
    if choice.columns or (choice.sheet and kind == "rfe"):
        raise InputError(f"{source}: a file of whole sweeps has no column or sheet to choose")
    return export
