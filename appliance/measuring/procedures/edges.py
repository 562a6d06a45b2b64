"""The frequency offset from a swept analyzer, which zooms in on both band edges."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.levelling import working_level
from appliance.measuring.procedures.reference import with_lock_caveat, with_timebase
from appliance.measuring.procedures.sweeps import sweep_at
from measurements.channel import Channel
from measurements.checks import inconclusive
from measurements.edges import METHOD, Edges, find_edges, refine_edges
from measurements.frequency import offset_reading
from measurements.results import Reading
from measurements.trace import Trace


@dataclass(frozen=True)
class Zoom:
    span_hz: float
    rbw_hz: float
    averages: float


_SURVEY_CHANNELS = 1.3
_SURVEY_RBW_HZ = 30e3
_NEAR = Zoom(160e3, 3e3, 15)
_FINE = Zoom(16e3, 300, 15)
# Up to 8K, the fine sweep resolves single carriers, whose ripple blurs the crossing.
_SMOOTH = Zoom(48e3, 1e3, 50)
_SHARP_HZ = 70.0
_LEAST_RBWS_IN_SPAN = 20


@dataclass(frozen=True)
class EdgeSearch:
    """Finds the band edges. Each step returns them, or why it found none."""

    channel: Channel
    sweep: Callable[[float, Zoom], Trace]
    least_rbw_hz: float = 0.0

    def approach(self) -> tuple[Edges | str, tuple[Trace, ...]]:
        whole = Zoom(_SURVEY_CHANNELS * self.channel.bandwidth_hz, _SURVEY_RBW_HZ, _NEAR.averages)
        survey = replace(self.sweep(self.channel.center_hz, whole), name="edge-search")
        rough = find_edges(survey, self.channel)
        return (rough, (survey,)) if isinstance(rough, str) else self._zoom(rough, _NEAR)

    def finish(self, near: Edges) -> tuple[Edges | str, tuple[Trace, ...]]:
        if self.least_rbw_hz <= _FINE.rbw_hz:
            edges, traces = self._zoom(near, _FINE)
            if isinstance(edges, Edges) and edges.uncertainty_hz <= _SHARP_HZ:
                return edges, traces
        return self._zoom(near, _SMOOTH)

    def _zoom(self, known: Edges, zoom: Zoom) -> tuple[Edges | str, tuple[Trace, ...]]:
        rbw_hz = max(zoom.rbw_hz, self.least_rbw_hz)
        zoom = Zoom(max(zoom.span_hz, _LEAST_RBWS_IN_SPAN * rbw_hz), rbw_hz, zoom.averages)
        lower = replace(self.sweep(known.lower_hz, zoom), name="lower-edge")
        upper = replace(self.sweep(known.upper_hz, zoom), name="upper-edge")
        reach_hz = zoom.span_hz / 4
        edges = refine_edges(lower, upper, known.lower_hz, known.upper_hz, reach_hz, self.channel)
        return edges, (lower, upper)


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    level = bench.once(working_level)

    def sweep(center_hz: float, zoom: Zoom) -> Trace:
        start_hz = round(center_hz - zoom.span_hz / 2, -1)
        stop_hz = start_hz + zoom.span_hz
        return sweep_at(bench, level.setting, start_hz, stop_hz, zoom.rbw_hz, zoom.averages)

    search = EdgeSearch(bench.channel, sweep, min(bench.rack.analyzer().abilities.rbws_hz))
    near, traces = search.approach()
    if isinstance(near, str):
        reason = level.doubt or near
    else:
        (edges, traces), timebase = with_timebase(bench, "analyzer", lambda: search.finish(near))
        if isinstance(edges, Edges):
            reading = offset_reading(edges.centre, bench.channel.center_hz, timebase)
            return [replace(with_lock_caveat(bench, "analyzer", reading), evidence=traces)]
        reason = "the band edges moved or faded between sweeps: check the transmitter's frequency"
    return [replace(inconclusive("frequency_offset", reason, METHOD), evidence=traces)]
