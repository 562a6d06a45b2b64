"""Tells transport-stream packets from other bytes, and finds their size.

Evenly spaced sync bytes are not enough: any file of fixed-length records may have them. The
headers must also behave like those of ISO/IEC 13818-1.
"""

import re
from collections.abc import Iterable

PACKET_BYTES = 188
M2TS_BYTES, TIME_STAMP_BYTES = 192, 4
# Alone; after a 4-byte time stamp (M2TS); before 16 bytes of Reed-Solomon parity or filling.
PACKET_SIZES = (PACKET_BYTES, M2TS_BYTES, 204)
LOCK_PACKETS = 5
SYNC = 0x47
NULL_PID = 0x1FFF

# The start of a PES packet; or a pointer, then the header of a PAT, CAT, PMT or DVB table.
_UNIT_START = re.compile(
    rb"\0\0\x01[\xbc-\xff]|\0(?:[\0-\2][\xb0-\xb3]|[\x40-\x6f][\xb0-\xbf\xf0-\xff])...[\xc0-\xff]",
    re.DOTALL,
)
_PAT = re.compile(rb"\x47\x40\0[\x10-\x1f]\0\0[\xb0-\xb3]")
_RUN = re.compile(rb"\x47{%d,}" % LOCK_PACKETS)
_SAMPLED_PACKETS = 128
_TEXT = re.compile(rb"[\t\n\r -~]*")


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


def whole_packet_size(head: bytes, file_bytes: int) -> int | None:
    """The packet size of a file whose headers prove nothing, but which is whole packets.

    Such are a few packets of different PIDs, and streams whose counters are stuck or damaged.
    """
    if _TEXT.fullmatch(head):
        return None
    for size in PACKET_SIZES:
        first = TIME_STAMP_BYTES if size == M2TS_BYTES else 0
        packets = [head[at : at + PACKET_BYTES] for at in range(first, len(head) - 3, size)]
        if file_bytes % size or any(each[0] != SYNC for each in packets):
            continue
        if len(packets) < LOCK_PACKETS:
            fits = all(each[1] < 0x80 and each[3] & 0x30 for each in packets)
        else:
            # Few PIDs, unlike noise; and packets that differ, unlike a tone.
            fits = len({each[1:3] for each in packets}) <= len(packets) / 2 + 1
            fits &= len(set(packets)) > 3
        if fits and head.count(SYNC) < len(head) / 10:
            return size
    return None


def short_stream(data: bytes, sizes: Iterable[int] = PACKET_SIZES) -> tuple[int, int] | None:
    """The packet size and the first sync byte's place, in a stream too short to lock on."""
    if len(data) > (LOCK_PACKETS + 1) * max(PACKET_SIZES) or _TEXT.fullmatch(data):
        return None
    best, found = (0, False), None
    for size in sizes:
        is_whole = not len(data) % size
        for first in range(min(size, len(data) - PACKET_BYTES + 1)):
            score = plausible_packets(data, range(first, len(data), size)), is_whole
            if score[0] and score > best and set(data[first::size]) == {SYNC}:
                best, found = score, (size, first)
    if not found and (whole := whole_packet_size(data, len(data))):
        return whole, TIME_STAMP_BYTES if whole == M2TS_BYTES else 0
    return found


def _evidence(data: bytes, size: int) -> int:
    """The packets at this spacing, if more of them are plausible than chance would give."""
    total = 0
    for first in range(size):
        runs = _RUN.finditer(data[first::size])
        starts = [first + size * row for run in runs for row in range(*run.span())]
        count = plausible_packets(data, starts[:_SAMPLED_PACKETS])
        is_enough = count >= max(2, min(len(starts), _SAMPLED_PACKETS) / 8)
        if is_enough or any(_PAT.match(data, at) for at in starts):
            total += len(starts)
    return total
