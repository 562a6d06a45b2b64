"""The procedures that can run on a file, in place of the analyzer or the SDR."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.checks import SCHEDULED, Procedure, applies_to, inconclusive
from measurements.edges import METHOD as EDGES_METHOD
from measurements.edges import centre_of_trace
from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.formats.recordings.layout import Given
from measurements.frequency import offset_reading
from measurements.results import Limit, Reading, judge
from measurements.spectrum.masks import Mask
from measurements.spectrum.presence import is_on_air, why_not_on_air
from measurements.spectrum.readings import trace_readings
from measurements.standards import System
from measurements.timebase import Timebase
from measurements.trace import Trace

if TYPE_CHECKING:
    from measurements.iq.recorder import Recorder


@dataclass(frozen=True)
class Request:
    """What to analyse, and how. `on_stream` asks for the decoded transport stream."""

    path: Path
    channel_number: str | None = None
    center_hz: float | None = None
    bandwidth_hz: float = 8e6
    system: System = "dvb"
    given: Given = field(default_factory=Given)
    choice: Choice = NO_CHOICE
    rbw_hz: float | None = None
    reference_ppm: float | None = None
    rules: str = "default"
    mask: str | None = None
    extended_carriers: bool = False
    residual_mer_db: float | None = None
    plp: int | None = None
    on_stream: Callable[[bytes], object] | None = None
    progress: Callable[[str], None] = lambda step: None


@dataclass
class File:
    """A trace stands in for the analyzer, and an IQ recording for the SDR."""

    request: Request
    source: Trace | Capture
    channel: Channel
    mask: Mask | None
    limits: Mapping[str, Limit]
    left_out: dict[str, str] = field(default_factory=dict)  # Why a check is not judged.

    def readings(self) -> list[Reading]:
        """Runs each procedure that a check declares for that instrument, if it needs no rack."""
        instrument = "analyzer" if isinstance(self.source, Trace) else "sdr"
        declared = dict.fromkeys(
            check.procedures.get(instrument)
            for name, check in SCHEDULED.items()
            if applies_to(name, self.channel.standard)
        )
        readings: list[Reading] = []
        for procedure in declared:  # Those of `signal` come first, since it is declared first.
            match procedure, self.source:
                case Procedure.SWEPT, Trace() as trace:
                    readings += trace_readings(trace, self.channel, self.mask)
                case Procedure.EDGES, Trace() as trace:
                    readings.append(self._edges(trace, signal=readings[0]))
                case Procedure.IQ, Capture() as capture:
                    recorder = self._recorder(capture)
                    readings += self._iq(recorder)
                case Procedure.RECEIVER, Capture():
                    readings += self._decoded(recorder)
        return readings

    @property
    def _timebase(self) -> Timebase:
        return Timebase(self.request.reference_ppm)

    def _progress(self, step: str) -> Callable[[float], None]:
        return lambda done: self.request.progress(f"{step}: {done:.0%}")

    def _edges(self, trace: Trace, signal: Reading) -> Reading:
        channel = self.channel
        centre = centre_of_trace(trace, channel) if is_on_air(signal) else why_not_on_air(signal)
        if isinstance(centre, str):
            return inconclusive("frequency_offset", centre, EDGES_METHOD)
        return offset_reading(centre, channel.center_hz, self._timebase)

    def _recorder(self, capture: Capture) -> "Recorder":
        from measurements.iq.readings import recording_of, require_undamaged
        from measurements.iq.recorder import recorder_of

        recording = recording_of(capture, self.channel, self._progress("Computing the spectrum"))
        require_undamaged(recording, self.request.path)
        return recorder_of(recording, self.request.residual_mer_db)

    def _iq(self, recorder: "Recorder") -> list[Reading]:
        from measurements.iq import readings as iq
        from measurements.iq.recorder import cautious_readings

        readings = cautious_readings(recorder, self.mask, self.limits)
        if not is_on_air(readings[0]):
            return readings + iq.without_signal(why_not_on_air(readings[0]))
        self.request.progress("Measuring the frequency")
        readings.append(iq.frequency_reading(recorder.recording, self._timebase))
        self.request.progress("Measuring the crest factor")
        return [*readings, iq.crest_factor_reading(recorder.recording)]

    def _decoded(self, recorder: "Recorder") -> list[Reading]:
        """A recording that holds nothing to decode is left out, unless the request needs that."""
        from appliance.measuring.decoding import receivers
        from measurements.dvbt2.reception import Reception as Dvbt2Reception
        from measurements.iq.recorder import residual_mer_db
        from measurements.stream import StreamMonitor

        request, channel, monitor = self.request, self.channel, StreamMonitor()

        def on_stream(packets: bytes) -> None:
            monitor.feed(packets)
            if request.on_stream:
                request.on_stream(packets)

        capture = recorder.recording.capture
        reception, found = receivers.receive(
            capture, channel, request.plp, on_stream, self._progress("Decoding")
        )
        if found and channel.system == "dvb":
            self.channel = replace(channel, system=found.system)
        if request.plp is not None and self.channel.system == "dvb-t":
            raise InputError(f"--plp needs DVB-T2, and {request.path} is DVB-T: leave it out")
        required = request.system != "dvb" or request.plp is not None or request.on_stream
        if isinstance(reception, Dvbt2Reception) and not (reception.preambles or required):
            reason = "the recording holds neither a DVB-T2 preamble nor DVB-T's pilots"
            self.left_out |= dict.fromkeys(("mer", "lber"), reason)
            return []
        residual_db = residual_mer_db(recorder, reception.floor_ratio)
        readings = receivers.reception_readings(reception, self._timebase, residual_db)
        if not request.on_stream and receivers.is_short_dvbt(reception, capture):
            (mer,) = (replace(each, doubt=None) for each in readings if each.check == "mer")
            if judge(mer, self.limits.get("mer")).verdict != "fail":
                reason = "the recording is too short to decode DVB-T: record at least 0.25 s"
                self.left_out |= dict.fromkeys(("mer", "vber"), reason)
                return []
        return readings + receivers.decoded_stream_readings(reception, monitor)
