"""The checks that the SDR makes without decoding."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from appliance.procedures.advice import with_site_advice
from appliance.procedures.bench import Bench
from appliance.procedures.reference import with_lock_caveat, with_timebase
from appliance.procedures.sampling import prove_switch_by_sdr, site_capture, working_attenuation_db
from hal.errors import DeviceReplyError
from measurements.channel import Channel
from measurements.iq import readings
from measurements.iq.converter import rounding_density
from measurements.iq.readings import Recording, recording_of
from measurements.iq.welch import power_spectrum
from measurements.results import Reading
from measurements.spectrum.presence import is_on_air
from measurements.timebase import Timebase
from measurements.trace import Trace

_NO_SIGNAL = "the SDR sees no signal: check its cable and its gain"
_RECORD_S = 0.2
_GLANCE_S = 0.03
_SHOULDER_WINDOW_HZ = 100e3
_QUIET_DB = 10.0  # This much more attenuation leaves the SDR's own noise at the shoulders.
_STEP_DB = 5.0
_LEAST_DISTORTION_DB = -80.0
_LEAST_DROOP_DB = 0.5


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    bench.once(prove_switch_by_sdr)
    if "frequency_offset" in checks:
        recording, timebase = with_timebase(bench, "sdr", lambda: _record(bench))
    else:
        recording, timebase = _record(bench), Timebase()

    bench.progress("Measuring the IQ")
    if set(checks) <= {"signal", "frequency_offset", "crest_factor"}:
        found = readings.spectrum_readings(recording, neighbours_hz=bench.neighbours_hz)
    else:
        found = _skirt_readings(bench, recording)
    if not is_on_air(found[0]):
        found += readings.without_signal(found[0].doubt or _NO_SIGNAL)
    else:
        if "frequency_offset" in checks:
            offset = readings.frequency_reading(recording, timebase)
            found.append(with_lock_caveat(bench, "sdr", offset))
        if "crest_factor" in checks:
            found.append(readings.crest_factor_reading(recording))
    return [each for each in found if each.check in checks]


def _record(bench: Bench) -> Recording:
    return recording_of(site_capture(bench, _RECORD_S), bench.channel)


def _skirt_readings(bench: Bench, recording: Recording) -> list[Reading]:
    """With the SDR's own noise and distortion told apart, as far as the RF path allows."""
    channel = bench.channel
    working_db = bench.once(working_attenuation_db)
    spare_db = bench.rack.rf_path().max_db - working_db
    floor_db, droop_db = _floor_db(bench, recording, working_db, spare_db)
    distortion_db = None
    if spare_db >= _STEP_DB and floor_db is not None:
        weaker = _attenuated(bench, recording, working_db, _STEP_DB)
        distortion_db = _distortion_db(recording.spectrum, weaker, channel, floor_db)
    found = readings.spectrum_readings(
        recording,
        neighbours_hz=bench.neighbours_hz,
        floor_db=floor_db,
        distortion_db=distortion_db,
    )
    return [_behind_filter(with_site_advice(bench, each), droop_db) for each in found]


def _floor_db(
    bench: Bench, recording: Recording, working_db: float, spare_db: float
) -> tuple[float | None, float]:
    """The SDR's noise at the shoulders, if it can be seen, and how far its filter lowers it there.

    A quiet input can round to all zeros, and so hide the rounding noise that a signal brings.
    """
    channel, spectrum = bench.channel, recording.spectrum
    rounding = rounding_density(recording.capture) * spectrum.step_hz
    if (load_port := bench.site.site.terminated_port) is not None:
        noise = _glance(bench, load_port, working_db)
        floor_db = _decibels(max(_at_shoulders(noise, channel), rounding))
        return floor_db, _decibels(_in_band(noise, channel)) - floor_db
    if spare_db < _QUIET_DB:
        return None, 0.0
    seen = _at_shoulders(_attenuated(bench, recording, working_db, spare_db), channel)
    emission = _at_shoulders(spectrum, channel) * 10 ** (-spare_db / 10)
    return _decibels(max(seen - emission, rounding)) if seen > 2 * emission else None, 0.0


def _behind_filter(reading: Reading, droop_db: float) -> Reading:
    """A filter that lowers the SDR's noise at the shoulders flatters the shoulders as much."""
    if (
        droop_db < _LEAST_DROOP_DB
        or not reading.check.startswith("shoulder")
        or reading.low is None
    ):
        return reading
    advice = f"the SDR's filter takes {droop_db:.1f} dB off the shoulders: raise its sample rate"
    return replace(reading, low=reading.low - droop_db, advice=advice)


def _distortion_db(stronger: Trace, weaker: Trace, channel: Channel, floor_db: float) -> float:
    """Third-order products fall, against the signal, by twice the added attenuation."""
    floor = 10 ** (floor_db / 10)
    first, second = (
        (_at_shoulders(trace, channel) - floor) / _in_band(trace, channel)
        for trace in (stronger, weaker)
    )
    own = (first - second) / (1 - 10 ** (-2 * _STEP_DB / 10))
    return max(_decibels(own), _LEAST_DISTORTION_DB)


def _attenuated(bench: Bench, recording: Recording, working_db: float, by_db: float) -> Trace:
    """Behind a stuck attenuator, the transmitter's own skirt would be taken off as noise."""
    channel, before = bench.channel, recording.spectrum
    weaker = _glance(bench, bench.transmitter.port, working_db + by_db)
    fall_db = _decibels(_in_band(before, channel)) - _decibels(_in_band(weaker, channel))
    if fall_db < _STEP_DB / 2 and is_on_air(readings.spectrum_readings(recording)[0]):
        raise DeviceReplyError(
            f"the level moved {abs(fall_db):.1f} dB for a step of {by_db:g} dB: "
            "check the step attenuator's wiring"
        )
    return weaker


def _glance(bench: Bench, port: int | None, attenuation_db: float) -> Trace:
    bench.progress("Measuring the SDR's own noise and distortion")
    bench.rack.rf_path().connect(port, attenuation_db)
    return power_spectrum(bench.rack.sdr().capture(bench.channel.center_hz, _GLANCE_S))


def _at_shoulders(trace: Trace, channel: Channel) -> float:
    distance_hz = np.abs(
        np.abs(trace.frequency_hz - channel.center_hz) - channel.shoulder_offset_hz
    )
    return float(trace.power[distance_hz <= distance_hz.min() + _SHOULDER_WINDOW_HZ / 2].mean())


def _in_band(trace: Trace, channel: Channel) -> float:
    inside = np.abs(trace.frequency_hz - channel.center_hz) < 0.45 * channel.signal_bandwidth_hz
    return float(np.median(trace.power[inside]))


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))
