"""A stream's services and errors as readings."""

import math

from measurements.checks import CHECKS, inconclusive
from measurements.results import Reading
from measurements.stream.monitor import PID_PERIOD_S, StreamMonitor

_METHODS = {"services": "service-tables", "stream_errors": "tr-101-290"}


def stream_readings(monitor: StreamMonitor) -> list[Reading]:
    if not monitor.packets:
        reason = "no transport stream was received: check the signal and the PLP"
        return [inconclusive(check, reason, method) for check, method in _METHODS.items()]
    services, errors = monitor.services, monitor.errors
    listed = [{"id": each.id, "name": each.name} for each in services]
    counted = {"errors": errors, "packets": monitor.packets, "stream_s": monitor.duration_s}
    return [
        _count(
            "services",
            len(services),
            monitor.knows_services,
            "the service tables are incomplete: capture at least 2 s of the stream",
            {"services": listed},
        ),
        _count(
            "stream_errors",
            sum(errors.values()),
            monitor.longest_run_s > PID_PERIOD_S,
            f"finding a missing PID needs over {PID_PERIOD_S:g} s of continuous stream with a PCR: "
            "capture for longer",
            counted,
        ),
    ]


def _count(check: str, count: int, whole: bool, advice: str, details: dict[str, object]) -> Reading:
    """A count. From too little of the stream it is a lower bound, and passes no upper limit."""
    return Reading(
        check,
        count,
        CHECKS[check].unit,
        _METHODS[check],
        uncertainty=0,
        high=None if whole else math.inf,
        advice=None if whole else advice,
        details=details,
    )
