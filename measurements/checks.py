"""The public name, unit and title of everything that is measured."""

from dataclasses import dataclass

from measurements.results import Reading


@dataclass(frozen=True)
class Check:
    unit: str
    title: str
    part_of: str | None = None  # Measured along with that check, not scheduled by itself.
    needs_limit: bool = False  # A run cannot pass without its verdict, unless its limit is "none".


CHECKS = {
    "signal": Check("dB", "Signal", needs_limit=True),
    "frequency_offset": Check("Hz", "Frequency offset", needs_limit=True),
    "occupied_bandwidth": Check("Hz", "99 % bandwidth", needs_limit=True),
    "shoulder_lower": Check("dB", "Lower shoulder", needs_limit=True),
    "shoulder_upper": Check("dB", "Upper shoulder", needs_limit=True),
    "mask": Check("dB", "Mask margin", needs_limit=True),
    "sideband_lower": Check("dB", "Lower sideband", needs_limit=True),
    "sideband_upper": Check("dB", "Upper sideband", needs_limit=True),
    "spurious": Check("dBc", "Spurious emissions", needs_limit=True),
    "second_harmonic": Check("dBc", "Second harmonic", needs_limit=True),
    "forward_power": Check("W", "Forward power"),
    "reflected_power": Check("W", "Reflected power"),
    "vswr": Check("ratio", "VSWR"),
    "return_loss": Check("dB", "Return loss", "vswr"),
    "erp": Check("dBW", "ERP", needs_limit=True),
    "crest_factor": Check("dB", "Crest factor", needs_limit=True),
    "mer": Check("dB", "MER", needs_limit=True),
    "mer_peak": Check("dB", "Peak MER", "mer"),
    "amplitude_response": Check("dB", "Amplitude response", "mer"),
    "phase_response": Check("deg", "Phase response", "mer"),
    "group_delay": Check("ns", "Group delay", "mer"),
    "iq_imbalance": Check("%", "I/Q imbalance", "mer"),
    "quadrature_error": Check("deg", "Quadrature error", "mer"),
    "echoes_outside_guard": Check("count", "Echoes outside the guard interval", "mer"),
    "clock_error": Check("ppm", "Symbol clock error", "mer"),
    "signalling": Check("count", "Mode mismatches", "mer", needs_limit=True),
    "lber": Check("ratio", "LBER", needs_limit=True),
    "ber_before_ldpc": Check("ratio", "BER before LDPC", "lber"),
    "failed_frames": Check("count", "Failed FEC frames", "lber"),
    "services": Check("count", "Programmes", "lber"),
    "stream_errors": Check("count", "TR 101 290 first-priority errors", "lber"),
    "position": Check("m", "Position error", needs_limit=True),
}

SCHEDULED = tuple(name for name, check in CHECKS.items() if check.part_of is None)


def title(check: str) -> str:
    return CHECKS[check].title if check in CHECKS else check


def unavailable(check: str, reason: str, method: str = "none") -> Reading:
    """A check that was not measured. The reason says what to do."""
    return Reading(check, None, CHECKS[check].unit, method, missing=reason)


def inconclusive(check: str, reason: str, method: str) -> Reading:
    """A check whose data gives no value. The reason says what to do."""
    return Reading(check, None, CHECKS[check].unit, method, doubt=reason)
