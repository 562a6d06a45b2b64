"""Messages that say why a check is inconclusive, and what to do about it."""

from measurements.spectrum.leak import REMEDY
from measurements.spectrum.shape import Shape

FLOOR = (
    "this may be the receiver's own noise or distortion: raise the level, or measure "
    "through a filter (mastwatch sideband)"
)
SENSITIVITY = "beyond that the sensitivity is too poor: raise the level, or use a steeper filter"
LEAK = f"this may be a leak through the RF switch: {REMEDY}"
OVERLOAD = "the receiver was overloaded: add attenuation ahead of it"


def neighbour(shape: Shape, offset_hz: float) -> str:
    return (
        f"another signal near {(shape.channel.center_hz + offset_hz) / 1e6:g} MHz covers the "
        "emission: measure ahead of the combiner"
    )


def trace_advice(shape: Shape, finest_hz: float) -> str:
    """The settings that widen the uncertainty. `finest_hz` is the resolution the check wants."""
    trace, wanted = shape.trace, f"{finest_hz / 1e3:.2g} kHz or less"
    faults = []
    if trace.detector in ("peak", "minimum"):
        faults.append(f"a {trace.detector} detector misreads noise-like signals: use RMS")
    if shape.step_hz > 1.2 * finest_hz:
        faults.append(f"the step of {shape.step_hz / 1e3:.0f} kHz is coarse: use {wanted}")
    if trace.rbw_hz is None:
        faults.append("the RBW is unknown: give it with --rbw")
    elif trace.rbw_hz > 1.2 * finest_hz:
        faults.append(f"the RBW of {trace.rbw_hz / 1e3:.0f} kHz is wide: use {wanted}")
    return "; ".join(faults) or "the uncertainty reaches across the limit: average for longer"
