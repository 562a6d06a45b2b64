"""The frequency offset from a swept analyzer, which closes in on both band edges."""

from collections.abc import Collection
from dataclasses import replace

from appliance.procedures import levelling
from appliance.procedures.bench import Bench
from appliance.procedures.reference import with_timebase
from measurements.checks import inconclusive
from measurements.edges import METHOD, Edges, find_edges, refine_edges
from measurements.frequency import offset_reading
from measurements.results import Reading
from measurements.trace import Trace

_SURVEY_CHANNELS = 1.3
_SURVEY_RBW_HZ = 30e3
# The span and RBW about each edge.
_NEAR = (160e3, 3e3)
_CLOSE = (24e3, 300.0)
_RBWS_IN_SPAN = 20
_AVERAGES = 10


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    channel = bench.channel
    bench.progress("Looking for the band edges")
    survey = _sweep(
        bench, channel.center_hz, _SURVEY_CHANNELS * channel.bandwidth_hz, _SURVEY_RBW_HZ
    )
    rough = find_edges(survey, channel)
    near = rough if isinstance(rough, str) else _close_in(bench, rough, *_NEAR)[0]
    if isinstance(near, str):
        return [replace(inconclusive("frequency_offset", near, METHOD), evidence=(survey,))]

    (edges, traces), timebase = with_timebase(
        bench, "analyzer", lambda: _close_in(bench, near, *_CLOSE)
    )
    if isinstance(edges, str):
        reason = "the band edges moved or faded between sweeps: check the transmitter's frequency"
        return [replace(inconclusive("frequency_offset", reason, METHOD), evidence=traces)]
    return [replace(offset_reading(edges.centre, channel.center_hz, timebase), evidence=traces)]


def _close_in(
    bench: Bench, known: Edges, span_hz: float, rbw_hz: float
) -> tuple[Edges | str, tuple[Trace, ...]]:
    rbw_hz = max(rbw_hz, min(bench.rack.analyzer().abilities.rbws_hz))
    span_hz = max(span_hz, _RBWS_IN_SPAN * rbw_hz)
    traces = []
    for side, edge_hz in (("lower", known.lower_hz), ("upper", known.upper_hz)):
        bench.progress(f"Sweeping the {side} band edge at {rbw_hz:,.0f} Hz")
        traces.append(replace(_sweep(bench, edge_hz, span_hz, rbw_hz), name=f"{side}-edge"))
    lower, upper = traces
    edges = refine_edges(lower, upper, known.lower_hz, known.upper_hz, span_hz / 4, bench.channel)
    return edges, (lower, upper)


def _sweep(bench: Bench, center_hz: float, span_hz: float, rbw_hz: float) -> Trace:
    setting = bench.once(levelling.working_level).setting
    start_hz = round(center_hz - span_hz / 2, -1)
    trace = levelling.sweep_at(bench, setting, start_hz, start_hz + span_hz, rbw_hz, _AVERAGES)
    return replace(trace, name="edge-search")
