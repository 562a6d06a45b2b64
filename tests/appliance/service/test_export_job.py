import sys

import pytest

from appliance.export.scheduled.delivery import deliver
from appliance.ipc.status import Status
from appliance.service import export_job
from appliance.service.assembly import open_scheduler
from appliance.service.jobs import JobContext
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.log import Log
from measurements.errors import MastwatchError
from tests.exports import fill, records, slots, sql
from tests.sites import START, FakeClock, small_site


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path / "site", '[export]\nfolder = "out/log"\nmounted = false')


def delivered(site):
    return [
        [record["seq"] for record in records(each)] for each in sorted(site.export.folder.iterdir())
    ]


@pytest.fixture
def export(site):
    with Log(site.data_dir) as log:
        made = export_job.ExportJob(JobContext(site, log, FakeClock()))
        yield made
        made.close()


@pytest.mark.long
def test_a_problem_stays_in_view_until_a_retry_succeeds(site, export):
    def deliver_now():
        export.process.wait(120)
        export.update(Status())

    fill(site, slots(1))
    (site.file.parent / "out").write_text("a file where the folder belongs")
    export.update(Status())
    with pytest.raises(MastwatchError, match="out/log cannot be written"):
        deliver_now()
    (site.file.parent / "out").unlink()
    for wait_s, retrying in ((0, False), (export_job.RETRY_S, True)):
        export.context.clock.sleep(wait_s)
        with pytest.raises(MastwatchError, match="cannot be written"):
            export.update(Status())
        assert bool(export.process) == retrying
    deliver_now()
    export.update(Status())
    assert delivered(site) == [[1]] and export.process is None


def test_an_edited_log_is_delivered_and_shown(site, export):
    fill(site, slots(1))
    sql(site, "UPDATE results SET value = 1")
    deliver(site, site.export, START)
    with pytest.raises(MastwatchError, match="record 1 was changed"):
        export.update(Status())


def test_a_hung_drive_holds_up_no_run(site, monkeypatch):
    monkeypatch.setattr(
        export_job, "_PROGRAM", [sys.executable, "-c", "import time; time.sleep(600)"]
    )
    monkeypatch.setattr(export_job, "DEADLINE_S", 0)
    with (
        Log(site.data_dir) as log,
        open_scheduler(site, log, Backlog(log), FakeClock()) as scheduler,
    ):
        assert scheduler.step() and scheduler.step()
        assert len(list(queries.runs(log))) == 2
        assert "check the drive" in scheduler.reporter.problems["export"]
