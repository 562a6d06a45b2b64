"""The error that the checks allow for in the attenuators."""

from appliance.measuring.procedures.bench import Bench
from appliance.site.spectrum import FeederSection

# The PE4302's data sheet, table 1: 0.10 dB + 3 % up to 1 GHz, and 0.15 dB + 5 % above.
_FIXED_DB = 0.10
_UHF_HZ = 1e9
_ABOVE_UHF = 5 / 3
_LEAST_OWN_DB = 0.3
_DEFAULT_PERCENT: float = FeederSection.model_fields["attenuator_error_percent"].default


def allowed_error_db(attenuation_db: float, frequency_hz: float, percent: float) -> float:
    """How far a setting may be off, against 0 dB, which is part of each path's calibration."""
    if attenuation_db <= 0:
        return 0.0
    error_db = _FIXED_DB + attenuation_db * percent / 100
    return error_db * (_ABOVE_UHF if frequency_hz > _UHF_HZ else 1)


def step_error_db(bench: Bench, from_db: float, to_db: float, frequency_hz: float = 0.0) -> float:
    """How far a change of setting may be off, by default at the channel's frequency.

    Each section that switches adds its error, so 15.5 to 16 dB is the least certain step.
    """
    if bench.site.attenuator is None:
        return 0.0
    wiring, feeder = bench.site.attenuator.wiring, bench.transmitter.feeder
    pairs = list(zip(wiring.sections_in_db(from_db), wiring.sections_in_db(to_db), strict=True))
    percent = feeder.attenuator_error_percent if feeder else _DEFAULT_PERCENT
    return sum(
        allowed_error_db(switched_db, frequency_hz or bench.channel.center_hz, percent)
        for switched_db in (sum(max(sign * (a - b), 0) for a, b in pairs) for sign in (-1, 1))
    )


def own_step_error_db(bench: Bench) -> float:
    """How far a change of the analyzer's own attenuator may be off: part of its level error."""
    return max(bench.rack.analyzer().abilities.level_uncertainty_db / 3, _LEAST_OWN_DB)
