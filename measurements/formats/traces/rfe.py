"""RF Explorer's binary files, versions 1 to 5, as .NET's BinaryWriter lays them out."""

import io
import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from measurements.errors import InputError
from measurements.formats.report import ReadReport, UnusedRows, UsedColumn
from measurements.formats.traces.export import Export, rising, usable

_FIRST_SWEEP_BYTES = 1 << 20


def read_rfe(data: bytes, source: str) -> Export:
    try:
        return _first_sweep(io.BytesIO(data), source)
    except (struct.error, zlib.error) as error:
        raise InputError(f"{source}: the RF Explorer file is truncated or damaged") from error


def _first_sweep(file: io.BytesIO, source: str) -> Export:
    title = _string(file)
    if not re.fullmatch("00[1-5]", title[-3:]):
        raise InputError(f"{source}: a later RF Explorer format than v005: export it as CSV")
    version = int(title[-3:])
    start_mhz, step_mhz, sweeps, points = _unpack(file, "<ddHH" if version == 1 else "<ddIH")
    configuration = ""
    if version > 1:
        configuration, _model = _string(file), _string(file)
    expected = 8 * points * sweeps if version < 3 else _unpack(file, "<II")[1]
    body = file.read()
    if len(body) < expected or not (0 <= start_mhz < 1e6 and 0 < step_mhz < 1e6):
        raise struct.error
    if version > 2:
        body = zlib.decompressobj(wbits=31).decompress(body, _FIRST_SWEEP_BYTES)
    file = io.BytesIO(body)
    if version > 1:
        (time_bytes,) = _unpack(file, "<I")
        file.read(time_bytes + (version == 2))
    levels = np.array(_unpack(file, f"<{points}d"))
    if not usable(levels, "dBm").all():
        raise struct.error
    frequency_hz = np.round((start_mhz + step_mhz * np.arange(points)) * 1e6, 3)
    stated = re.search(r"RBW: *(\d{1,6}(?:[.,]\d+)?) *KHz", configuration, re.IGNORECASE)
    rbw_hz = float(stated[1].replace(",", ".")) * 1e3 if stated else None
    later = (UnusedRows(sweeps - 1, "later sweeps", ()),) if sweeps > 1 else ()
    used = UsedColumn("level", 1, "", "dBm", f"the {points:,} points of the first sweep")
    report = ReadReport(Path(source).name, 1, (used,), rows_left_out=later)
    return Export(
        "RF Explorer", report, *rising(source, frequency_hz, levels), "dBm", rbw_hz or None
    )


def _unpack(file: io.BytesIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _string(file: io.BytesIO) -> str:
    """Reads a string, whose length comes first, seven bits to a byte."""
    (length,) = _unpack(file, "B")
    if length > 127:
        length += (_unpack(file, "B")[0] << 7) - 128
    text: bytes = _unpack(file, f"{length}s")[0]
    return text.decode("utf-8", "replace")
