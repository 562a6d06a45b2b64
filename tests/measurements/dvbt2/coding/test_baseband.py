import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.dvbt2.coding.baseband import NULL_PACKET, StreamAssembler, baseband_frames, crc8

SIZE = 879
PACKETS = [b"\x47" + np.random.default_rng(number).bytes(187) for number in range(40)]


def frames_of(units, high_efficiency, matype, lengths=(869,)):
    """Slices ready-made units into frames, whose data fields take these lengths in turn."""
    data, unit, frames, place = b"".join(units), len(units[0]), [], 0
    while place < len(data):
        part = data[place : place + lengths[len(frames) % len(lengths)]]
        start = -place % unit
        upl, sync = (0xABCD, 0xEF) if high_efficiency else (8 * unit, 0x47)  # ISSY takes these.
        syncd = 8 * start if start < len(part) else 0xFFFF
        header = struct.pack(">BBHHBH", matype, 0, upl, 8 * len(part), sync, syncd)
        crc = int(crc8(np.frombuffer(header, np.uint8)[None])[0]) ^ high_efficiency
        frames.append((header + bytes([crc]) + part).ljust(SIZE, b"\x55"))
        place += len(part)
    return np.frombuffer(b"".join(frames), np.uint8).reshape(-1, SIZE)


def assembled(frames):
    return StreamAssembler().feed(frames, np.ones(len(frames), bool))


def test_crc8_has_its_catalogued_check_value():
    assert crc8(np.frombuffer(b"123456789", np.uint8)[None])[0] == 0xBC


@pytest.mark.parametrize(("high_efficiency", "issy"), [(0, 0), (0, 2), (0, 3), (1, 0), (1, 3)])
@pytest.mark.parametrize("deletion", [False, True])
def test_issy_is_dropped_and_deleted_null_packets_come_back(high_efficiency, issy, deletion):
    deleted = [(0, 3, 255, 0)[number % 4] * deletion for number in range(len(PACKETS))]
    units = [
        (packet[1:] if high_efficiency else b"C" + packet[1:] + b"I" * issy)
        + bytes([nulls] * deletion)
        for packet, nulls in zip(PACKETS, deleted, strict=True)
    ]
    matype = 0xF0 | bool(issy) << 3 | deletion << 2
    frames = frames_of(units, high_efficiency, matype, lengths=(869, 0, 20, 500, 7))
    pairs = zip(PACKETS, deleted, strict=True)
    assert assembled(frames) == b"".join(NULL_PACKET * nulls + packet for packet, nulls in pairs)


@pytest.mark.parametrize("high_efficiency", [False, True])
@pytest.mark.parametrize("loss", ["failed", "interrupted", "unannounced"])
def test_a_lost_frame_costs_its_packets_and_splices_none(high_efficiency, loss):
    frames = baseband_frames(b"".join(PACKETS), 9, SIZE, high_efficiency)
    assembler, good = StreamAssembler(), np.ones(9, bool)
    stream = assembler.feed(frames[1:3], good[1:3])
    if loss == "failed":
        stream += assembler.feed(frames[3:4], ~good[3:4])
    elif loss == "interrupted":
        assembler.interrupt()
    stream += assembler.feed(frames[4:], good[4:])
    assert stream == b"".join(PACKETS[5:13] + PACKETS[19:])


def test_a_generic_stream_gives_no_packets():
    assert assembled(frames_of([packet[1:] for packet in PACKETS], 1, matype=0xB0)) == b""


@given(st.lists(st.binary(min_size=9, max_size=9), min_size=1, max_size=4))
def test_any_header_gives_whole_packets(headers):
    frames = np.zeros((len(headers), SIZE), np.uint8)
    frames[:, :9] = [list(header) for header in headers]
    frames[:, 0] |= 0xC0
    frames[:, 4] &= 0x0F
    frames[:, 5] &= 0xF8
    stream = assembled(frames)
    assert len(stream) % 188 == 0
    assert set(stream[::188]) <= {0x47}
