import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.dvbt2.coding.baseband import NULL_PACKET, StreamAssembler, baseband_frames, crc8

SIZE = 879
PACKETS = [b"\x47" + np.random.default_rng(number).bytes(187) for number in range(40)]


def crc_by_bits(data):
    """The shift register of annex F."""
    register = 0
    for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
        register = (register << 1 & 0xFF) ^ (0xD5 if register >> 7 != bit else 0)
    return register


def with_crcs(units):
    """Normal mode: each unit starts with the CRC of the one before, ISSY and DNP included."""
    crcs = [0x99, *map(crc_by_bits, units)]
    return [bytes([crc]) + unit for crc, unit in zip(crcs, units, strict=False)]


def frames_of(units, high_efficiency, matype, lengths=(8 * 869,)):
    """Slices ready-made units into frames, whose data fields take so many bits in turn."""
    bits, unit = np.unpackbits(np.frombuffer(b"".join(units), np.uint8)), 8 * len(units[0])
    frames, place = [], 0
    while place < len(bits):
        part, start = bits[place : place + lengths[len(frames) % len(lengths)]], -place % unit
        upl, sync = (0xABCD, 0xEF) if high_efficiency else (unit, 0x47)  # ISSY takes these.
        syncd = start if start < len(part) else 0xFFFF
        header = struct.pack(">BBHHBH", matype, 0, upl, len(part), sync, syncd)
        field = np.ones(8 * (SIZE - 10), np.uint8)  # In-band signalling follows the data.
        field[: len(part)] = part
        crc = crc_by_bits(header) ^ high_efficiency
        frames.append(header + bytes([crc]) + np.packbits(field).tobytes())
        place += len(part)
    return np.frombuffer(b"".join(frames), np.uint8).reshape(-1, SIZE).copy()


def assembled(frames):
    """The stream, and the count of faults."""
    assembler = StreamAssembler()
    return assembler.feed(frames, np.ones(len(frames), bool)), assembler.faults


def with_field(frames, number, place, value):
    """Changes two bytes of a header, and keeps its CRC right."""
    mode = crc_by_bits(frames[number, :9].tobytes()) ^ frames[number, 9]
    frames[number, place : place + 2] = divmod(value, 256)
    frames[number, 9] = crc_by_bits(frames[number, :9].tobytes()) ^ mode
    return frames


def test_crc8_has_its_catalogued_check_value():
    assert crc8(np.frombuffer(b"123456789", np.uint8)[None])[0] == 0xBC


@pytest.mark.parametrize(("high_efficiency", "issy"), [(0, 0), (0, 2), (0, 3), (1, 0), (1, 3)])
@pytest.mark.parametrize("deletion", [False, True])
def test_issy_is_dropped_and_deleted_null_packets_come_back(high_efficiency, issy, deletion):
    deleted = [(0, 3, 255, 0)[number % 4] * deletion for number in range(len(PACKETS))]
    units = [
        packet[1:] + b"I" * issy * (not high_efficiency) + bytes([nulls] * deletion)
        for packet, nulls in zip(PACKETS, deleted, strict=True)
    ]
    units = units if high_efficiency else with_crcs(units)
    matype = 0xF0 | bool(issy) << 3 | deletion << 2
    pairs = zip(PACKETS, deleted, strict=True)
    sent = b"".join(NULL_PACKET * nulls + packet for packet, nulls in pairs)
    for lengths in [(6952, 0, 160, 4000, 56), (6952 - 102, 6952, 0, 3, 1501)]:
        assert assembled(frames_of(units, high_efficiency, matype, lengths)) == (sent, 0)


@given(st.lists(st.integers(0, 6952), max_size=4), st.integers(0, 3))
def test_data_fields_of_any_number_of_bits_from_any_frame(lengths, first):
    lengths = [*lengths, 6951]
    frames = frames_of([packet[1:] for packet in PACKETS], 1, 0xF0, lengths)
    missed = -(-sum((lengths * 3)[:first]) // (8 * 187))
    assert assembled(frames[first:]) == (b"".join(PACKETS[missed:]), 0)


@pytest.mark.parametrize(
    ("place", "value"),
    [(2, 1505), (2, 0), (4, 6960), (7, 3), (7, 5000), (7, 0xFFFF), (0, 0xB000)],
    ids=["upl", "no-upl", "dfl", "syncd", "late-syncd", "no-syncd", "gse"],
)
def test_a_wrong_header_is_counted_and_costs_packets(place, value):
    frames = frames_of(with_crcs([packet[1:] for packet in PACKETS]), 0, 0xF0)
    stream, faults = assembled(with_field(frames, 3, place, value))
    assert faults
    assert stream.startswith(b"".join(PACKETS[:13]))
    assert stream.endswith(b"".join(PACKETS[19:]))


@pytest.mark.parametrize("damaged", [3, 5])  # The CRC of the first comes with the next frame.
def test_a_packet_with_a_wrong_crc_is_counted(damaged):
    units = with_crcs([packet[1:] for packet in PACKETS])
    units[damaged] = units[damaged][:9] + bytes(179)
    assert assembled(frames_of(units, 0, 0xF0))[1] == 1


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
    assert assembler.faults == (loss == "unannounced")


@pytest.mark.parametrize("matype", [0x30, 0x70, 0xB0], ids=["gfps", "gcs", "gse"])
def test_a_generic_stream_gives_no_packets(matype):
    assert assembled(frames_of(PACKETS, 0, matype))[0] == b""


@given(st.lists(st.binary(min_size=9, max_size=9), min_size=1, max_size=4))
def test_any_header_gives_whole_packets(headers):
    frames = np.zeros((len(headers), SIZE), np.uint8)
    frames[:, :9] = [list(header) for header in headers]
    frames[:, 0] |= 0xC0
    frames[:, 4] &= 0x0F
    frames[:, 9] = crc8(frames[:, :9]) ^ frames[:, 1] & 1
    stream, _ = assembled(frames)
    assert len(stream) % 188 == 0
    assert set(stream[::188]) <= {0x47}
