import threading

import pytest

from hal.errors import UnsupportedError
from hal.sdr.recording import file_writer
from hal.sdr.spool import MOST_BYTES, Spool, spare_memory_bytes


class StalledDisk:
    def __init__(self):
        self.free, self.data = threading.Event(), bytearray()

    def write(self, data, position):
        assert self.free.wait(60)
        self.data[position : position + len(data)] = data


def test_a_stalled_disk_does_not_hold_up_the_reader_and_gets_the_last_attempt():
    disk = StalledDisk()
    with Spool(disk.write, most_bytes=100) as spool:
        for attempt in (b"a", b"b"):
            for position in range(0, 100, 10):
                spool.write(attempt * 10, position)
        assert not disk.data
        disk.free.set()
    assert disk.data == b"b" * 100


def test_a_disk_that_falls_too_far_behind_is_named():
    disk = StalledDisk()
    with Spool(disk.write, most_bytes=100) as spool:
        spool.write(bytes(10), 0)
        spool.write(bytes(90), 10)
        with pytest.raises(UnsupportedError, match=r"too slow.*TMPDIR"):
            spool.write(bytes(11 + 90), 100)
        disk.free.set()


def test_a_write_that_fails_after_the_last_sample_gives_no_capture(tmp_path):
    (tmp_path / "scratch").touch()
    with (
        (tmp_path / "scratch").open("rb") as read_only,
        pytest.raises(UnsupportedError, match="no room"),
        Spool(file_writer(read_only.fileno(), 1), most_bytes=100) as spool,
    ):
        spool.write(bytes(4), 0)


def test_its_memory_is_bounded():
    assert 0 < spare_memory_bytes() <= MOST_BYTES
