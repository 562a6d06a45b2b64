"""Sixty seconds of LBER, from the tuner's counter or by decoding the SDR's samples."""

from collections.abc import Callable

from appliance.measuring.procedures.sampling import site_capture
from appliance.measuring.procedures.tuner_counters import Counters
from appliance.survey.measuring.kit import Kit
from appliance.survey.measuring.tuning import POLL_S, tune
from hal.protocols import TunerStatus
from measurements.coverage.model import ErrorCount
from measurements.coverage.places import COUNT_S, MAX_LBER
from measurements.errors import MastwatchError

Counter = Callable[[Kit], ErrorCount]

_COUNTER_WAIT_S = 10.0
_SLOWEST_COUNT = 4  # Seconds of waiting for each second counted.
# Outside this range a tuner fails by itself.
_WEAKEST_DBM, _STRONGEST_DBM = -80.0, -10.0
_CAPTURE_S = 4.0


class UncountedError(MastwatchError):
    """The count says nothing about the place, since the receiver may be to blame."""


def counter_for(kit: Kit, has_pictures: bool) -> Counter | None:
    """Decoding takes minutes, so it is left out where the pictures have been watched."""
    site = kit.rack.site
    if "lber" not in kit.signal.standard.checks:
        return None
    if site.tuner and kit.rack.tuner().counts_after_ldpc:
        return _by_tuner
    return _by_decoding if site.sdr and not has_pictures else None


def _by_tuner(kit: Kit) -> ErrorCount:
    kit.step("Tuning")
    tune(kit)
    count, last = _watch_tuner(kit)
    failed = count.lost_lock or (count.lber or 0) > MAX_LBER
    in_range = last.level_dbm is None or _WEAKEST_DBM <= last.level_dbm <= _STRONGEST_DBM
    if failed and not in_range:
        raise UncountedError(f"the tuner fails at {last.level_dbm:.0f} dBm, outside its range")
    return count


def _watch_tuner(kit: Kit) -> tuple[ErrorCount, TunerStatus]:
    clock, tuner, counters = kit.rack.clock, kit.rack.tuner(), Counters(kit.signal.channel)
    began_s = clock.monotonic()
    while counters.seconds < COUNT_S:
        kit.step(f"LBER: {counters.seconds:.0f} of {COUNT_S:.0f} s")
        status = tuner.status()
        counters.see(status)
        # A frame that BCH cannot correct is a break in the picture, whatever was counted.
        if not status.locked or counters.packets.errors:
            return ErrorCount(None, round(counters.seconds, 1), lost_lock=True), status
        if clock.monotonic() - began_s > _SLOWEST_COUNT * counters.seconds + _COUNTER_WAIT_S:
            raise UncountedError("the tuner's counter stands still")
        clock.sleep(POLL_S)
    count = counters.after_ldpc
    return ErrorCount(count.errors / count.total, round(counters.seconds, 1), count.total), status


def _by_decoding(kit: Kit) -> ErrorCount:
    from appliance.measuring.decoding.job import Job
    from appliance.measuring.decoding.process import Decoder

    errors = bits = 0
    seconds = 0.0
    with Decoder(lambda: kit.bench.progress("decoding")) as decoder:
        while seconds < COUNT_S:
            kit.step(f"LBER: {seconds:.0f} of {COUNT_S:.0f} s")
            capture = site_capture(kit.bench, min(COUNT_S, _CAPTURE_S))
            found = decoder.decode(capture, Job(kit.signal.channel, kit.signal.plp)).reception
            if doubt := found.problem or found.unsupported:
                raise UncountedError(doubt)
            if found.lost or found.counts.failed_frames:
                return ErrorCount(None, round(seconds, 1), lost_lock=True)
            if not (found.counts.bits and found.decoded_s):
                raise UncountedError("the SDR's samples gave no bits")
            errors, bits = errors + found.counts.errors, bits + found.counts.bits
            seconds += found.decoded_s
    return ErrorCount(errors / bits, round(seconds, 1), bits)
