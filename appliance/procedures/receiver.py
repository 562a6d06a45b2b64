"""`mer` and `lber` with their parts, from the SDR's IQ."""

from collections.abc import Collection
from dataclasses import replace

from appliance.decoding.job import Findings, Job
from appliance.decoding.process import Decoder
from appliance.procedures.bench import Bench
from appliance.procedures.counting import Stretch, count_lber
from appliance.procedures.reference import with_timebase
from appliance.procedures.sampling import prove_switch_by_sdr, site_capture
from appliance.site.expected import signalling_reading
from measurements.capture import Capture
from measurements.checks import CHECKS, unavailable
from measurements.errors import MastwatchError
from measurements.results import Reading
from measurements.stream import StreamMonitor, stream_readings
from measurements.stream.monitor import PID_PERIOD_S

_METHOD = "bch-corrections"
# The frames at both ends of a capture are cut. A frame and an FEF part last up to 250 ms each.
_ENDS_S = 0.5
_MER_S = 0.3
_SDT_PERIOD_S = 2.0
_LONGEST_S = 4.0  # 40 MB of scratch file for each second.
_MODE_DETAILS = ("plp", "modulation", "code_rate")


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    if bench.channel.system not in ("dvb", "dvb-t2"):
        reason = "only DVB-T2 is decoded: leave the check out"
        return [unavailable(check, reason) for check in checks]
    with Decoder(lambda: bench.progress("Decoding DVB-T2")) as decoder:
        bench.once(prove_switch_by_sdr)
        counter = _Counter(bench, decoder)
        readings = []
        if "mer" in checks:
            # LBER's first stretch comes from the same capture.
            seconds, monitor = counter.next_capture(0) if "lber" in checks else (_MER_S, None)
            capture, timebase = with_timebase(bench, "sdr", lambda: _capture(bench, seconds))
            job = Job(bench.channel, bench.transmitter.plp, timebase, monitor)
            counter.waiting = decoder.decode(capture, job)
            del capture
            readings += _mer(bench, counter.waiting)
        if "lber" in checks:
            try:
                readings += counter.readings()
            except MastwatchError as error:
                readings.append(unavailable("lber", str(error), _METHOD))
    return readings


def _capture(bench: Bench, seconds: float) -> Capture:
    capture = site_capture(bench, seconds + _ENDS_S)
    # Raises if the path has not held, as the samples may then be another transmitter's.
    bench.rack.rf_path().connect(bench.transmitter.port, bench.setup["sdr_attenuation_db"])
    return capture


def _mer(bench: Bench, findings: Findings) -> list[Reading]:
    readings = [
        each for each in findings.readings if "mer" in (each.check, CHECKS[each.check].part_of)
    ]
    expected = bench.transmitter.expect
    if expected and expected.given:
        readings.append(signalling_reading(expected, findings.reception.mode))
    return readings


class _Counter:
    """Gives `count_lber` its stretches, and watches the stream for as long as the count lasts."""

    def __init__(self, bench: Bench, decoder: Decoder) -> None:
        self._bench, self._decoder = bench, decoder
        self.waiting: Findings | None = None  # Decoded, and not counted yet.
        if "lber" not in bench.memory:
            bench.memory.pop("stream", None)

    def next_capture(self, wanted_s: float) -> tuple[float, StreamMonitor]:
        """The first of a count is long enough for the stream's own checks."""
        monitor: StreamMonitor | None = self._bench.memory.get("stream")
        if monitor is None:
            is_judged = "stream_errors" in self._bench.limits
            return PID_PERIOD_S + _ENDS_S if is_judged else _SDT_PERIOD_S, StreamMonitor()
        monitor.mark_break()
        return min(max(wanted_s, _SDT_PERIOD_S), _LONGEST_S), monitor

    def readings(self) -> list[Reading]:
        lber, *parts = count_lber(self._bench, _METHOD, self._take)
        if lber.details.get("counting"):
            return [lber]
        monitor: StreamMonitor = self._bench.memory.pop("stream")
        return [lber, *parts, *(stream_readings(monitor) if monitor.packets else [])]

    def _take(self, wanted_s: float) -> Stretch:
        bench = self._bench
        findings, self.waiting = self.waiting, None
        if findings is None:
            seconds, monitor = self.next_capture(wanted_s)
            job = Job(bench.channel, bench.transmitter.plp, monitor=monitor)
            findings = self._decoder.decode(_capture(bench, seconds), job)
        bench.memory["stream"] = findings.monitor
        return _stretch(findings)


def _stretch(findings: Findings) -> Stretch:
    """The receiver's own LBER reading says who is to blame for what went wrong."""
    reception, counts = findings.reception, findings.reception.counts
    lber = next(each for each in findings.readings if each.check == "lber")
    if lber.missing:
        raise MastwatchError(lber.missing)
    mode = reception.mode
    nothing = Stretch(details={key: mode[key] for key in _MODE_DETAILS if key in mode})
    if lber.doubt:
        # Passing over it would hide a transmitter's glitch that looks like dropped samples.
        return replace(nothing, uncounted=lber.doubt)
    return replace(
        nothing,
        errors=counts.errors,
        bits=counts.bits,
        seconds=reception.decoded_s,
        channel_errors=counts.channel_errors,
        channel_bits=counts.channel_bits,
        failed_frames=counts.failed_frames,
        lost=lber.fault,
    )
