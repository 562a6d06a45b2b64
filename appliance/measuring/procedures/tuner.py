"""`signal`, and `lber` with its parts, from a DVB tuner."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.counting import Stretch, count_lber
from appliance.measuring.procedures.tuner_counters import Counters
from appliance.measuring.procedures.tuner_leak import Leak, prove_port
from hal.errors import DeviceError
from hal.protocols import TunerStatus
from measurements.checks import CHECKS, inconclusive, unavailable
from measurements.results import Reading, judge

_METHOD = "tuner"
_POLL_S = 0.2
_LOCK_WAIT_S = 5.0
_LEVEL_WAIT_S = 1.0
_COUNTER_WAIT_S = 4.0
_PAT_S = 1.0  # It comes at least every 0.5 s.
_STREAM_S = 3.0  # The SDT comes at least every 2 s.
_JUDGED_STREAM_S = 6.0  # A missing PID takes 5 s to show.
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
    leak: Leak | None = None

    @property
    def doubt(self) -> str | None:
        """Why the tuner cannot be taken to receive this transmitter."""
        status, leak = self.status, self.leak
        # With no level to compare, only an empty port shows that a lock is not on a leak.
        unproved = leak and status.level_dbm is None and leak.empty_db is None
        if leak and status.locked and (leak.may_be_all or unproved):
            return f"the tuner may have locked on another transmitter: {leak.advice}"
        if status.locked:
            return None
        usual = "check the modulator, and the system, bandwidth and PLP given"
        return f"the tuner does not lock: {self.own_errors or usual}"

    @property
    def own_errors(self) -> str | None:
        """Why the rack could cause errors in a faultless signal, with what to do."""
        level_dbm = self.status.level_dbm
        if self.leak and self.leak.may_cause_errors(self.status):
            return self.leak.advice
        if level_dbm is None or _WEAKEST_DBM <= level_dbm <= _STRONGEST_DBM:
            return None
        remedy = "add a pad before it" if level_dbm > _STRONGEST_DBM else "give it more signal"
        return f"the tuner gets {level_dbm:.0f} dBm, so {remedy}"


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    if "lber" not in bench.channel.standard.checks and "signal" not in checks:
        return [_NOT_T2]
    setting = _receive(bench)
    readings = [_signal(setting)] if "signal" in checks else []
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
    leak = None
    if status.locked or (status.level_dbm or -math.inf) >= _NOTHING_DBM:
        leak = prove_port(bench, partial(_level_db, bench), attenuation_db, status.locked)
        path.connect(port, attenuation_db)
        tuner.tune(bench.channel, bench.transmitter.plp)
        status = _await_lock(bench, _LOCK_WAIT_S)
    path.connect(port, attenuation_db)  # Raises if the path has not held.
    bench.setup["tuner"] = {"attenuation_db": attenuation_db, "plp": bench.transmitter.plp}
    return _Setting(attenuation_db, status, leak)


def _level_db(bench: Bench, port: int | None, attenuation_db: float) -> float:
    """For a tuner that gives no level, its carrier-to-noise ratio stands in, or else its lock."""
    bench.rack.rf_path().connect(port, attenuation_db)
    bench.rack.tuner().tune(bench.channel, bench.transmitter.plp)
    status = _await_lock(bench, _LEVEL_WAIT_S)
    if status.level_dbm is None:
        return (status.cnr_db or 0.0) if status.locked else -math.inf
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


def _signal(setting: _Setting) -> Reading:
    unit, method = CHECKS["signal"].unit, f"{_METHOD}-cnr"
    status, leak = setting.status, setting.leak
    details = {"level_dbm": status.level_dbm}
    found = None
    if status.locked and leak and leak.is_all:
        found = f"only what leaks from port {leak.port}"
    elif not status.locked and status.level_dbm is not None and status.level_dbm < _NOTHING_DBM:
        found = "nothing"
    if found:
        fault = f"the tuner finds {found} in the channel: the transmitter is off the air"
        return Reading("signal", None, unit, method, fault=fault, details=details)
    if setting.doubt:
        return replace(inconclusive("signal", setting.doubt, method), details=details)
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


def _lber(bench: Bench, setting: _Setting) -> list[Reading]:
    if "lber" not in bench.channel.standard.checks:
        return [_NOT_T2]
    tuner = bench.rack.tuner()
    if not tuner.counts_after_ldpc:
        reason = (
            f"the tuner ({tuner.identity.model}) is not known to count errors after LDPC: "
            "use a Raspberry Pi TV HAT or an SDR"
        )
        return [unavailable("lber", reason, _METHOD), *_programmes(bench, setting)]
    if bench.memory.count is None and (doubt := setting.doubt or _plp_doubt(bench)):
        return [inconclusive("lber", doubt, _METHOD)]
    lber, *parts = count_lber(bench, _METHOD, lambda seconds: _count(bench, setting, seconds))
    if lber.counting:
        return [lber]
    advice = setting.own_errors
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
    if setting.doubt:
        # It was lost while we were switched away, which proves nothing about the transmitter.
        return Stretch(uncounted=setting.doubt)
    clock, tuner, counters = bench.rack.clock, bench.rack.tuner(), Counters(bench.channel)
    end_s, locked = clock.monotonic() + seconds + _COUNTER_WAIT_S, True
    while locked and counters.seconds < seconds and clock.monotonic() <= end_s:
        status = tuner.status()
        locked = status.locked
        counters.see(status)
        clock.sleep(_POLL_S)
    # Either raises if the instrument is to blame, and this stretch is then thrown away.
    tuner.status()
    bench.rack.rf_path().connect(bench.transmitter.port, setting.attenuation_db)
    lost = "the tuner lost its lock during the count: the transmission was interrupted"
    # A frame that BCH cannot correct holds an unknown number of errors.
    uncounted = f"{counters.packets.errors} packets were beyond correction: inspect the transmitter"
    return Stretch(
        counters.after_ldpc.errors,
        counters.after_ldpc.total,
        counters.seconds,
        counters.before_ldpc.errors,
        counters.before_ldpc.total,
        lost=None if locked else lost,
        uncounted=uncounted if counters.packets.errors else None,
        details={"plp": bench.transmitter.plp, **setting.status.mode},
    )


def _programmes(bench: Bench, setting: _Setting) -> list[Reading]:
    from appliance.measuring.procedures.tuner_stream import tuner_stream_readings

    bench.progress("Reading the programmes")
    tuner = bench.rack.tuner()
    try:
        if setting.doubt or not tuner.status().locked:
            return []
        stream = tuner.read_stream(
            _JUDGED_STREAM_S if "stream_errors" in bench.limits else _STREAM_S
        )
        bench.rack.rf_path().connect(bench.transmitter.port, setting.attenuation_db)
    except DeviceError as error:
        return [unavailable(check, str(error), _METHOD) for check in ("services", "stream_errors")]
    return tuner_stream_readings(stream)
