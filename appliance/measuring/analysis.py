"""A run with a saved trace or recording in place of the instruments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from appliance.store.runs import Run, evidence_of, judge_all
from measurements.capture import Capture
from measurements.channel import Channel
from measurements.checks import inconclusive, lacks_limit
from measurements.edges import METHOD as EDGES_METHOD
from measurements.edges import centre_of_trace
from measurements.errors import InputError
from measurements.evidence import Evidence
from measurements.formats.detect import file_kind
from measurements.frequency import offset_reading
from measurements.rasters import channel_center_hz
from measurements.results import NO_LIMIT, Limit, Reading, judge, plain_json
from measurements.rules.ruleset import Station, load_rules
from measurements.spectrum.masks import Mask, load_mask, no_figures
from measurements.spectrum.presence import is_on_air, why_not_on_air
from measurements.spectrum.readings import MASK_METHOD, trace_readings
from measurements.standards import STANDARDS, System
from measurements.timebase import Timebase
from measurements.trace import Trace

if TYPE_CHECKING:
    from measurements.iq.recorder import Recorder

_WIDEST_SPAN_CHANNELS = 5
_EXTENDED_OPTION = "set extended_carriers = true in the site file", "give --extended-carriers"
_KINDS = {"nmea": "an NMEA log", "stream": "a transport stream"}


@dataclass(frozen=True)
class Request:
    """What to analyse, and how. `on_stream` asks for the decoded transport stream."""

    path: Path
    channel_number: str | None = None
    center_hz: float | None = None
    bandwidth_hz: float = 8e6
    system: System = "dvb"
    rbw_hz: float | None = None
    reference_ppm: float | None = None
    rules: str = "default"
    mask: str | None = None
    extended_carriers: bool = False
    residual_mer_db: float | None = None
    plp: int | None = None
    on_stream: Callable[[bytes], object] | None = None
    progress: Callable[[str], None] = lambda step: None

    @property
    def wants_decoding(self) -> bool:
        return self.system != "dvb" or self.plp is not None or self.on_stream is not None


@dataclass(frozen=True)
class Analysis:
    """`left_out` says, for each check that this kind of file cannot decide, why not."""

    run: Run
    channel: Channel
    evidence: list[Evidence]
    left_out: Mapping[str, str]


def analyse(request: Request) -> Analysis:
    started_at = datetime.now(UTC)
    rules = load_rules(request.rules)
    source, simulated = _read(request)
    channel = _channel(request, source)
    mask_name = request.mask or rules.mask
    mask = load_mask(mask_name, channel)
    if mask is None and request.mask:
        raise InputError(no_figures(mask_name))

    limits = rules.limits(Station(channel, extended_carriers=request.extended_carriers))
    left_out: dict[str, str] = {}
    if isinstance(source, Trace):
        readings = _trace_readings(request, source, channel, mask)
    else:
        readings, left_out = _capture_readings(request, source, channel, mask, limits)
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
    judged = [_naming_the_options(each) for each in readings if each.check not in left_out]
    setup: dict[str, Any] = {
        "software": version("mastwatch"),
        "rules": rules.name,
        "channel": asdict(channel),
        "reference_ppm": request.reference_ppm,
        "extended_carriers": request.extended_carriers,
        "residual_mer_db": next(
            (each.details.get("residual_mer_db") for each in readings if each.check == "mer"), None
        ),
        "not_judged": left_out,
    }
    run = Run(
        request.path.name,
        started_at,
        judge_all(judged, limits),
        simulated=simulated,
        duration_s=round((datetime.now(UTC) - started_at).total_seconds(), 2),
        trigger="file",
        setup=plain_json(setup),
    )
    return Analysis(run, channel, evidence_of(readings), left_out)


def _read(request: Request) -> tuple[Trace | Capture, bool]:
    """The file's contents, and whether a simulated site made them."""
    path, kind = request.path, file_kind(request.path)
    request.progress(f"Reading {path.name}")
    if kind in _KINDS:
        raise InputError(f"{path} is {_KINDS[kind]}, not a spectrum or IQ: see mastwatch probe")
    if kind == "sigmf":
        from measurements.formats.sigmf import is_simulated, read_sigmf

        if request.rbw_hz is not None:
            raise InputError(f"--rbw describes a trace, and {path} is IQ: leave it out")
        return read_sigmf(path), is_simulated(path)

    from measurements.formats.traces import read_export

    if request.plp is not None or request.on_stream is not None:
        raise InputError(f"--ts-out and --plp need IQ, and {path} is a spectrum trace")
    if request.residual_mer_db is not None:
        raise InputError(f"--residual-mer describes IQ, and {path} is a trace: leave it out")
    export = read_export(path)
    return export.trace(request.rbw_hz), export.simulated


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


def _trace_readings(
    request: Request, trace: Trace, channel: Channel, mask: Mask | None
) -> list[Reading]:
    readings = trace_readings(trace, channel, mask)
    signal = readings[0]
    centre = centre_of_trace(trace, channel) if is_on_air(signal) else why_not_on_air(signal)
    if isinstance(centre, str):
        return [*readings, inconclusive("frequency_offset", centre, EDGES_METHOD)]
    return [*readings, offset_reading(centre, channel.center_hz, Timebase(request.reference_ppm))]


def _capture_readings(
    request: Request,
    capture: Capture,
    channel: Channel,
    mask: Mask | None,
    limits: Mapping[str, Limit],
) -> tuple[list[Reading], dict[str, str]]:
    from measurements.iq import readings as iq
    from measurements.iq.recorder import cautious_readings, recorder_of

    timebase = Timebase(request.reference_ppm)
    recording = iq.recording_of(capture, channel, _share(request, "Computing the spectrum"))
    recorder = recorder_of(recording, request.residual_mer_db)
    readings = cautious_readings(recorder, mask, limits)
    if is_on_air(readings[0]):
        request.progress("Measuring the frequency")
        readings.append(iq.frequency_reading(recording, timebase))
        request.progress("Measuring the crest factor")
        readings.append(iq.crest_factor_reading(recording))
    else:
        readings += iq.without_signal(why_not_on_air(readings[0]))
    if channel.standard.receiver is None:
        return readings, {}
    decoded = _decoded_readings(request, recorder, timebase)
    if decoded is None:
        return readings, dict.fromkeys(
            channel.standard.checks, "the recording holds no DVB-T2 preamble"
        )
    return readings + decoded, {}


def _decoded_readings(
    request: Request, recorder: "Recorder", timebase: Timebase
) -> list[Reading] | None:
    """None for a signal that is not DVB-T2, unless the request says that it should be."""
    from measurements.dvbt2.readings import reception_readings
    from measurements.dvbt2.receiver import receive
    from measurements.dvbt2.stream_checks import decoded_stream_readings
    from measurements.iq.recorder import residual_mer_db
    from measurements.stream import StreamMonitor

    monitor = StreamMonitor()

    def on_stream(packets: bytes) -> None:
        monitor.feed(packets)
        if request.on_stream:
            request.on_stream(packets)

    capture, channel = recorder.recording.capture, recorder.recording.channel
    reception = receive(capture, channel, request.plp, on_stream, _share(request, "Decoding"))
    if not reception.preambles and not request.wants_decoding:
        return None
    residual_db = residual_mer_db(recorder, reception.floor_ratio)
    readings = reception_readings(reception, timebase, residual_db)
    return readings + decoded_stream_readings(reception, monitor)


def _naming_the_options(reading: Reading) -> Reading:
    """The same reading, with advice that names this command's options."""
    advice, cause = reading.advice, reading.cause
    if advice and "residual MER" in advice:
        advice += ", or give its true figure with --residual-mer"
    advice, cause = (each and each.replace(*_EXTENDED_OPTION) for each in (advice, cause))
    return replace(reading, advice=advice, cause=cause)


def _why_left_out(reading: Reading, limits: Mapping[str, Limit], needs_mask: bool) -> str | None:
    """A figure that has no value and needs no limit proves nothing either way.

    Few SDRs span a mask, so a recording that does not is held to it only where it breaks it.
    """
    result = judge(reading, limits.get(reading.check))
    if result.verdict not in ("inconclusive", "unavailable"):
        return None
    if result.value is None and not result.limit and not lacks_limit(reading.check, limits):
        return result.reason
    unspanned = reading.check == "mask" and reading.low == -math.inf
    return result.reason if unspanned and not needs_mask else None


def _share(request: Request, step: str) -> Callable[[float], None]:
    return lambda done: request.progress(f"{step}: {done:.0%}")
