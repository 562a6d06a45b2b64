import random

import pytest

from measurements.dvbt2.coding.baseband import baseband_frames
from measurements.dvbt2.coding.l1_encoding import crc32
from measurements.stream.t2mi import Unpacker
from tests.measurements.dvbt2.coding.test_baseband import PACKETS, frames_of
from tests.measurements.stream.test_monitor import PMT, TABLES, section, stream, watch


def t2mi_packet(frame, plp):
    """TS 102 773, 5.1 and 5.2.1."""
    body = bytes(4) + (8 * (3 + len(frame))).to_bytes(2) + bytes([0, plp, 0]) + frame
    return body + crc32("".join(f"{byte:08b}" for byte in body)).to_bytes(4)


def test_packets_that_in_band_signalling_moves_off_the_bytes_come_out_whole():
    frames = frames_of([packet[1:] for packet in PACKETS], 1, 0xF0, lengths=(6952 - 102, 6952))
    unpacker = Unpacker()
    found = [each for frame in frames for each in unpacker.packets(t2mi_packet(bytes(frame), 102))]
    assert {plp for plp, _ in found} == {102}
    assert b"".join(packets for _, packets in found) == b"".join(PACKETS)


def carried(units, pid):
    """Each unit from the start of a packet, and its last packet filled by an adaptation field."""
    pieces = [
        (at == 0, (b"\0" + unit)[at : at + 184])
        for unit in units
        for at in range(0, len(unit) + 1, 184)
    ]
    for count, (starts, piece) in enumerate(pieces):
        room = 184 - len(piece)
        field = (bytes([room - 1]) + b"\0".ljust(room, b"\xff"))[:room] if room else b""
        control = (0x30 if room else 0x10) | count % 16
        yield b"\x47" + (starts << 14 | pid).to_bytes(2) + bytes([control]) + field + piece


@pytest.fixture(scope="module")
def units():
    frames = baseband_frames(b"".join(stream(1)), 4, 900, high_efficiency=True)
    return [t2mi_packet(bytes(frame), plp) for frame in frames for plp in (0, 5)]


@pytest.mark.parametrize("piece", [100, 1 << 20])
def test_a_feed_is_found_with_no_tables(units, piece):
    monitor = watch(carried(units, 0x1000), piece)
    assert monitor.t2mi_plps == {0x1000: [0, 5]}
    assert [(each.name, each.plp) for each in monitor.services] == [("One", 0), ("One", 5)]


def test_a_programme_of_private_data_that_is_a_feed_is_no_service(units):
    tables = {0: TABLES[0], PMT: section(2, 7, b"\xff\xff\xf0\x00\x06\xe0\x40\xf0\x00")}
    monitor = watch([*stream(1, tables=tables)[:2], *carried(units, 0x40)])
    assert [each.plp for each in monitor.services] == [0, 5]


def test_a_feed_needs_a_right_crc_but_not_at_its_start(units):
    wrong = [unit[:-1] + bytes([unit[-1] ^ 1]) for unit in units] * 10
    assert watch(carried(wrong, 0x40)).t2mi_plps == {}
    assert watch(carried(wrong + units, 0x40)).t2mi_plps == {0x40: [0, 5]}


def test_many_pids_that_begin_like_a_feed_do_not_hide_one(units):
    rng = random.Random(1)
    others = [next(carried([b"\0\5" + rng.randbytes(300)], pid)) for pid in range(0x100, 0x180)]
    assert watch([*others, *carried(units, 0x40)]).t2mi_plps == {0x40: [0, 5]}


def test_damaged_frames_with_good_crcs_do_no_harm(units):
    rng = random.Random(1)
    for _ in range(30):
        frame = bytearray(units[0][9:-4][: rng.randrange(1, 300)])
        frame[rng.randrange(min(10, len(frame)))] = rng.randrange(256)
        packets = carried([t2mi_packet(bytes(frame), 0), *units], 0x40)
        assert watch(packets).t2mi_plps == {0x40: [0, 5]}
