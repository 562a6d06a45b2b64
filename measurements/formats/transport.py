"""Tells transport-stream packets from other bytes, and finds their size.

Evenly spaced sync bytes are not enough: any file of fixed-length records may have them. The
headers must also behave like those of ISO/IEC 13818-1.
"""

import re
from collections.abc import Iterable

PACKET_BYTES = 188
# Alone; after a 4-byte time stamp (M2TS); before 16 bytes of Reed-Solomon parity or filling.
PACKET_SIZES = (PACKET_BYTES, 192, 204)
LOCK_PACKETS = 5
SYNC = 0x47
NULL_PID = 0x1FFF

# The start of a PES packet; or a pointer, then the header of a PAT, CAT, PMT or DVB table.
_UNIT_START = re.compile(
    rb"\0\0\x01[\xbc-\xff]|\0(?:[\0-\2][\xb0-\xb3]|[\x40-\x6f][\xb0-\xbf\xf0-\xff])...[\xc0-\xff]",
    re.DOTALL,
)
_TEXT = re.compile(rb"[\t\n\r -~]*")


def lock_pattern(size: int) -> re.Pattern[bytes]:
    """Matches the first of five sync bytes that are `size` bytes apart."""
    return re.compile(rb"\x47(?=(?:.{%d}\x47){%d})" % (size - 1, LOCK_PACKETS - 1), re.DOTALL)


def plausible_packets(data: bytes, starts: Iterable[int]) -> int:
    """How many packets continue their PID's counter, start a known unit or are filling."""
    counters: dict[int, int] = {}
    count = 0
    for start in starts:
        packet = data[start : start + PACKET_BYTES]
        if len(packet) < PACKET_BYTES or packet[0] != SYNC or not packet[3] & 0x30:
            continue
        pid, control = (packet[1] & 0x1F) << 8 | packet[2], packet[3]
        payload_at = 5 + packet[4] if control & 0x20 else 4
        if not control & 0x10:
            count += payload_at == PACKET_BYTES
        elif payload_at < PACKET_BYTES:
            count += bool(
                counters.get(pid) == (control - 1) & 0x0F
                or (pid == NULL_PID and packet[1] < 0x80 and control >> 4 == 1)
                or (packet[1] & 0x40 and _UNIT_START.match(packet, payload_at))
            )
            counters[pid] = control & 0x0F
    return count


def packet_size(data: bytes) -> int | None:
    """The size of the packets in a piece of a stream, or None if it is no stream."""
    if _TEXT.fullmatch(data):
        return None
    counts = {size: _evidence(data, size) for size in PACKET_SIZES}
    size = max(counts, key=counts.__getitem__)
    return size if counts[size] else None


def short_stream(data: bytes) -> tuple[int, int] | None:
    """The packet size and the first sync byte's place, in a file too short to lock on."""
    if len(data) > (LOCK_PACKETS + 1) * max(PACKET_SIZES) or _TEXT.fullmatch(data):
        return None
    best, found = (0, False), None
    for size in PACKET_SIZES:
        for first in range(min(size, len(data) - PACKET_BYTES + 1)):
            if any(byte != SYNC for byte in data[first::size]):
                continue
            starts = range(first, len(data) - PACKET_BYTES + 1, size)
            is_whole = not len(data) % size and first == (4 if size == 192 else 0)
            # Packets of different PIDs prove nothing, so the file's length has to.
            pids = {data[at + 1 : at + 3] for at in starts if data[at + 1] < 0x80}
            is_legal = len(pids) == len(starts) and all(data[at + 3] & 0x30 for at in starts)
            score = plausible_packets(data, starts), is_whole and is_legal
            if score > best:
                best, found = score, (size, first)
    return found


def _evidence(data: bytes, size: int) -> int:
    """The plausible packets at this spacing, if they are more than chance would give."""
    runs: dict[int, list[int]] = {}
    for match in lock_pattern(size).finditer(data):
        runs.setdefault(match.start() % size, []).append(match.start())
    total = 0
    for locks in runs.values():
        starts = sorted({at + size * step for at in locks for step in range(LOCK_PACKETS)})
        count = plausible_packets(data, starts)
        total += count if count >= max(2, len(starts) / 8) else 0
    return total
