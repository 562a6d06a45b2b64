"""The checks that the SDR makes without decoding."""

from collections.abc import Collection
from dataclasses import replace

from appliance.measuring.procedures import radio
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.reference import (
    tone_tuning_error,
    with_lock_caveat,
    with_timebase,
)
from appliance.measuring.procedures.retuning import SKIRT_CHECKS, skirt_readings
from appliance.measuring.procedures.sampling import linear_level, site_capture
from appliance.measuring.procedures.sdr_signal import prove_switch_by_sdr, signal_reading
from measurements.checks import inconclusive
from measurements.frequency import offset_reading
from measurements.iq import offset, readings
from measurements.iq.readings import Recording, recording_of
from measurements.results import Reading
from measurements.spectrum.presence import is_on_air, why_not_on_air

_NO_SIGNAL = "the SDR sees no signal: check its cable and its gain"
_LOST_SIGNAL = "the SDR lost the signal while it measured: repeat the check"
_RECORD_S = 0.2


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    bench.once(prove_switch_by_sdr)
    signal = bench.once(signal_reading)
    found = [signal]
    if not is_on_air(signal):
        found += readings.without_signal(signal.doubt or _NO_SIGNAL)
        found += [inconclusive(each, why_not_on_air(signal), "none") for each in SKIRT_CHECKS]
        return [each for each in found if each.check in checks]
    if "frequency_offset" in checks:
        found.append(_frequency(bench))
    if "crest_factor" in checks:
        found.append(_crest_factor(bench))
    found += skirt_readings(bench, checks)
    return [each for each in found if each.check in checks]


def _record(bench: Bench, attenuation_db: float | None = None) -> Recording:
    return recording_of(site_capture(bench, _RECORD_S, 0.0, attenuation_db), bench.channel)


def _crest_factor(bench: Bench) -> Reading:
    recording = _record(bench, bench.once(linear_level).attenuation_db)
    reading = readings.crest_factor_reading(recording)
    is_there = is_on_air(readings.spectrum_readings(recording)[0])
    return reading if is_there or reading.doubt else replace(reading, doubt=_LOST_SIGNAL)


def _frequency(bench: Bench) -> Reading:
    channel = bench.channel
    recording, timebase = with_timebase(bench, "sdr", lambda: _record(bench))
    bench.progress("Measuring the frequency")
    centre = offset.centre_of_capture(recording.capture, channel, recording.spectrum)
    if isinstance(centre, str):
        return inconclusive("frequency_offset", centre, offset.METHOD)
    tuning = radio.centre_tuning_error(bench)
    uncertainty_hz = tuning.uncertainty_hz
    if (tone := bench.site.reference) and timebase.uncertainty_ppm is not None:
        # A synthesiser that rounds down does so for the tone too, and that much cancels.
        tone_bias_hz = tone_tuning_error(bench).bias_hz * channel.center_hz / tone.frequency_hz
        shared_hz = min(tuning.bias_hz, tone_bias_hz)
        uncertainty_hz -= shared_hz
        shared_ppm = shared_hz / channel.center_hz * 1e6
        timebase = replace(timebase, uncertainty_ppm=timebase.uncertainty_ppm - shared_ppm)
    advice = (
        f"the SDR's tuning step leaves ±{uncertainty_hz:.0f} Hz open, which reaches across the "
        "limit: use an SDR that tunes finely, such as a USRP"
    )
    centre = replace(
        centre,
        frequency_hz=centre.frequency_hz - tuning.error_hz,
        uncertainty_hz=centre.uncertainty_hz + uncertainty_hz,
        advice=advice if uncertainty_hz > centre.uncertainty_hz else centre.advice,
        details={**centre.details, "tuning_error_hz": round(tuning.error_hz, 1)},
    )
    return with_lock_caveat(bench, "sdr", offset_reading(centre, channel.center_hz, timebase))
