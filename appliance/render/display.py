"""Values, limits and ages in the words and units that an engineer reads."""

import math

from measurements.results import Limit, Result

# Each verdict has a sign of its own, so that colour is never the only difference.
SIGNS = {"pass": "✓", "fail": "✕", "inconclusive": "?", "unavailable": "–", None: "·"}

_DECIMALS = {"Hz": 1, "ns": 0, "m": 1, "count": 0}


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    if unit == "Hz" and abs(value) >= 1e6:
        return f"{value / 1e6:.3f} MHz".replace("-", "−")
    if unit == "Hz" and (abs(value) >= 1e4 or (value and value % 1000 == 0)):
        return f"{value / 1e3:.1f} kHz".replace("-", "−")
    text = _number(value, unit).replace("-", "−")
    if unit in ("ratio", "count"):
        return text
    return f"{text}°" if unit == "deg" else f"{text} {unit}"


def table_number(value: float | None, decimals: int = 1) -> str:
    return "" if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def _number(value: float, unit: str) -> str:
    decimals = _DECIMALS.get(unit, 2)
    if value == 0:
        return "0"
    if unit in ("ratio", "W") and abs(value) < 0.01:
        mantissa, exponent = f"{value:.1e}".split("e")
        return f"{mantissa.removesuffix('.0')}e{int(exponent)}"
    if abs(value) < 10.0**-decimals:
        return f"{value:.{min(6, -math.floor(math.log10(abs(value))))}f}"
    return f"{value:.{0 if unit == 'W' and abs(value) >= 100 else decimals}f}"


def uncertainty(result: Result) -> str:
    """The 95 % interval: ± where it is even, and its bounds where it is not."""
    low, high = result.details.get("interval") or (None, None)
    if low is None and high is None:
        return "" if result.uncertainty is None else f"±{quantity(result.uncertainty, result.unit)}"
    return bounds(Limit(low or None if result.unit == "ratio" else low, high), result.unit)


def bounds(limit: Limit | None, unit: str) -> str:
    if limit is None or limit == Limit():
        return ""
    if limit.max is None:
        return f"≥ {quantity(limit.min, unit)}"
    if limit.min is None:
        return f"≤ {quantity(limit.max, unit)}"
    if limit.min == -limit.max != 0:
        return f"±{quantity(limit.max, unit)}"
    return f"{quantity(limit.min, unit)} to {quantity(limit.max, unit)}"


def with_limit(result: Result) -> str:
    limit = bounds(result.limit, result.unit)
    return quantity(result.value, result.unit) + (f" (limit {limit})" if limit else "")


def bit_rate(bits_per_s: float | None) -> str:
    if bits_per_s is None:
        return "–"
    return (
        f"{bits_per_s / 1e6:.2f} Mbit/s" if bits_per_s >= 1e6 else f"{bits_per_s / 1e3:.1f} kbit/s"
    )


def margin(result: Result) -> str:
    """How far the value is inside its limit: negative outside it."""
    if result.limit is None or result.value is None or result.unit == "count":
        return ""
    unit = "dB" if result.unit.startswith("dB") else result.unit
    return quantity(result.limit.margin(result.value), unit)


def duration(seconds: float) -> str:
    for length_s, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length_s:
            return f"{seconds // length_s:.0f} {name}"
    return f"{max(seconds, 0):.0f} s"


def length(span_s: int) -> str:
    """A length of time in its two largest units, as in "2 h 5 min"."""
    days, hours, minutes = span_s // 86400, span_s // 3600 % 24, span_s // 60 % 60
    parts = [(days, "d"), (hours, "h"), (minutes, "min"), (span_s % 60, "s")]
    parts = parts[:2] if days else parts[1:3] if hours else parts[2:]
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def availability(percent: float | None) -> str:
    if percent is None:
        return "–"
    return f"{percent:.3f} %" if percent % 100 else f"{percent:.0f} %"
