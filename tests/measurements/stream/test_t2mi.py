from measurements.dvbt2.coding.l1_encoding import crc32
from measurements.stream.t2mi import Unpacker
from tests.measurements.dvbt2.coding.test_baseband import PACKETS, frames_of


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
