"""`signal`, and `lber` with its parts, from a DVB tuner."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from appliance.procedures.bench import Bench
from appliance.procedures.counting import Stretch, count_lber
from appliance.procedures.switching import prove_switch
from hal.errors import DeviceError, DeviceReplyError
from hal.protocols import ErrorCount, TunerStatus
from measurements.checks import CHECKS, inconclusive, unavailable
from measurements.results import Reading, judge

_METHOD = "tuner"
_POLL_S = 0.2
_LOCK_WAIT_S = 5.0
_LEVEL_WAIT_S = 1.0
_COUNTER_WAIT_S = 4.0
_PAT_S = 1.0  # It comes at least every 0.5 s.
_STREAM_S = 3.0  # The SDT comes at least every 2 s.
_TARGET_DBM = -45.0
# Outside this range, errors may be the tuner's own. RATEL 2013, II.6.5 asks for more than −60.
_WEAKEST_DBM, _STRONGEST_DBM = -60.0, -15.0
_NOTHING_DBM = -80.0
_LARGEST_STEP_DB = 10.0
_CNR_UNCERTAINTY_DB = 3.0  # Assumed: the chip's estimate is not calibrated.
_NOT_T2 = unavailable("lber", "only DVB-T2 has an LBER: leave the check out", _METHOD)


@dataclass(frozen=True)
class _Setting:
    attenuation_db: float
    status: TunerStatus


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    if bench.channel.system not in ("dvb", "dvb-t2") and "signal" not in checks:
        return [_NOT_T2]
    setting = _receive(bench)
    readings = [_signal(setting.status)] if "signal" in checks else []
    return readings + (_lber(bench, setting) if "lber" in checks else [])


def _receive(bench: Bench) -> _Setting:
    """Tunes, and takes attenuation out while the tuner has too little signal."""
    bench.progress("Tuning")
    path, tuner, port = bench.rack.rf_path(), bench.rack.tuner(), bench.transmitter.port
    attenuation_db = path.connect(port, path.max_db)
    while True:
        tuner.tune(bench.channel, bench.transmitter.plp)
        status = _await_lock(bench, _LEVEL_WAIT_S)
        lacking_db = min(_lacking_db(bench, status), _LARGEST_STEP_DB)
        lower_db = path.connect(port, max(attenuation_db - lacking_db, 0))
        if lower_db >= attenuation_db:
            break
        attenuation_db = lower_db
    if not status.locked:
        status = _await_lock(bench, _LOCK_WAIT_S)
    if status.locked:
        prove_switch(bench, lambda each: _level_db(bench, each, attenuation_db))
        status = _await_lock(bench, _LOCK_WAIT_S)
    path.connect(port, attenuation_db)  # Raises if the path has not held.
    bench.setup["tuner"] = {"attenuation_db": attenuation_db, "plp": bench.transmitter.plp}
    return _Setting(attenuation_db, status)


def _level_db(bench: Bench, port: int | None, attenuation_db: float) -> float:
    """A tuner that gives no level can only tell lock from none."""
    bench.rack.rf_path().connect(port, attenuation_db)
    bench.rack.tuner().tune(bench.channel, bench.transmitter.plp)
    status = _await_lock(bench, _LEVEL_WAIT_S)
    if status.level_dbm is None:
        return 0.0 if status.locked else -math.inf
    return status.level_dbm


def _lacking_db(bench: Bench, status: TunerStatus) -> float:
    if status.level_dbm is not None:
        lacking_db = _TARGET_DBM - status.level_dbm
        return lacking_db if lacking_db > _LARGEST_STEP_DB else 0.0
    # With no level to go by, more signal could harm another receiver on the same path.
    alone = bench.site.analyzer is None and bench.site.sdr is None
    return _LARGEST_STEP_DB if alone and not status.locked else 0.0


def _await_lock(bench: Bench, wait_s: float) -> TunerStatus:
    clock, tuner = bench.rack.clock, bench.rack.tuner()
    end_s = clock.monotonic() + wait_s
    while True:
        clock.sleep(_POLL_S)
        status = tuner.status()
        if status.locked or clock.monotonic() >= end_s:
            return status


def _signal(status: TunerStatus) -> Reading:
    unit, method = CHECKS["signal"].unit, f"{_METHOD}-cnr"
    details = {"level_dbm": status.level_dbm}
    if not status.locked:
        if status.level_dbm is not None and status.level_dbm < _NOTHING_DBM:
            fault = "the tuner finds nothing in the channel: the transmitter is off the air"
            return Reading("signal", None, unit, method, fault=fault, details=details)
        return replace(inconclusive("signal", _no_lock(status), method), details=details)
    if status.cnr_db is None:
        reason = "the tuner locks, but gives no carrier-to-noise ratio in dB: use another receiver"
        return inconclusive("signal", reason, method)
    return Reading(
        "signal",
        status.cnr_db,
        unit,
        method,
        uncertainty=_CNR_UNCERTAINTY_DB,
        high=math.inf,  # The tuner's own noise is in it.
        advice="the tuner sees little signal above its own noise: check the coupler and the pads",
        details=details,
    )


def _no_lock(status: TunerStatus) -> str:
    advice = _level_advice(status) or "check the modulator, and the system, bandwidth and PLP given"
    return f"the tuner does not lock: {advice}"


def _level_advice(status: TunerStatus) -> str | None:
    if status.level_dbm is None or _WEAKEST_DBM <= status.level_dbm <= _STRONGEST_DBM:
        return None
    remedy = "add a pad before it" if status.level_dbm > _STRONGEST_DBM else "give it more signal"
    return f"the tuner gets {status.level_dbm:.0f} dBm, so {remedy}"


def _lber(bench: Bench, setting: _Setting) -> list[Reading]:
    if bench.channel.system not in ("dvb", "dvb-t2"):
        return [_NOT_T2]
    tuner = bench.rack.tuner()
    if not tuner.counts_after_ldpc:
        reason = (
            f"the tuner ({tuner.identity.model}) is not known to count errors after LDPC: "
            "use a Raspberry Pi TV HAT or an SDR"
        )
        return [unavailable("lber", reason, _METHOD), *_programmes(bench, setting)]
    if not setting.status.locked and "lber" not in bench.memory:
        return [inconclusive("lber", _no_lock(setting.status), _METHOD)]
    if "lber" not in bench.memory and (doubt := _plp_doubt(bench)):
        return [inconclusive("lber", doubt, _METHOD)]
    lber, *parts = count_lber(bench, _METHOD, lambda seconds: _count(bench, setting, seconds))
    if lber.details.get("counting"):
        return [lber]
    advice = _level_advice(setting.status)
    if advice and judge(lber, bench.limits.get("lber")).verdict == "fail":
        lber = replace(lber, doubt=f"the errors may be the receiver's own: {advice}")
    return [lber, *parts, *_programmes(bench, setting)]


def _plp_doubt(bench: Bench) -> str | None:
    """Asked for a PLP that is absent, the TV HAT gives the first, and does not say so.

    So another PLP is known to be there only by a stream of its own. PLP 0 stands for the first.
    """
    plp = bench.transmitter.plp
    if not plp:
        return None
    first, chosen = _stream_id(bench, None), _stream_id(bench, plp)
    if first is None or chosen is None:
        return f"the tuner reads no stream id to tell PLP {plp} from the first: check the multiplex"
    if first == chosen:
        return (
            f"the tuner gives the first PLP's stream for plp = {plp}, as it does for one that is "
            "absent: correct plp, or remove it if the first is meant"
        )
    return None


def _stream_id(bench: Bench, plp: int | None) -> int | None:
    from measurements.stream import StreamMonitor

    tuner, monitor = bench.rack.tuner(), StreamMonitor()
    tuner.tune(bench.channel, plp)
    if _await_lock(bench, _LOCK_WAIT_S).locked:
        monitor.feed(tuner.read_stream(_PAT_S))
    return monitor.stream_id


def _count(bench: Bench, setting: _Setting, seconds: float) -> Stretch:
    """Only what the counters gain while we watch. Their first window may hold the locking."""
    if not setting.status.locked:
        # It was lost while we were switched away, which proves nothing about the transmitter.
        return Stretch(uncounted=_no_lock(setting.status))
    clock, tuner = bench.rack.clock, bench.rack.tuner()
    after, before, packets = _Counter(), _Counter(), _Counter()
    began_s, locked = clock.monotonic(), True
    while locked and not (after.gain.total and after.seconds >= seconds):
        now_s, status = clock.monotonic(), tuner.status()
        if now_s > began_s + seconds + _COUNTER_WAIT_S:
            break
        locked = status.locked
        after.see(status.after_ldpc, now_s)
        before.see(status.before_ldpc, now_s)
        packets.see(status.blocks, now_s)
        clock.sleep(_POLL_S)
    # Either raises if the instrument is to blame, and this stretch is then thrown away.
    tuner.status()
    bench.rack.rf_path().connect(bench.transmitter.port, setting.attenuation_db)
    lost = "the tuner lost its lock during the count: the transmission was interrupted"
    # A frame that BCH cannot correct holds an unknown number of errors.
    uncounted = f"{packets.gain.errors} packets were beyond correction: inspect the transmitter"
    return Stretch(
        after.gain.errors,
        after.gain.total,
        after.seconds,
        before.gain.errors,
        before.gain.total,
        lost=None if locked else lost,
        uncounted=uncounted if packets.gain.errors else None,
        details={"plp": bench.transmitter.plp, **setting.status.mode},
    )


class _Counter:
    """What a cumulative counter has gained since it was first seen, and in how long."""

    def __init__(self) -> None:
        self.gain, self.seconds = ErrorCount(0, 0), 0.0
        self._first: tuple[ErrorCount, float] | None = None

    def see(self, count: ErrorCount | None, now_s: float) -> None:
        if count is None:  # It may be absent for a window while locked.
            return
        first, first_s = self._first = self._first or (count, now_s)
        gain = ErrorCount(count.errors - first.errors, count.total - first.total)
        if gain.errors < self.gain.errors or gain.total < self.gain.total:
            raise DeviceReplyError("the tuner's counter ran backwards: restart the Pi")
        if gain != self.gain:
            self.gain, self.seconds = gain, now_s - first_s


def _programmes(bench: Bench, setting: _Setting) -> list[Reading]:
    from measurements.stream import StreamMonitor, stream_readings

    bench.progress("Reading the programmes")
    tuner, monitor = bench.rack.tuner(), StreamMonitor()
    try:
        if not tuner.status().locked:
            return []
        monitor.feed(tuner.read_stream(_STREAM_S))
        bench.rack.rf_path().connect(bench.transmitter.port, setting.attenuation_db)
    except DeviceError as error:
        return [unavailable(check, str(error), _METHOD) for check in ("services", "stream_errors")]
    return stream_readings(monitor)
