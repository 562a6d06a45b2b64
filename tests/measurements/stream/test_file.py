"""Stream files with packets of every size."""

import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.stream import StreamMonitor
from measurements.stream.file import read_stream
from tests.measurements.stream.test_monitor import edited, stream

PACKETS = stream(1)
SIZES = (188, 192, 204)


def framed(packets, size, extra=None):
    """Each packet with a time stamp before it, or parity after it."""
    rng = random.Random(1)
    for packet in packets:
        more = extra or rng.randbytes(size - 188)
        yield more + packet if size == 192 else packet + more


def counts(monitor):
    return monitor.packets, monitor.errors, monitor.duration_s, monitor.services


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("streams") / "capture"

    def read_parts(parts):
        path.write_bytes(b"".join(parts))
        return read_stream(path)

    return read_parts


DAMAGE = {
    "none": lambda packets: packets,
    "lost packet": lambda packets: packets[:56] + packets[57:],
    "slip": lambda packets: [*packets[:56], b"slipped", *packets[56:]],
    "bytes lost": lambda packets: [*packets[:56], packets[56][:-50], *packets[57:]],
    "starts inside a packet": lambda packets: [packets[0][77:], *packets[1:]],
    "ends inside a packet": lambda packets: [*packets[:-1], packets[-1][:100]],
    "noise first": lambda packets: [random.Random(3).randbytes(70_000), *packets],
    "zeros first": lambda packets: [bytes(200_000), *packets],
}


@pytest.mark.parametrize("size", [192, 204])
@pytest.mark.parametrize("damage", DAMAGE)
def test_every_packet_size_gives_the_same_counts(read, size, damage):
    packets = edited(PACKETS, 120, 0, 0)
    plain, other = (read(DAMAGE[damage](list(framed(packets, each)))) for each in (188, size))
    assert (plain.packet_bytes, other.packet_bytes) == (188, size)
    assert counts(other.monitor) == counts(plain.monitor)
    assert other.monitor.packets > 195
    assert other.monitor.errors["sync_byte"] >= 1


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 6])
@pytest.mark.parametrize("cut", [False, True])
def test_a_very_short_stream_is_read(read, size, count, cut):
    before, *packets = framed([PACKETS[-1][:1] + b"\x1f\xff\x10" + bytes(184), *PACKETS], size)
    found = read([before[-60:] * cut, *packets[:count]])
    assert (found.monitor.packets, found.monitor.stream_id) == (count, 1)
    assert not any(found.monitor.errors.values())
    assert count == 1 or (found.packet_bytes, found.skipped_bytes) == (size, 60 * cut)


@pytest.mark.parametrize(
    ("size", "extra"),
    [(192, b"G\0\0\0"), (192, b"\0G\0\0"), (192, b"GGGG"), (204, b"G" * 16), (188, None)],
)
def test_0x47_beside_the_sync_byte_is_not_taken_for_it(read, size, extra):
    packets = [bytes([0x47, 0x47, 0x47, 0x10 | n % 16]).ljust(188, b"G") for n in range(30)]
    data = b"".join(framed(packets, size, extra))
    for start, expected in ((0, 30), (5, 29), (187, 29)):
        monitor = read([data[start:]]).monitor
        assert (monitor.packets, sum(monitor.errors.values())) == (expected, 0)


def test_a_time_stamp_is_not_locked_on_while_the_sync_byte_is_damaged(read):
    packets = edited(PACKETS, 2, 0, 0)
    stamped = [(0x47460010 + n).to_bytes(4) + packet for n, packet in enumerate(packets)]
    assert counts(read(stamped).monitor) == counts(read(packets).monitor)


def test_a_pat_shows_a_cut_stream_whose_counters_are_all_zero(read):
    packets = [each[:3] + bytes([each[3] & 0xF0]) + each[4:] for each in PACKETS[3:60]]
    sparse = [each for n, each in enumerate(packets) if each[1] < 0x40 or n == 7]
    assert read([b"".join(sparse)[50:]]).monitor.errors["continuity"] > 20


@pytest.mark.parametrize("size", SIZES)
def test_bytes_may_arrive_in_any_pieces(size):
    data = b"".join(DAMAGE["slip"](list(framed(PACKETS[:80], size))))
    whole, pieces = StreamMonitor(packet_bytes=size), StreamMonitor(packet_bytes=size)
    whole.feed(data)
    for start in range(0, len(data), 7):
        pieces.feed(data[start : start + 7])
    assert counts(pieces) == counts(whole)


def test_a_real_stream_with_one_byte_in_twenty_wrong_is_still_a_stream(read, samples):
    rng, data = random.Random(1), bytearray((samples / "ts/de_dvbt2_br.ts").read_bytes()[:94_000])
    for _ in range(len(data) // 20):
        data[rng.randrange(len(data))] = rng.randrange(256)
    found = read([data]).monitor
    assert found.packets > 450
    assert found.errors["sync_byte"] > 10


def test_a_stream_whose_counter_is_stuck_is_a_stream_with_errors(read):
    packets = [b"\x47\x01\x00\x10" + random.Random(n).randbytes(184) for n in range(20)]
    assert read(packets).monitor.errors["continuity"] == 18


@given(
    st.sampled_from(SIZES),
    st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 400), st.binary(max_size=8))),
    st.integers(0, 4000),
)
def test_any_edit_gives_counts_or_one_error(read, size, edits, length):
    data = bytearray(b"".join(framed(PACKETS[:20], size))[:length])
    for at, count, new in edits:
        data[at : at + count] = new
    with suppress(InputError):
        found = read([data])
        assert 0 < found.monitor.packets * 188 <= len(data)


def test_a_stream_inside_the_payloads_is_not_taken_for_the_outer_one(read):
    """As in MPE. The outer headers space the inner sync bytes 192 bytes apart."""
    inner = b"".join(PACKETS)
    outer = [bytes([0x47, 3, 0, 0x10 | n % 16]) + inner[9 + 184 * n :][:184] for n in range(200)]
    found = read(outer)
    assert (found.packet_bytes, found.monitor.packets) == (188, 200)
