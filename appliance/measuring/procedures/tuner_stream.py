"""`services` and `stream_errors` from a tuner, which can lose packets and not say so."""

import math
from dataclasses import replace

import numpy as np

from measurements.results import Reading
from measurements.stream import StreamMonitor, stream_readings
from measurements.stream.packets import PACKET_BYTES, Continuity, headers_of

_CHANCE = 1e-3


def tuner_stream_readings(stream: bytes) -> list[Reading]:
    """Checks the stream. Errors that lost packets could explain are listed, but not counted."""
    monitor = StreamMonitor()
    monitor.feed(stream)
    services, errors = stream_readings(monitor)
    found = monitor.errors
    if not (found["continuity"] or found["sync_loss"] or found["sync_byte"]):
        return [services, errors]
    certain = dict.fromkeys(found, 0) | {
        "continuity": 0 if found["sync_loss"] else _gaps_of_one_pid(stream),
        "pid": found["pid"],  # No overflow takes one PID away for seconds.
    }
    rest = {name: found[name] - certain[name] for name in found if found[name] > certain[name]}
    if not rest:
        return [services, errors]
    advice = (
        f"{sum(rest.values())} errors come from packets that the tuner may have lost itself: "
        "lighten the Pi's load, or count them with an SDR"
    )
    details = {**errors.details, "errors": certain, "unattributed_errors": rest}
    value = sum(certain.values())
    return [services, replace(errors, value=value, high=math.inf, advice=advice, details=details)]


def _gaps_of_one_pid(stream: bytes) -> int:
    """How many gaps there are, if all are in one PID and too many for chance. Otherwise 0.

    A full buffer drops packets whatever their PID.
    """
    packets = np.frombuffer(stream, np.uint8, len(stream) // PACKET_BYTES * PACKET_BYTES)
    headers = headers_of(packets.reshape(-1, PACKET_BYTES))
    broken = headers.pid[Continuity().check(headers)[0]]
    if len(set(broken.tolist())) != 1:
        return 0
    share = float(np.mean(headers.pid == broken[0]))
    return len(broken) if share ** (len(broken) - 1) < _CHANCE else 0
