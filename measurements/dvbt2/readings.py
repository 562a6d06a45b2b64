"""The readings that a reception gives."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from measurements.checks import CHECKS, inconclusive, unavailable
from measurements.dvbt2.frame.format import FrameFormat, elementary_rate_hz
from measurements.dvbt2.quality import curves
from measurements.dvbt2.quality.response import EchoPattern, echo_pattern, responses
from measurements.dvbt2.quality.sums import ErrorSums
from measurements.dvbt2.reception import Reception
from measurements.error_rate import error_rate_reading
from measurements.results import Reading
from measurements.timebase import Timebase

_RECEIVER = "software-receiver"
_DB_PER_SHARE = 10 / math.log(10)
# What the estimators can be wrong by apart from noise, as found on reference signals.
_MER_BIAS_DB, _PILOT_MER_BIAS_DB, _PEAK_BIAS_DB = 0.1, 0.3, 0.5
_LISTED_ECHOES = 8
_ERROR_FREE = 10**-2.5  # Every mode decodes through noise this weak.
_PEAK_ERROR_SPREAD = 2  # A radio's error is not even: some carriers get twice its mean power.


def reception_readings(
    reception: Reception, timebase: Timebase | None = None, residual_mer_db: float | None = None
) -> list[Reading]:
    """A reception that found no frame gives `mer` and `lber` alone.

    `timebase` is the SDR's. `residual_mer_db` is the least MER that it would show on a perfect
    signal, its noise included. That much error is taken off for a fail, and never for a pass.
    """
    details = _signal_details(reception)
    frame, sums = reception.frame, reception.sums
    if reception.unsupported:
        missing = [unavailable(check, reception.unsupported) for check in ("mer", "lber")]
        return [replace(reading, details=details) for reading in missing]
    if frame is None or sums is None:
        reason = reception.problem or "no symbol could be measured: record for longer"
        doubtful = [inconclusive(check, reason, _RECEIVER) for check in ("mer", "lber")]
        return [replace(reading, details=details) for reading in doubtful]

    readings = [
        _mer(reception, sums, details, residual_mer_db),
        _mer_peak(sums, residual_mer_db),
        *_linear_distortion(reception, frame, sums),
        *_iq_errors(sums),
        _clock_error(reception, timebase or Timebase()),
        *_unless_the_radios(_error_counts(reception), sums, residual_mer_db),
    ]
    if reception.problem:
        return [replace(reading, doubt=reception.problem) for reading in readings]
    return readings


def _reading(check: str, value: float, method: str, uncertainty: float, **more: Any) -> Reading:
    return Reading(check, float(value), CHECKS[check].unit, method, float(uncertainty), **more)


def _signal_details(reception: Reception) -> dict[str, Any]:
    details = reception.mode
    if reception.preambles:
        details["preambles"] = list(reception.preambles)
    if reception.inverted:
        details["inverted"] = True
    return details


def _mer(
    reception: Reception, sums: ErrorSums, details: dict[str, Any], residual_db: float | None
) -> Reading:
    cells = float(sums.cells.sum())
    value = -10 * math.log10(sums.error_ratio)
    uncertainty = _MER_BIAS_DB + 2 * _DB_PER_SHARE / math.sqrt(cells)
    if sums.from_pilots:
        # The sparsest pattern has one pilot in 96 cells.
        uncertainty = _PILOT_MER_BIAS_DB + 2 * _DB_PER_SHARE / math.sqrt(cells / 96)
    low, high, advice = None, None, None
    if (share := reception.floor_share) > 0.01:
        high = value + uncertainty - 10 * math.log10(1 - share) if share < 1 else math.inf
        if share > 0.05:
            advice = (
                "the SDR's own noise or DC offset may be lowering the MER: raise its input level"
            )
    if residual_db is not None:
        details = {**details, "residual_mer_db": round(residual_db, 1)}
        # The residual includes the SDR's noise, so only the larger of the two is taken off.
        if (residual := 10 ** (-residual_db / 10)) >= share * sums.error_ratio:
            least_error = 10 ** (-(value + uncertainty) / 10) - residual
            high = -10 * math.log10(least_error) if least_error > 0 else math.inf
            advice = _radio_advice(residual_db) if residual > 0.01 * sums.error_ratio else None
    if reception.pre and reception.pre.papr in (1, 3):
        high = math.inf
        advice = "active constellation extension counts as error: switch it off to measure MER"
    if reception.lost:
        low, advice = -math.inf, f"{reception.lost}, so this is the MER of the rest: see the LBER"
    evidence = [curves.mer_by_carrier(sums)]
    if sums.points is not None:
        evidence.insert(0, curves.constellation(sums.points))
    return _reading(
        "mer",
        value,
        "pilots" if sums.from_pilots else "decoded-cells",
        uncertainty,
        low=low,
        high=high,
        advice=advice,
        details={**details, "cells": round(cells)},
        evidence=tuple(evidence),
    )


def _mer_peak(sums: ErrorSums, residual_db: float | None) -> Reading:
    if sums.from_pilots or not sums.peak:
        reason = "some cells could not be decoded, so their error is unknown: see the LBER"
        return inconclusive("mer_peak", reason, "decoded-cells")
    cells = float(sums.cells.sum())
    value = 10 * math.log10(sums.signal / cells / sums.peak)
    reading = _reading("mer_peak", value, "decoded-cells", _PEAK_BIAS_DB)
    if residual_db is None:
        return reading
    # In one cell the errors add as amplitudes. Noise passes this peak in one capture of twenty.
    radio_peak = math.sqrt(_PEAK_ERROR_SPREAD * math.log(20 * cells)) * 10 ** (-residual_db / 20)
    least_peak = 10 ** (-(value + _PEAK_BIAS_DB) / 20) - radio_peak
    return replace(
        reading,
        high=-20 * math.log10(least_peak) if least_peak > 0 else math.inf,
        advice=_radio_advice(residual_db),
        details={"residual_mer_db": round(residual_db, 1)},
    )


def _radio_advice(residual_db: float) -> str:
    return (
        f"the radio's own error (a residual MER of {residual_db:.1f} dB) may be lowering the MER: "
        "measure with a better radio"
    )


def _linear_distortion(reception: Reception, frame: FrameFormat, sums: ErrorSums) -> list[Reading]:
    rate_hz = elementary_rate_hz(reception.channel.bandwidth_hz)
    spacing_hz, guard_s = rate_hz / frame.fft_size, frame.guard_length / rate_hz
    pattern = echo_pattern(sums.response, spacing_hz, guard_s)
    found = responses(sums.response, spacing_hz, pattern)
    frequency_hz = reception.channel.center_hz + found.offset_hz

    # Where only the pilots were known, few of the cells took part.
    pilot_share = 1 / (frame.pilot_spacing * frame.pilot_period)
    cells = float(sums.cells.sum()) - sums.from_pilots * (1 - pilot_share)
    noise = math.sqrt(sums.error_ratio / 2 / (cells / frame.carriers * found.carriers_averaged))
    # From peak to peak, noise alone spans about this much.
    spread = 2 * noise * math.sqrt(2 * math.log(2 * len(frequency_hz)))
    aperture_hz = found.carriers_averaged * spacing_hz
    aperture_rad = 2 * math.pi * aperture_hz
    parts = [
        ("amplitude_response", found.amplitude_db, "Amplitude (dB)", 2 * _DB_PER_SHARE * spread),
        ("phase_response", found.phase_deg, "Phase (°)", math.degrees(spread)),
        ("group_delay", found.group_delay_ns, "Group delay (ns)", spread / aperture_rad * 1e9),
    ]
    readings = []
    for check, values, label, uncertainty in parts:
        curve = curves.response_curve(check.replace("_", "-"), frequency_hz, values, label)
        span = float(np.ptp(values))
        readings.append(
            _reading(
                check,
                span,
                "peak-to-peak",
                uncertainty + 0.05 * span,
                details={"aperture_hz": round(aperture_hz)},
                evidence=(curve,),
            )
        )
    return [*readings, _echoes(pattern, guard_s)]


def _echoes(pattern: EchoPattern, guard_s: float) -> Reading:
    outside = [echo for echo in pattern.echoes if echo.outside_guard]
    listed = [*outside, *(echo for echo in pattern.echoes if not echo.outside_guard)]
    cause = None
    if outside:
        cause = (
            f"an echo of {outside[0].level_db:.0f} dB at {outside[0].delay_s * 1e6:.1f} µs "
            f"lies outside the guard interval of {guard_s * 1e6:.0f} µs"
        )
    echoes = [
        {
            "delay_us": round(echo.delay_s * 1e6, 2),
            "level_db": round(echo.level_db, 1),
            "outside_guard": echo.outside_guard,
        }
        for echo in listed[:_LISTED_ECHOES]
    ]
    return _reading(
        "echoes_outside_guard",
        len(outside),
        "impulse-response",
        0,
        cause=cause,
        details={
            "guard_us": round(guard_s * 1e6, 2),
            "floor_db": round(pattern.floor_db, 1),
            "echoes": echoes,
        },
        evidence=(curves.echo_curve(pattern, guard_s),),
    )


def _iq_errors(sums: ErrorSums) -> list[Reading]:
    """An unbalanced modulator sends x + βx*, so each carrier holds a trace of its opposite."""
    method = "mirror-carriers"
    if sums.from_pilots or not sums.mirror_power:
        reason = "they need cells that all decode: see the LBER"
        return [inconclusive(each, reason, method) for each in ("iq_imbalance", "quadrature_error")]
    leak = sums.mirror / sums.mirror_power
    q_over_i = (1 - leak) / (1 + leak)
    spread = 4 * math.sqrt(sums.error_ratio / 2 / sums.mirror_power) + 0.1 * abs(leak)
    return [
        _reading("iq_imbalance", 100 * (1 / abs(q_over_i) - 1), method, 100 * spread),
        _reading("quadrature_error", np.degrees(np.angle(q_over_i)), method, math.degrees(spread)),
    ]


def _clock_error(reception: Reception, timebase: Timebase) -> Reading:
    method = "pilot-timing"
    if reception.clock_ppm is None or reception.clock_spread_ppm is None:
        return inconclusive("clock_error", "too few symbols: record for longer", method)
    known_ppm = None if timebase.doubt else timebase.uncertainty_ppm
    return Reading(
        "clock_error",
        reception.clock_ppm + timebase.error_ppm,
        CHECKS["clock_error"].unit,
        method,
        uncertainty=None if known_ppm is None else known_ppm + reception.clock_spread_ppm,
        advice=timebase.doubt
        or "the SDR's reference is not known well enough: lock it to a better one",
    )


def _unless_the_radios(
    counts: list[Reading], sums: ErrorSums, residual_db: float | None
) -> list[Reading]:
    """Decoding errors decide nothing if the radio can have caused nearly all the cells' error."""
    if residual_db is None or sums.error_ratio < _ERROR_FREE:
        return counts
    lber = counts[0]
    if 10 ** (-residual_db / 10) < 0.75 * sums.error_ratio or not (lber.value or lber.fault):
        return counts
    doubt = (
        f"the radio's own error (a residual MER of {residual_db:.1f} dB) can account for the "
        "errors: raise its input level, or measure with a better radio"
    )
    return [replace(each, doubt=doubt) for each in counts]


def _error_counts(reception: Reception) -> list[Reading]:
    counts, fault = reception.counts, reception.lost
    if counts.failed_frames and not fault:
        fault = f"{counts.failed_frames} of {counts.frames} FEC frames could not be decoded"
    frames = {"frames": counts.frames, "lost_t2_frames": reception.lost_frames}
    lber = error_rate_reading(
        "lber",
        counts.errors,
        counts.bits,
        "bch-corrections",
        details={**frames, "failed_frames": counts.failed_frames},
    )
    before = error_rate_reading(
        "ber_before_ldpc", counts.channel_errors, counts.channel_bits, "ldpc-corrections"
    )
    failed = _reading(
        "failed_frames", counts.failed_frames, _RECEIVER, 0, fault=fault, details=frames
    )
    if not fault:
        return [lber, before, failed]
    # The frames that failed hold the worst of the errors, and those were not counted.
    lber = replace(lber, fault=fault, doubt=None, high=1.0)
    return [lber, replace(before, high=1.0, advice=fault), failed]
