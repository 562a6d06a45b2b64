"""The messages between the service and the decoding process."""

from dataclasses import dataclass

from appliance.measuring.decoding.receivers import Reception
from measurements.channel import Channel
from measurements.iq.passband import Passband
from measurements.results import Reading
from measurements.standards import Coding
from measurements.stream import StreamMonitor
from measurements.timebase import Timebase


@dataclass(frozen=True)
class Job:
    channel: Channel
    plp: int | None = None
    timebase: Timebase | None = None
    monitor: StreamMonitor | None = None  # To be fed with the transport stream.
    residual_mer_db: float | None = None
    passband: Passband | None = None  # The SDR's, to be taken out of the amplitude response.


@dataclass(frozen=True)
class EchoJob:
    """Asks only for the signal's `Arrivals`."""

    channel: Channel


@dataclass(frozen=True)
class Fetch:
    """The process asks for samples, which come back as their bare bytes."""

    start: int
    count: int


@dataclass(frozen=True)
class Findings:
    """The result. `reception` has no sums, and `monitor` is the job's after it read the stream."""

    reception: Reception
    readings: list[Reading]
    monitor: StreamMonitor | None
    found: Coding | None = None  # The signal's, even if the channel names another.
