"""Bandwidth, shoulders and the near mask, from an SDR that is tuned across the channel."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from appliance.measuring.procedures import radio
from appliance.measuring.procedures.advice import with_site_advice
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.sampling import (
    QUIET_DB,
    SPECTRUM_S,
    site_capture,
    skirt_level,
    spectrum_of,
    working_attenuation_db,
)
from appliance.measuring.procedures.sdr_leakage import NEARBY_CHANNELS, sdr_leak
from appliance.site.calibration import mask_for
from measurements.checks import unavailable
from measurements.errors import InputError
from measurements.iq.converter import rounding_density
from measurements.iq.linearity import band_level
from measurements.iq.passband import Passband
from measurements.iq.stitching import Stitched, Tunings, alias_free_hz, stitch, tunings_for
from measurements.iq.welch import power_spectrum
from measurements.results import Reading
from measurements.spectrum.background import Conditions
from measurements.spectrum.decibels import Array, Flags, to_db
from measurements.spectrum.leak import Leak, points_in
from measurements.spectrum.limitations import FLOOR
from measurements.spectrum.masks import Mask
from measurements.spectrum.noise import running_mean
from measurements.spectrum.readings import trace_readings
from measurements.spectrum.shape import SIDES
from measurements.trace import Trace

SKIRT_CHECKS = ("occupied_bandwidth", "shoulder_lower", "shoulder_upper", "mask")

_SKIRT_S = 0.06
_WINDOW_HZ = 50e3  # To each side.
_LEAST_QUIET_DB = 6.0
_MOST_THROUGH = 0.5
_STEP_ERROR = 0.12  # Of the share of the skirt that gets through the attenuator's step.
# Phase noise is taken to fall by 20 dB a decade from this far off the carrier, at the latest.
_LOOP_BANDWIDTH_HZ = 100e3
_MOST_DROOP_DB = 6.0
_BETTER = "an analyzer reads more closely than an SDR"
_SDR_FLOOR = (
    "the SDR's own noise or distortion may hide the emission: raise the level at the switch, "
    "or use an analyzer or an SDR with more bits"
)


@dataclass(frozen=True, eq=False)
class _Skirts:
    stitched: Stitched
    passband: Passband
    distortion: float
    aliases: Array
    floor: tuple[Array, Array] | None
    leak: Leak


def skirt_readings(bench: Bench, checks: Collection[str]) -> list[Reading]:
    """Those of `SKIRT_CHECKS` that are asked for. The transmitter must be on the air."""
    readings, mask = [], None
    wanted = [check for check in SKIRT_CHECKS if check in checks]
    if "mask" in wanted:
        try:
            mask = mask_for(bench.site, bench.transmitter, bench.rules)
        except InputError as error:
            wanted.remove("mask")
            readings.append(unavailable("mask", str(error)))
    if wanted:
        skirts = _skirts(bench, mask)
        readings += [_reading(bench, skirts, check, mask) for check in wanted]
    return readings


def _skirts(bench: Bench, mask: Mask | None) -> _Skirts:
    channel, passband = bench.channel, radio.passband(bench)
    centre = site_capture(bench, _SKIRT_S)
    spectra = {0.0: spectrum_of(centre)}
    tunings = tunings_for(channel, spectra[0.0], mask.reach_hz + _WINDOW_HZ if mask else 0.0)
    level = skirt_level(bench, tunings.shifts_hz[1:])
    raised_db = bench.once(working_attenuation_db) - level.attenuation_db
    spectra[0.0] = replace(spectra[0.0], level_db=spectra[0.0].level_db + raised_db)
    for shift_hz in tunings.shifts_hz[1:]:
        capture = site_capture(bench, _SKIRT_S, shift_hz, level.attenuation_db)
        spectra[shift_hz] = spectrum_of(capture)
    stitched = stitch(channel, tunings, spectra, passband)
    rounding = rounding_density(centre) * stitched.trace.step_hz
    floor = _floor(bench, level.attenuation_db, tunings, stitched, spectra, rounding)
    leak = sdr_leak(bench, stitched, tunings, passband, level.attenuation_db, NEARBY_CHANNELS)
    folded = {
        shift_hz: radio.aliased(bench, spectrum, shift_hz, level.attenuation_db)
        if shift_hz
        else spectrum
        for shift_hz, spectrum in spectra.items()
    }
    aliases = stitch(channel, tunings, folded, passband, stitched.gains).trace.power
    return _Skirts(stitched, passband, radio.distortion(bench, level), aliases, floor, leak)


def _floor(
    bench: Bench,
    attenuation_db: float,
    tunings: Tunings,
    working: Stitched,
    spectra: Mapping[float, Trace],
    rounding: float,
) -> tuple[Array, Array] | None:
    """The least and the most of the SDR's noise at each point, if it can be measured.

    More attenuation is preferred, since the signal then still dithers the converter. On the
    terminated port the input can round to all zeros, and so hide the rounding noise.
    """
    channel, path, port = bench.channel, bench.rack.rf_path(), bench.transmitter.port
    spare_db = path.max_db - attenuation_db
    if spare_db < _LEAST_QUIET_DB and (port := bench.site.site.terminated_port) is None:
        return None
    path.connect(port, attenuation_db + QUIET_DB)
    quiet = dict(spectra)  # The centre holds no skirt.
    for shift_hz in tunings.shifts_hz[1:]:
        bench.progress("Measuring the SDR's noise")
        capture = bench.rack.sdr().capture(bench.channel.center_hz + shift_hz, SPECTRUM_S)
        quiet[shift_hz] = power_spectrum(capture)
    seen = stitch(bench.channel, tunings, quiet, radio.passband(bench), working.gains).trace
    before, after = _smoothed(working.trace), _smoothed(seen)
    if spare_db < _LEAST_QUIET_DB:
        hidden = np.where(after < radio.DITHERED * rounding, rounding, 0)
        return np.maximum(after, rounding), after + hidden
    nearest_hz = tunings.sides_hz[0]
    through = band_level(quiet[nearest_hz], channel) / band_level(spectra[nearest_hz], channel)
    if through > _MOST_THROUGH:
        return None
    floor = (after - through * before) / (1 - through)
    error = _STEP_ERROR * through * np.maximum(before - floor, 0) / (1 - through)
    return np.maximum(floor - error, 0), floor + error


def _reading(bench: Bench, skirts: _Skirts, check: str, mask: Mask | None) -> Reading:
    """One check's reading, allowing for the SDR's noise and distortion where that check looks."""
    channel, trace = bench.channel, skirts.stitched.trace
    assert bench.site.sdr is not None
    offset_hz = trace.frequency_hz - channel.center_hz
    clear_hz = alias_free_hz(channel, bench.site.sdr.sample_rate_hz)
    at_shoulders = np.abs(np.abs(offset_hz) - channel.shoulder_offset_hz) <= _WINDOW_HZ
    if check == "mask":
        looked = np.abs(offset_hz) >= channel.shoulder_offset_hz
    else:
        side = SIDES.get(check.removeprefix("shoulder_"), 0)
        looked = at_shoulders & (side * offset_hz >= 0)
    looked = _uncovered(bench, skirts, looked)
    band = float(trace.power[np.abs(offset_hz) < channel.flat_hz].mean())

    aliases = float(skirts.aliases[looked].max()) / band
    own = skirts.stitched.doubtful[looked].max() / band + aliases + _phase_noise_skirt(bench)
    floor_db = None
    if skirts.floor:
        least, most = skirts.floor
        floor = float(least[looked | _uncovered(bench, skirts, at_shoulders)].min())
        own += max(float(most[looked].max()) - floor, 0) / band
        floor_db = to_db(max(floor, 1e-12 * band))
    distortion_db, own_db = (to_db(max(each, 1e-12)) for each in (skirts.distortion, own))
    known = Conditions(bench.neighbours_hz, floor_db, distortion_db, own_db=own_db)
    found = trace_readings(trace, channel, mask if check == "mask" else None, known, skirts.leak)
    reading = with_site_advice(bench, next(each for each in found if each.check == check))
    if check.startswith("shoulder") and aliases > trace.power[looked].min() / band / 2:
        reading = replace(reading, advice=radio.ALIASES)
    return _with_sdr_limits(bench, skirts.passband, reading, clear_hz)


def _with_sdr_limits(
    bench: Bench, passband: Passband, reading: Reading, clear_hz: float
) -> Reading:
    channel = bench.channel
    before, at_floor, _ = (reading.advice or "").partition(FLOOR)
    advice = (before + _SDR_FLOOR if at_floor else before).replace("average for longer", _BETTER)
    if reading.check == "mask" and "widen the span" in advice:
        advice = (
            f"{advice.partition(':')[0]}: at this sample rate the SDR reaches "
            f"±{clear_hz / 1e6:.1f} MHz: add an analyzer for the rest"
        )
    reading = replace(reading, advice=advice or None)
    if reading.check == "occupied_bandwidth" or reading.low is None or reading.high is None:
        return reading
    if passband.droop_db(channel.shoulder_offset_hz / 2) > _MOST_DROOP_DB:
        doubt = "the SDR's filter is far narrower than the channel: raise sdr.sample_rate_hz"
        return replace(reading, doubt=reading.doubt or doubt)
    return replace(
        reading,
        uncertainty=(reading.uncertainty or 0) + passband.error_db,
        low=reading.low - passband.error_db,
        high=reading.high + passband.error_db,
    )


def _phase_noise_skirt(bench: Bench) -> float:
    """What the SDR's phase noise spreads from the carriers to a shoulder, against their level."""
    beyond_hz = bench.channel.shoulder_offset_hz - bench.channel.signal_bandwidth_hz / 2
    return radio.phase_noise(bench) * _LOOP_BANDWIDTH_HZ / (math.pi * beyond_hz)


def _uncovered(bench: Bench, skirts: _Skirts, points: Flags) -> Flags:
    frequency_hz = skirts.stitched.trace.frequency_hz
    clear = points & ~points_in(frequency_hz, skirts.leak.foreign_hz)
    for each in bench.neighbours_hz:
        clear &= np.abs(frequency_hz - each) > bench.channel.bandwidth_hz / 2
    return clear if clear.any() else points


def _smoothed(trace: Trace) -> Array:
    return running_mean(trace.power, round(_WINDOW_HZ / trace.step_hz))
