"""The SDR's own faults, measured on a transmitter's signal: passband, tuning error, phase noise.

A figure is cached for a day, and only while the same SDR stays open. None is read back from disk,
since another radio of the same model could have been plugged in meanwhile.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.sampling import (
    SPECTRUM_S,
    LinearLevel,
    linear_level,
    protected_spectrum,
    site_capture,
    spare_band_hz,
)
from measurements.capture import Capture
from measurements.iq import offset
from measurements.iq.aliases import Stopband, measure_stopband, most_aliased, stopband_shift_hz
from measurements.iq.converter import is_overloaded, rounding_density
from measurements.iq.image import Image, image_of
from measurements.iq.linearity import band_level
from measurements.iq.passband import Passband, cell_hz, fit_passband, passband_shifts_hz
from measurements.iq.phase_noise import most_phase_noise
from measurements.iq.stitching import tunings_for
from measurements.iq.synthesiser import TuningError, tuning_error
from measurements.iq.welch import power_spectrum
from measurements.ofdm.carriers import half_widths_hz
from measurements.spectrum.decibels import to_db
from measurements.spectrum.traces import thinned
from measurements.trace import Trace

T = TypeVar("T")

ALIASES = (
    "a signal beyond the SDR's band folds into it: change sdr.sample_rate_hz, "
    "use an SDR with a steeper filter, or measure ahead of the combiner"
)
UNKNOWN_TUNING = TuningError(scatter_hz=200.0)  # Twice an Airspy's step at UHF.
DITHERED = 3.0  # Noise this much above the rounding's own is read truly by the converter.

_CACHE_S = 86400.0
_LOOKS = 7500  # In each cell of the passband.
_LONGEST_LOOK_S = 0.096  # A T-DAB frame, so that each look holds one null symbol.
_STEADY_DB = 0.5
_TUNING_S = (0.05, 0.3)  # The longer outlasts a future-extension frame.
_PHASE_NOISE_S = 0.25
_OFF_CENTRE_HZ = 101_300.0
_SAMPLES_CHECKED = 1 << 20
_SOURCE_S = 0.008
_AWAY_CHANNELS = 2.5
_NOISE_BANDS = 128
_IN_BAND_DISTORTION = 1.5  # Third-order products in the channel, against those beside it.
# A measured part scatters, and the parts are not measured at the very moment of the capture.
_RESIDUAL_MARGIN = 1.1

_cache: WeakKeyDictionary[Any, dict[object, tuple[float, Any]]] = WeakKeyDictionary()


def cached(
    bench: Bench,
    measure: Callable[[Bench], T],
    is_good: Callable[[T], bool] = lambda figure: figure is not None,
) -> T:
    """The cached figure for this SDR and this transmitter, or else a new one from `measure`."""
    figures, now_s = _cache.setdefault(bench.rack.sdr(), {}), bench.rack.clock.monotonic()
    key = measure, bench.channel, bench.transmitter.port
    if key in figures and now_s - figures[key][0] < _CACHE_S:
        figure: T = figures[key][1]
        return figure
    figure = bench.once(measure)
    if is_good(figure):
        figures[key] = now_s, figure
    return figure


def clear_cache(rack: Rack) -> None:
    _cache.pop(rack.sdr(), None)


def passband(bench: Bench) -> Passband:
    """The SDR's passband. As for every figure here, the transmitter must be on the air."""
    return cached(bench, _passband, lambda figure: figure.error_db < _STEADY_DB)


def centre_tuning_error(bench: Bench) -> TuningError:
    return cached(bench, _tuning_error) or UNKNOWN_TUNING


def phase_noise(bench: Bench) -> float:
    """The SDR's most phase noise, in rad²: the stated figure, or less if the signal shows less."""
    assert bench.site.sdr is not None
    stated, seen = math.radians(bench.site.sdr.phase_noise_deg) ** 2, cached(bench, _phase_noise)
    return stated if seen is None else min(seen, stated)


def off_centre_hz(bench: Bench) -> float:
    """Where to tune for decoding, so that the SDR's image is not the transmitter's."""
    return round(min(_OFF_CENTRE_HZ, spare_band_hz(bench) / 2))


def off_centre_capture(bench: Bench, duration_s: float) -> tuple[Capture, Image]:
    """A capture to decode, and the SDR's image as far as it may be taken out."""
    attenuation_db = bench.once(linear_level).attenuation_db
    shift_hz = off_centre_hz(bench)
    capture = site_capture(bench, duration_s, shift_hz, attenuation_db)
    # Raises if the path has not held, as the samples may then be another transmitter's.
    bench.rack.rf_path().connect(bench.transmitter.port, attenuation_db)
    image = image_of(capture)
    # On centre, the image may be the transmitter's. Clipped samples must stay as they are.
    if not shift_hz or is_overloaded(
        replace(capture, length=min(capture.length, _SAMPLES_CHECKED))
    ):
        return capture, Image(0j, image.power)
    return capture, image


def distortion(bench: Bench, level: LinearLevel) -> float:
    """The most that the SDR's intermodulation is at the shoulders, against the in-band level."""
    return level.distortion / float(passband(bench).gain(np.array(level.gap_hz)))


def aliased(bench: Bench, spectrum: Trace, shift_hz: float, attenuation_db: float) -> Trace:
    """The most that signals beyond the SDR's band add to a spectrum of that tuning and level."""
    rate_hz, port = spectrum.step_hz * len(spectrum.frequency_hz), bench.transmitter.port
    sources = {
        sign: protected_spectrum(bench, port, shift_hz + sign * rate_hz, attenuation_db, _SOURCE_S)
        for sign in (-1, 1)
    }
    return most_aliased(spectrum, sources, passband(bench), cached(bench, _stopband))


def residual_parts(bench: Bench, capture: Capture, image: Image) -> dict[str, float]:
    """The most error that the SDR adds to a capture of the channel, against the signal's power."""
    return {
        "noise": _noise_share(bench, capture),
        "aliases": _alias_share(bench, capture),
        "image": image.left,
        "phase_noise": phase_noise(bench),
        "distortion": _IN_BAND_DISTORTION * distortion(bench, bench.once(linear_level)),
    }


def residual_mer_db(parts: dict[str, float]) -> float:
    return -to_db(_RESIDUAL_MARGIN * sum(parts.values()))


def _passband(bench: Bench) -> Passband:
    channel = bench.channel
    duration_s = min(_LOOKS / cell_hz(channel), _LONGEST_LOOK_S)
    attenuation_db = bench.once(linear_level).attenuation_db

    def look(shift_hz: float) -> Trace:
        bench.progress("Measuring the SDR's passband")
        return power_spectrum(site_capture(bench, duration_s, shift_hz, attenuation_db))

    used_hz = tunings_for(channel, look(0.0), 0.0).passband_hz
    reach_hz = max(used_hz, half_widths_hz(channel)[-1] + _OFF_CENTRE_HZ)
    shifts_hz = passband_shifts_hz(channel, reach_hz)
    return fit_passband(channel, [(each, look(each)) for each in shifts_hz])


def _stopband(bench: Bench) -> Stopband:
    channel, port = bench.channel, bench.transmitter.port
    attenuation_db = bench.once(linear_level).attenuation_db
    centre = site_capture(bench, SPECTRUM_S, 0.0, attenuation_db)
    shift_hz = stopband_shift_hz(channel, centre.sample_rate_hz)
    above, below = (
        protected_spectrum(bench, port, each, attenuation_db, SPECTRUM_S)
        for each in (shift_hz, -shift_hz)
    )
    return measure_stopband(channel, above, below, band_level(power_spectrum(centre), channel))


def _tuning_error(bench: Bench) -> TuningError | None:
    def read_hz(shift_hz: float) -> float | None:
        for duration_s in _TUNING_S:
            bench.progress("Measuring the SDR's tuning error")
            capture = site_capture(bench, duration_s, shift_hz)
            centre = offset.centre_of_capture(capture, bench.channel, power_spectrum(capture))
            if not isinstance(centre, str) and centre.method == offset.METHOD:
                return centre.frequency_hz
        return None

    return tuning_error(read_hz)


def _phase_noise(bench: Bench) -> float | None:
    bench.progress("Measuring the SDR's phase noise")
    attenuation_db = bench.once(linear_level).attenuation_db
    return most_phase_noise(site_capture(bench, _PHASE_NOISE_S, 0.0, attenuation_db), bench.channel)


def _alias_share(bench: Bench, capture: Capture) -> float:
    spectrum = power_spectrum(_start(capture))
    attenuation_db = bench.once(linear_level).attenuation_db
    alias = aliased(bench, spectrum, off_centre_hz(bench), attenuation_db)
    # The aliases are part of the spectrum, so the signal's own level comes from the passband.
    offset_hz = spectrum.frequency_hz - bench.channel.center_hz
    gain = passband(bench).gain(offset_hz - off_centre_hz(bench))
    carriers = np.abs(offset_hz) < half_widths_hz(bench.channel)[-1]
    return float(np.mean((alias.power / gain)[carriers])) / band_level(spectrum, bench.channel)


def _start(capture: Capture) -> Capture:
    return replace(capture, length=min(round(SPECTRUM_S * capture.sample_rate_hz), capture.length))


def _noise_share(bench: Bench, capture: Capture) -> float:
    """The SDR's noise against the signal, read beside the channel at full attenuation.

    A quiet input can hide the converter's rounding, so it is at least that seen beside the signal.
    """
    bench.progress("Measuring the SDR's noise")
    channel, max_db = bench.channel, bench.rack.rf_path().max_db
    start = _start(capture)
    away_hz = _AWAY_CHANNELS * max(channel.bandwidth_hz, capture.sample_rate_hz)
    quiet = [site_capture(bench, SPECTRUM_S, sign * away_hz, max_db) for sign in (-1, 1)]
    signal, *noises = (thinned(power_spectrum(each), _NOISE_BANDS)[0] for each in (start, *quiet))
    noise = np.minimum(noises[0].power, noises[1].power)
    rounding = rounding_density(start) * signal.step_hz
    noise = np.where(noise < DITHERED * rounding, noise + rounding, noise)
    noise = np.maximum(noise, bench.once(linear_level).noise * band_level(signal, channel))
    carriers = np.abs(signal.frequency_hz - channel.center_hz) < channel.signal_bandwidth_hz / 2
    return float(np.mean(noise[carriers] / signal.power[carriers]))
