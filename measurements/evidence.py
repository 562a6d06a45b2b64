"""The traces and curves that a result is based on, and the JSON that they are saved as."""

import json
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from measurements.errors import InputError
from measurements.spectrum.decibels import Array
from measurements.trace import Trace

FORMAT = 1
_CURVE_DIGITS = 5


@dataclass(frozen=True, eq=False)
class Curve:
    """Finite points to plot. With `over`, they are drawn on the evidence of that name.

    Labels carry their unit, as in "Delay (µs)". An axis labelled "Frequency (Hz)" is absolute.
    """

    name: str
    x: Array
    y: Array
    x_label: str = ""
    y_label: str = ""
    style: Literal["line", "points", "stems", "limit"] = "line"
    over: str | None = None
    log_y: bool = False


Evidence = Trace | Curve


def encode_evidence(evidence: Evidence) -> bytes:
    """The JSON, with levels to 0.01 dB, frequencies to 0.001 Hz, and a curve's y to 5 digits."""
    record = {field.name: getattr(evidence, field.name) for field in fields(evidence)}
    if isinstance(evidence, Trace):
        record |= {
            "kind": "trace",
            "frequency_hz": _encode_axis(evidence.frequency_hz, 3),
            "level_db": np.round(evidence.level_db.astype(np.float64), 2).tolist(),
        }
    else:
        record |= {
            "kind": "curve",
            "x": _encode_axis(evidence.x, _decimals(np.diff(np.sort(evidence.x)).sum())),
            "y": _encode_values(evidence.y, evidence.log_y),
        }
    text = json.dumps(
        record | {"format": FORMAT},
        sort_keys=True,
        separators=(",", ":"),
        allow_nan=False,
        default=lambda number: number.item(),
    )
    return text.encode()


def decode_evidence(data: bytes) -> Evidence:
    try:
        record = json.loads(data)
        if record.pop("format") != FORMAT:
            raise InputError("the evidence was written by a newer Mastwatch")
        is_trace = record.pop("kind") == "trace"
        axis, values = ("frequency_hz", "level_db") if is_trace else ("x", "y")
        record[values] = np.array(record[values], dtype=np.float64)
        record[axis] = _decode_axis(record[axis], len(record[values]))
        if record[axis].shape != record[values].shape or record[axis].ndim != 1:
            raise ValueError("its two axes differ in length")
        return Trace(**record) if is_trace else Curve(**record)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the evidence is malformed: {error}") from error


def _decimals(scale: float) -> int:
    return _CURVE_DIGITS - int(np.ceil(np.log10(scale))) if scale > 0 else _CURVE_DIGITS


def _encode_values(values: Array, logarithmic: bool) -> list[float]:
    if logarithmic:
        return [float(f"{value:.{_CURVE_DIGITS}g}") for value in values]
    decimals = _decimals(float(np.abs(values).max(initial=0)))
    return [round(float(value), decimals) for value in values]


def _encode_axis(values: Array, decimals: int) -> Any:
    if len(values) > 2:
        even = np.linspace(values[0], values[-1], len(values))
        if np.abs(values - even).max() <= 10.0**-decimals:
            return {"first": float(values[0]), "last": float(values[-1])}
    return [round(float(value), decimals) for value in values]


def _decode_axis(stored: Any, length: int) -> Array:
    if isinstance(stored, dict):
        return np.linspace(float(stored["first"]), float(stored["last"]), length)
    return np.array(stored, dtype=np.float64)
