"""A lost log.head stays in the log, whatever writes next."""

import errno
import shutil

import pytest

from appliance.store import log as log_module
from appliance.store.audit import audit_log
from appliance.store.breaks import NO_LOSS
from appliance.store.log import Log
from appliance.store.salvage.rebuild import salvage
from tests.logs import wipe
from tests.sites import START, made_run, small_site


def refuse(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("then", ["append", "salvage", "restore"])
def test_a_log_cut_short_with_its_head_stays_in_doubt(mastwatch, tmp_path, then):
    site = small_site(tmp_path / "site")
    with Log(site.data_dir) as log:
        log.add_run(made_run())
        log.close()
        shutil.copy(log.path, tmp_path)
        log.add_run(made_run(frequency_offset=900))
        log.close()
        shutil.copy(tmp_path / "log.db", log.path)
        log.path.with_suffix(".head").unlink()
        if then == "salvage":
            wipe(log.path, 1)
            salvage(log, START)
        elif then == "restore":
            mastwatch("backup", "--site", site.file, "--out", tmp_path / "a.zip")
            assert "log.head" in mastwatch("restore", tmp_path / "a.zip", "--site", site.file).out
        log.add_run(made_run())
    said = mastwatch("verify", "--site", site.file)
    assert said.status == 3 and "records a possible loss" in said.out and NO_LOSS not in said.out
    assert said.out.count("after record 1 may be lost") == 1


def test_a_crash_right_after_the_first_record_leaves_a_head(tmp_path, monkeypatch):
    with Log(tmp_path) as log:
        with log.appending(START) as chain:
            chain.add_run(made_run(), {})
            monkeypatch.setattr(log_module, "save_head", refuse)
        audit = audit_log(log)
    assert (audit.runs, audit.doubt, audit.problems) == (1, None, [])


def test_a_head_that_cannot_be_written_again_is_one_break(tmp_path, monkeypatch):
    with Log(tmp_path) as log:
        log.add_run(made_run())
        (tmp_path / "log.head").write_bytes(b"")
        monkeypatch.setattr(log_module, "save_head", refuse)
        for _ in range(2):
            log.add_run(made_run())
        assert len(audit_log(log).breaks) == 1
