"""From IQ samples to the transport stream and the sums that every measurement rests on."""

from collections.abc import Callable

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.dvbt2.reception import Reception


def receive(
    capture: Capture,
    channel: Channel,
    plp: int | None = None,
    on_stream: Callable[[bytes], object] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Reception:
    """`on_stream` gets whole packets in order, and `progress` the share of the capture done."""
    return Reception(channel, unsupported="this version has no DVB-T2 receiver")
