"""Reads a transport-stream file, whatever the size of its packets."""

from dataclasses import dataclass
from pathlib import Path

from measurements.errors import InputError
from measurements.formats.content import require
from measurements.formats.text import open_file
from measurements.formats.transport import PACKET_BYTES
from measurements.stream.monitor import StreamMonitor

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class StreamFile:
    monitor: StreamMonitor
    packet_bytes: int
    skipped_bytes: int  # Before the first packet, after the last, and while sync was lost.


def read_stream(path: Path) -> StreamFile:
    with open_file(path) as file:
        size = require(file, path, "a transport stream", "stream").packet_bytes or PACKET_BYTES
        monitor = StreamMonitor(packet_bytes=size)
        while data := file.read(_BLOCK_BYTES):
            monitor.feed(data)
        monitor.feed(b"", is_last=True)
        skipped_bytes = max(0, file.tell() - monitor.packets * size)
    if not monitor.packets:
        raise InputError(
            f"{path}: no TS sync: expected 0x47 every {size} bytes, five times in a row"
        )
    return StreamFile(monitor, size, skipped_bytes)
