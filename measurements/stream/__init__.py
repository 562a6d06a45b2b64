"""MPEG-2 transport streams: their services, and their errors by ETSI TR 101 290."""

from measurements.stream.monitor import StreamMonitor as StreamMonitor
from measurements.stream.readings import stream_readings as stream_readings
