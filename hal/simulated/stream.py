"""A simulated multiplex: three programmes of random bytes, with true tables and clocks."""

import struct
import zlib
from collections import Counter

import numpy as np

from measurements.dvbt2.coding.baseband import NULL_PACKET, PACKET, SYNC
from measurements.dvbt2.coding.l1_encoding import crc32

NETWORK_ID = 0x3001

_PROGRAMMES = ("One", "News", "Култура")
_PROVIDER = "Simulated"
_PAT_PID, _SDT_PID, _PMT_PIDS, _VIDEO_PIDS = 0x00, 0x11, 0x100, 0x200
_H264, _SERVICE_DESCRIPTOR, _TELEVISION = 0x1B, 0x48, 1
_PAYLOAD = PACKET - 4
_COUNTER_PERIOD = 16
_SHORTEST_ROUND, _LONGEST_ROUND = 16, 800
_NAME_BYTES = 20  # Three names then fit one packet.


def transport_stream(name: str, packets: int, bit_rate: float = 35e6, stream_id: int = 1) -> bytes:
    """A stream of this many packets. From 256 up it can loop without a continuity error."""
    rounds = _COUNTER_PERIOD * max(1, -(-packets // (_COUNTER_PERIOD * _LONGEST_ROUND)))
    round_packets = max(packets // rounds, _SHORTEST_ROUND)
    tables, rng = _tables(name, stream_id), np.random.default_rng(zlib.crc32(name.encode()))
    sent: Counter[int] = Counter()
    stream: list[bytes] = []

    def send(pid: int, body: bytes, starts: bool = False, adapted: bool = False) -> None:
        flags = 0x10 | adapted << 5 | sent[pid] % _COUNTER_PERIOD
        stream.append(struct.pack(">BHB", SYNC, starts << 14 | pid, flags) + body)
        sent[pid] += 1

    for turn in range(rounds):
        for pid, section in tables.items():
            send(pid, (b"\0" + section).ljust(_PAYLOAD, b"\xff"), starts=True)
        noise = rng.bytes(round_packets * _PAYLOAD)
        for place in range(round_packets - len(tables)):
            has_clock = place < len(_PROGRAMMES)
            time_s = len(stream) * 8 * PACKET / bit_rate
            field = _clock_field(time_s, restarts=turn == 0) if has_clock else b""
            body = field + noise[place * _PAYLOAD + len(field) : (place + 1) * _PAYLOAD]
            send(_VIDEO_PIDS + 1 + place % len(_PROGRAMMES), body, adapted=has_clock)
    return b"".join(stream[:packets]) + NULL_PACKET * (packets - len(stream))


def _clock_field(time_s: float, restarts: bool) -> bytes:
    base, extension = divmod(round(time_s * 27e6), 300)
    return bytes([7, restarts << 7 | 0x10]) + (base << 15 | 0x7E00 | extension).to_bytes(6)


def _tables(name: str, stream_id: int) -> dict[int, bytes]:
    short = name.encode()[:_NAME_BYTES].decode(errors="ignore")
    programmes, services, maps = b"", struct.pack(">HB", NETWORK_ID, 0xFF), {}
    for number, title in enumerate(_PROGRAMMES, 1):
        video = 0xE000 | _VIDEO_PIDS + number
        programmes += struct.pack(">HH", number, 0xE000 | _PMT_PIDS + number)
        streams = struct.pack(">HHBHH", video, 0xF000, _H264, video, 0xF000)
        maps[_PMT_PIDS + number] = _section(0x02, number, streams)
        fields = bytes([_TELEVISION]) + _text(_PROVIDER) + _text(f"{short} {title}")
        descriptor = bytes([_SERVICE_DESCRIPTOR, len(fields)]) + fields
        services += struct.pack(">HBH", number, 0xFC, 0x8000 | len(descriptor)) + descriptor
    return {
        _PAT_PID: _section(0x00, stream_id, programmes),
        **maps,
        _SDT_PID: _section(0x42, stream_id, services),
    }


def _text(text: str) -> bytes:
    """DVB text, with its length before it, and UTF-8's marker where it needs one."""
    coded = text.encode() if text.isascii() else b"\x15" + text.encode()
    return bytes([len(coded)]) + coded


def _section(table_id: int, extension: int, body: bytes) -> bytes:
    flags = 0xF000 if table_id >= 0x40 else 0xB000
    section = struct.pack(">BHHBBB", table_id, flags | len(body) + 9, extension, 0xC1, 0, 0) + body
    return section + crc32("".join(f"{octet:08b}" for octet in section)).to_bytes(4)
