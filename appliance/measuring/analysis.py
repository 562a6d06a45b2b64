"""A run with a saved trace or recording in place of the instruments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from appliance.measuring.judging import Criteria, evidence_of, judged_run
from appliance.measuring.procedures.from_file import File, Request
from appliance.store.runs import Run
from hal.clock import SystemClock
from measurements.capture import Capture
from measurements.channel import Channel
from measurements.checks import inconclusive, lacks_limit
from measurements.errors import InputError
from measurements.evidence import Evidence
from measurements.formats.detect import file_kind
from measurements.formats.recordings.layout import RecordingFile
from measurements.formats.recordings.opening import is_recording, open_recording
from measurements.formats.report import ReadReport
from measurements.rasters import channel_center_hz
from measurements.results import NO_LIMIT, Limit, Reading, judge
from measurements.rules.ruleset import Station, load_rules
from measurements.spectrum.masks import load_mask, no_figures
from measurements.spectrum.readings import MASK_METHOD
from measurements.standards import STANDARDS
from measurements.trace import Trace

if TYPE_CHECKING:
    from measurements.formats.traces.export import Export

_WIDEST_SPAN_CHANNELS = 5
_EXTENDED_OPTION = "set extended_carriers = true in the site file", "give --extended-carriers"
_KINDS = {"nmea": "an NMEA log", "stream": "a transport stream"}


@dataclass(frozen=True)
class Analysis:
    """A file's run. `left_out` gives the reason for each check that the file cannot decide."""

    run: Run
    channel: Channel
    evidence: list[Evidence]
    left_out: Mapping[str, str]
    reports: tuple[ReadReport, ...]  # How a trace's table was read.


def analyse(request: Request) -> Analysis:
    started_at = SystemClock().now()
    rules = load_rules(request.rules)
    recording = _open_recording(request)
    source: Trace | Capture
    reports: tuple[ReadReport, ...] = ()
    if recording:
        source, simulated = recording.capture, recording.layout.simulated
    else:
        export = _read_trace(request)
        source, simulated = export.trace(request.rbw_hz), export.simulated
        reports = (export.report,)
    channel = _channel(request, source)
    mask_name = request.mask or rules.mask
    mask = load_mask(mask_name, channel)
    if mask is None and request.mask:
        raise InputError(no_figures(mask_name))

    limits = rules.limits(Station(channel, extended_carriers=request.extended_carriers))
    file = File(request, source, channel, mask, limits)
    readings, left_out = file.readings(), file.left_out
    channel = file.channel  # With the system that was found.
    if recording:
        readings = [_with_tuning_error(each, recording) for each in readings]
    needs_mask = isinstance(source, Trace) or bool(request.mask)
    if mask is None and limits.get("mask") != NO_LIMIT:
        why = f'the mask "{mask_name}" has no figures for this channel: name another with --mask'
        if needs_mask:
            readings.append(inconclusive("mask", why, MASK_METHOD))
        else:
            left_out["mask"] = why
    for reading in readings:
        if reason := _why_left_out(reading, limits, needs_mask):
            left_out[reading.check] = reason
    residual_mer_db = next(
        (each.details.get("residual_mer_db") for each in readings if each.check == "mer"), None
    )
    run = judged_run(
        request.path.name,
        [_with_option_names(each) for each in readings if each.check not in left_out],
        Criteria(rules.name, channel, limits),
        {
            "reference_ppm": request.reference_ppm,
            "extended_carriers": request.extended_carriers,
            "residual_mer_db": residual_mer_db,
            "not_judged": left_out,
            **({"recording": _facts(request, recording, channel)} if recording else {}),
        },
        started_at=started_at,
        duration_s=(SystemClock().now() - started_at).total_seconds(),
        trigger="file",
        simulated=simulated,
    )
    return Analysis(run, channel, evidence_of(readings), left_out, reports)


def _open_recording(request: Request) -> RecordingFile | None:
    path = request.path
    request.progress(f"Reading {path.name}")
    if not is_recording(path, request.given):
        return None
    recording = open_recording(path, request.given)
    if request.rbw_hz is not None:
        raise InputError(f"--rbw describes a trace, and {path} is IQ: leave it out")
    if request.choice.columns or request.choice.sheet:
        raise InputError(f"--column and --sheet describe a trace, and {path} is IQ: leave them out")
    return recording


def _facts(request: Request, recording: RecordingFile, channel: Channel) -> dict[str, Any]:
    """What was read. A recording that states no centre is taken to be centred on the channel."""
    facts = recording.facts()
    if facts["center_hz"] is None and channel.center_hz:
        option = "--center" if request.channel_number is None else "--channel"
        facts |= {"center_hz": channel.center_hz, "center_from": option}
        facts["notes"].append("the radio is taken to be tuned to the channel: if not, give --tuned")
    return facts


def _with_tuning_error(reading: Reading, recording: RecordingFile) -> Reading:
    if reading.check != "frequency_offset" or reading.uncertainty is None:
        return reading
    name_hz, step_hz = recording.center_error_hz, recording.layout.tuning_uncertainty_hz
    advice = reading.advice
    if name_hz:
        advice = f"the file's name gives the centre only to {name_hz:,.0f} Hz: give it with --tuned"
    elif step_hz > reading.uncertainty:
        advice = f"the SDR's tuning step leaves ±{step_hz:.0f} Hz open: use mastwatch check"
    return replace(reading, uncertainty=reading.uncertainty + name_hz + step_hz, advice=advice)


def _read_trace(request: Request) -> "Export":
    path, kind = request.path, file_kind(request.path)
    if kind in _KINDS:
        raise InputError(f"{path} is {_KINDS[kind]}, not a spectrum or IQ: see mastwatch probe")

    from measurements.formats.traces import read_export

    if request.plp is not None or request.on_stream is not None:
        raise InputError(f"--ts-out and --plp need IQ, and {path} is a spectrum trace")
    if request.residual_mer_db is not None:
        raise InputError(f"--residual-mer describes IQ, and {path} is a trace: leave it out")
    if request.given.center_hz is not None:
        raise InputError(f"--tuned describes IQ, and {path} is a trace: leave it out")
    return read_export(path, request.choice)


def _channel(request: Request, source: Trace | Capture) -> Channel:
    bandwidth_hz = STANDARDS[request.system].channel_width_hz(request.bandwidth_hz)
    if request.channel_number is not None:
        center_hz = channel_center_hz(request.channel_number, bandwidth_hz)
    elif request.center_hz is not None:
        center_hz = request.center_hz
    elif isinstance(source, Trace):
        center_hz = _middle_hz(request.path, source)
    else:
        center_hz = source.center_hz or 0.0
    return Channel(center_hz, bandwidth_hz, request.system)


def _middle_hz(path: Path, trace: Trace) -> float:
    """The roundest frequency within a step of the middle: an even count of points misses it."""
    first_hz, last_hz = (float(each) for each in trace.frequency_hz[[0, -1]])
    if last_hz - first_hz > _WIDEST_SPAN_CHANNELS * 8e6:
        raise InputError(
            f"{path} spans {first_hz / 1e6:g} to {last_hz / 1e6:g} MHz: "
            "name the channel with --channel or --center"
        )
    middle_hz = (first_hz + last_hz) / 2
    step_hz = (last_hz - first_hz) / max(len(trace.frequency_hz) - 1, 1)
    rounder = (round(middle_hz / grid_hz) * grid_hz for grid_hz in (500e3, 250e3, 1e3))
    return next((each for each in rounder if abs(each - middle_hz) <= 0.6 * step_hz), middle_hz)


def _with_option_names(reading: Reading) -> Reading:
    advice, cause = reading.advice, reading.cause
    if advice and "residual MER" in advice:
        advice += ", or give its true figure with --residual-mer"
    advice, cause = (each and each.replace(*_EXTENDED_OPTION) for each in (advice, cause))
    return replace(reading, advice=advice, cause=cause)


def _why_left_out(reading: Reading, limits: Mapping[str, Limit], needs_mask: bool) -> str | None:
    """Why a reading is not judged, if so: it has no value and needs no limit.

    Few SDRs span a whole mask, so a narrower recording can fail it but need not pass it.
    """
    result = judge(reading, limits.get(reading.check))
    if result.verdict not in ("inconclusive", "unavailable"):
        return None
    if result.value is None and not result.limit and not lacks_limit(reading.check, limits):
        return result.reason
    unspanned = reading.check == "mask" and reading.low == -math.inf
    return result.reason if unspanned and not needs_mask else None
