"""Turns a frequency as an instrument saw it into the transmitter's offset."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from measurements.results import Reading
from measurements.timebase import Timebase

_COARSE_HZ = 500.0  # A method this rough would prove little with any reference.
_UNKNOWN_REFERENCE = (
    "the accuracy of the frequency reference is unknown: "
    "state it (reference_ppm in the site file, --reference-ppm for a file)"
)


@dataclass(frozen=True)
class Centre:
    """The signal's centre on the instrument's own scale, and the method's uncertainty (95 %).

    `advice` says how to make that uncertainty smaller.
    """

    frequency_hz: float
    uncertainty_hz: float
    method: str
    advice: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


def offset_reading(centre: Centre, nominal_hz: float, timebase: Timebase) -> Reading:
    """The frequency offset. The reference's error is a bound, so it adds in full.

    A `nominal_hz` of 0 stands for a recording that does not say where it was tuned.
    """
    offset_hz = centre.frequency_hz - nominal_hz + centre.frequency_hz * timebase.error_ppm * 1e-6
    details = {**centre.details, "method_uncertainty_hz": round(centre.uncertainty_hz, 2)}
    if timebase.error_ppm:
        details["timebase_error_ppm"] = round(timebase.error_ppm, 4)

    doubt, uncertainty_hz, advice = timebase.doubt, None, centre.advice
    if timebase.uncertainty_ppm is None:
        also = f"; also, {advice}" if advice and centre.uncertainty_hz > _COARSE_HZ else ""
        doubt = doubt or _UNKNOWN_REFERENCE + also
    elif timebase.uncertainty_ppm and not nominal_hz:
        doubt = "the reference's error in hertz depends on the frequency: give it with --center"
    elif not doubt:
        reference_hz = abs(nominal_hz) * timebase.uncertainty_ppm * 1e-6
        uncertainty_hz = centre.uncertainty_hz + reference_hz
        if reference_hz > centre.uncertainty_hz:
            advice = (
                f"the frequency reference is uncertain by ±{reference_hz:,.0f} Hz, which is too "
                "much for the limit: use a GPS-disciplined reference"
            )
    return Reading(
        "frequency_offset",
        offset_hz,
        "Hz",
        centre.method,
        uncertainty_hz,
        doubt=doubt,
        advice=advice,
        details=details,
    )
