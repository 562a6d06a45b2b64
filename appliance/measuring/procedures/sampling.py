"""IQ from the site's SDR, at a level that neither clips nor sinks into its noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from appliance.measuring.procedures.bench import Bench
from hal.errors import DeviceReplyError
from measurements.capture import Capture
from measurements.iq.converter import is_overloaded
from measurements.iq.linearity import band_level, distortion_and_noise, quietest_gap
from measurements.iq.welch import power_spectrum
from measurements.ofdm.carriers import half_widths_hz
from measurements.spectrum.decibels import to_db
from measurements.trace import Trace

SHORT_CAPTURE_S = 0.005
SPECTRUM_S = 0.03
QUIET_DB = 12.0  # With this much more attenuation, the SDR's own noise shows beside the signal.
TARGET_DBFS = -15.0  # Mean power below full scale. OFDM peaks 13 dB above its mean.

_SKIRT_TARGET_DBFS = -11.5
_MOST_RAISED_DB = 8.0
_CLOSE_ENOUGH_DB = 2.0
_MAX_STEPS = 5
_STEP_DB = 4.0
_BETTER = 0.85  # A step that lowers the skirt by this ratio has taken distortion away.
_ASIDE = 0.1  # Of the channel's width: it brings one band edge into the flat part of the passband.
_NEIGHBOUR = 0.8
_LEAST_CONTRAST = 10.0  # Below it, noise hides what the attenuator does to the signal.


@dataclass(frozen=True)
class LinearLevel:
    """The attenuation at which the SDR distorts least.

    `distortion` and `noise` are what it adds beside the signal, `gap_hz` from the tuned frequency,
    against the in-band level. They are 0 where the attenuator has no room to show them.
    """

    attenuation_db: float
    gap_hz: float = 0.0
    distortion: float = 0.0
    noise: float = 0.0


def site_capture(
    bench: Bench, duration_s: float, shift_hz: float = 0.0, attenuation_db: float | None = None
) -> Capture:
    """The transmitter's signal, with the SDR tuned `shift_hz` from the centre of its channel.

    By default the attenuation is the working one.
    """
    if attenuation_db is None:
        attenuation_db = bench.once(working_attenuation_db)
    bench.progress("Recording IQ")
    bench.rack.rf_path().connect(bench.transmitter.port, attenuation_db)
    return bench.rack.sdr().capture(bench.channel.center_hz + shift_hz, duration_s)


def spectrum_of(capture: Capture) -> Trace:
    return replace(power_spectrum(capture), overloaded=is_overloaded(capture))


def protected_spectrum(
    bench: Bench, port: int | None, shift_hz: float, attenuation_db: float, duration_s: float
) -> Trace:
    """The spectrum, corrected to that attenuation. More is used if the SDR would overload."""
    bench.progress("Recording IQ")
    path, sdr, tuned_hz = bench.rack.rf_path(), bench.rack.sdr(), bench.channel.center_hz + shift_hz
    closed_db = path.connect(port, path.max_db)
    needed_db = closed_db + level_dbfs(sdr.capture(tuned_hz, SHORT_CAPTURE_S)) - _SKIRT_TARGET_DBFS
    more_db = path.connect(port, max(needed_db, attenuation_db)) - attenuation_db
    spectrum = power_spectrum(sdr.capture(tuned_hz, duration_s))
    return replace(spectrum, level_db=spectrum.level_db + more_db)


def spare_band_hz(bench: Bench) -> float:
    """How far the SDR can be tuned from the channel's centre and still hold all its carriers."""
    assert bench.site.sdr is not None
    return max(bench.site.sdr.sample_rate_hz / 2 - half_widths_hz(bench.channel)[-1], 0)


def working_attenuation_db(bench: Bench) -> float:
    """Lowers the attenuation from its maximum until the SDR has its target level.

    Noise only makes the level read high, so no step overshoots. An SDR may clip below its stated
    full scale, so the attenuation then goes up again while it is overloaded.
    """
    bench.progress("Finding the SDR's working level")
    sdr, path, port = bench.rack.sdr(), bench.rack.rf_path(), bench.transmitter.port
    center_hz = bench.channel.center_hz
    attenuation_db = path.connect(port, path.max_db)
    for _ in range(_MAX_STEPS):
        if attenuation_db <= 0:
            break
        spare_db = TARGET_DBFS - level_dbfs(sdr.capture(center_hz, SHORT_CAPTURE_S))
        if not max(_CLOSE_ENOUGH_DB, path.step_db) <= spare_db < math.inf:
            break
        attenuation_db = path.connect(port, max(attenuation_db - spare_db, 0))
    # The checks also tune beside the channel, where a neighbour may be stronger.
    aside_hz = _NEIGHBOUR * bench.channel.bandwidth_hz
    tunings_hz = center_hz - aside_hz, center_hz, center_hz + aside_hz
    dbfs, center_hz = max((level_dbfs(sdr.capture(at, SHORT_CAPTURE_S)), at) for at in tunings_hz)
    if dbfs > TARGET_DBFS + _CLOSE_ENOUGH_DB:
        attenuation_db = path.connect(port, attenuation_db + dbfs - TARGET_DBFS)
    if attenuation_db < path.max_db and is_overloaded(sdr.capture(center_hz, SPECTRUM_S)):
        while attenuation_db < path.max_db:
            attenuation_db = path.connect(port, attenuation_db + _STEP_DB)
            if not is_overloaded(sdr.capture(center_hz, SPECTRUM_S)):
                break
        attenuation_db = path.connect(port, attenuation_db + _STEP_DB)  # For the rarer peaks.
    bench.setup["sdr_attenuation_db"] = attenuation_db
    return attenuation_db


def linear_level(bench: Bench) -> LinearLevel:
    """The level for captures that hold the whole channel."""
    shift_hz = min(_ASIDE * bench.channel.bandwidth_hz, spare_band_hz(bench))
    level = _least_distorted(bench, bench.once(working_attenuation_db), shift_hz)
    bench.setup["sdr_attenuation_db"] = level.attenuation_db
    return level


def skirt_level(bench: Bench, shifts_hz: Sequence[float]) -> LinearLevel:
    """The level for tunings beside the channel.

    They hold only part of the signal and need not keep its rarest peaks, so the level can be
    higher. An 8-bit converter needs that to see a shoulder.
    """
    path, working_db = bench.rack.rf_path(), bench.once(working_attenuation_db)
    nearest_hz = min(each for each in shifts_hz if each > 0)
    highest_dbfs, strongest_hz = max(
        (level_dbfs(site_capture(bench, SHORT_CAPTURE_S, each)), each) for each in shifts_hz
    )
    raised_db = min(_SKIRT_TARGET_DBFS - highest_dbfs, _MOST_RAISED_DB)
    attenuation_db = path.connect(bench.transmitter.port, max(working_db - raised_db, 0))
    while attenuation_db < working_db and is_overloaded(
        site_capture(bench, SPECTRUM_S, strongest_hz, max(attenuation_db - 1, 0))
    ):
        attenuation_db = min(attenuation_db + _STEP_DB / 2, working_db)
    level = _least_distorted(bench, attenuation_db, nearest_hz)
    bench.setup["sdr_skirt_attenuation_db"] = level.attenuation_db
    return level


def _least_distorted(bench: Bench, attenuation_db: float, shift_hz: float) -> LinearLevel:
    """Adds attenuation for as long as that lowers the level beside the signal."""
    channel, max_db = bench.channel, bench.rack.rf_path().max_db

    def spectrum(at_db: float) -> Trace:
        return power_spectrum(site_capture(bench, SPECTRUM_S, shift_hz, at_db))

    def skirt(trace: Trace) -> float:
        return gap.level(trace) / band_level(trace, channel)

    if max_db - attenuation_db < _STEP_DB:
        return LinearLevel(attenuation_db)
    spectra = [spectrum(attenuation_db)]
    gap = quietest_gap(spectra[0], channel)
    while max_db - attenuation_db >= _STEP_DB:
        weaker = spectrum(attenuation_db + _STEP_DB)
        if skirt(spectra[-1]) < 1 / _LEAST_CONTRAST:
            require_step(bench, spectra[-1], weaker, _STEP_DB)
        spectra.append(weaker)
        if skirt(weaker) > _BETTER * skirt(spectra[-2]):
            break
        attenuation_db += _STEP_DB
    gap_hz = gap.center_hz - channel.center_hz - shift_hz
    if max_db - attenuation_db >= 1.5 * _STEP_DB:
        three = [*spectra[-2:], spectrum(min(attenuation_db + QUIET_DB, max_db))]
        return LinearLevel(attenuation_db, gap_hz, *distortion_and_noise(three, channel, gap))
    # With no third level, all that a step took away is counted.
    return LinearLevel(attenuation_db, gap_hz, max(skirt(spectra[-2]) - skirt(spectra[-1]), 0))


def require_step(bench: Bench, before: Trace, after: Trace, step_db: float) -> None:
    """Raises for a stuck attenuator, or the signal's own skirt would be subtracted as noise."""
    fall_db = to_db(band_level(before, bench.channel) / band_level(after, bench.channel))
    if fall_db < min(step_db, _STEP_DB) / 2:
        raise DeviceReplyError(
            f"the level moved {abs(fall_db):.1f} dB for a step of {step_db:g} dB: "
            "check the step attenuator's wiring"
        )


def level_dbfs(capture: Capture) -> float:
    """The mean power against full scale. Minus infinity if the receiver gives only zeros."""
    power = float(np.var(capture.read(0, capture.length))) / (capture.full_scale or 1) ** 2
    return 10 * math.log10(power) if power > 0 else -math.inf
