import errno
import os
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest

from appliance.export.bundle import Bundle
from appliance.export.scheduled import delivery
from appliance.export.scheduled.delivery import DeliveryError, deliver
from appliance.export.scheduled.mark import is_due, mark_file, read_mark
from tests.exports import fill, members, records, slots
from tests.needs import need
from tests.sites import SMALL_SITE, START, small_site

DAY = timedelta(days=1)


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path / "site", '[export]\nfolder = "out/log"\nmounted = false')


def bundles(site):
    return sorted(site.export.folder.iterdir())


def delivered(site):
    return [[record["seq"] for record in records(each)] for each in bundles(site)]


def test_each_record_is_delivered_once_whatever_its_time(mastwatch, site, monkeypatch):
    monkeypatch.setattr(delivery, "MOST_RECORDS", 3)
    fill(site, slots(4))
    deliver(site, site.export, START + DAY)
    deliver(site, site.export, START + 2 * DAY)
    fill(site, [START.replace(year=1970), START + 2.5 * DAY])
    deliver(site, site.export, START + 3 * DAY)
    assert delivered(site) == [[1, 2, 3], [4], [], [5, 6]]
    assert b"1970-12-19" in members(bundles(site)[-1])["results.csv"]
    done = mastwatch("verify", *bundles(site))
    assert done.status == 0 and done.out.count("join at record") == 3
    assert "2026-12-20T12:00:00Z to 2026-12-21T12:00:00Z: no records" in done.out


@pytest.mark.long  # The ordinary tests keep their files on the second disk.
def test_nothing_is_written_under_an_empty_mount_point(tmp_path, no_summary):
    other_disk = Path("/dev/shm")
    own_disks = {tmp_path.stat().st_dev, Path("/").stat().st_dev}
    need(other_disk.is_dir() and other_disk.stat().st_dev not in own_disks, "no second disk")
    site = small_site(tmp_path, '[export]\nfolder = "usb/log"')
    fill(site, slots(2))
    (tmp_path / "usb").mkdir()
    with pytest.raises(DeliveryError, match="no drive is mounted"):
        deliver(site, site.export, START + DAY)
    (tmp_path / "usb").rmdir()
    with tempfile.TemporaryDirectory(dir=other_disk) as stick:
        (tmp_path / "usb").symlink_to(stick)
        deliver(site, site.export, START + 2 * DAY)
        assert delivered(site) == [[1, 2]]


def test_a_full_stick_is_caught_up_with(site, monkeypatch, no_summary):
    def fill_up(bundle):
        yield b"half"
        raise OSError(errno.ENOSPC, "No space left on device")

    fill(site, slots(2))
    with monkeypatch.context() as patch, pytest.raises(DeliveryError, match="it is full"):
        patch.setattr(Bundle, "chunks", fill_up)
        deliver(site, site.export, START + DAY)
    assert bundles(site) == [] and read_mark(site) is None
    (site.export.folder / ".mastwatch_a.zip.1234.partial").write_text("left by a power cut")
    deliver(site, site.export, START + DAY)
    assert delivered(site) == [[1, 2]]


def test_the_export_goes_on_across_a_recorded_loss(mastwatch, site, tmp_path, no_summary):
    fill(site, slots(1))
    shutil.copy(site.data_dir / "log.db", tmp_path / "older.db")
    fill(site, slots(2))
    deliver(site, site.export, START + DAY)
    shutil.copy(tmp_path / "older.db", site.data_dir / "log.db")
    fill(site, [START + DAY])
    deliver(site, site.export, START + 2 * DAY)
    assert delivered(site) == [[1, 2, 3], [4, 5]]
    done = mastwatch("verify", *bundles(site))
    assert done.status == 3 and "join at record 3" in done.out


def test_another_log_or_a_damaged_mark_starts_afresh(site, no_summary):
    fill(site, slots(2))
    deliver(site, site.export, START + DAY)
    for path in site.data_dir.glob("log.*"):
        path.unlink()
    fill(site, slots(3), frequency_offset=1)
    deliver(site, site.export, START + 2 * DAY)
    mark_file(site).write_text("{")
    deliver(site, site.export, START + 3 * DAY)
    assert delivered(site) == [[1, 2], [1, 2, 3], [1, 2, 3]]


def test_a_mark_of_the_first_format_sets_the_next_delivery(site):
    shutil.copy(Path(__file__).parents[2] / "fixtures/export-mark-1.json", mark_file(site))
    mark = read_mark(site)
    assert (mark.seq, mark.made_at) == (2, START)
    due = [is_due(site, "1d", mark, START + timedelta(hours=each)) for each in (0, 11, 12, -48)]
    assert due == [False, False, True, True]


@pytest.mark.parametrize(
    ("ascii_only", "expected"), [(False, "авала-2-niš"), (True, "2-ni")], ids=["utf8", "ascii"]
)
def test_a_bundle_is_named_in_any_script_that_the_stick_takes(
    tmp_path, monkeypatch, no_summary, ascii_only, expected
):
    def open_on_fat(path, *more, real=os.open, **options):
        if ascii_only and not Path(path).name.isascii():
            raise OSError(errno.EINVAL, "Invalid argument", path)
        return real(path, *more, **options)

    text = SMALL_SITE.replace("Test mast", "Авала 2 / Niš")
    site = small_site(tmp_path, '[export]\nfolder = "out"\nmounted = false', text)
    monkeypatch.setattr(os, "open", open_on_fat)
    deliver(site, site.export, START)
    assert [each.name.split("_")[1] for each in bundles(site)] == [expected]
