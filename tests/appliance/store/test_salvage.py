import shutil
from collections import namedtuple

import pytest

from appliance.store import queries
from appliance.store.audit import audit_log, lost_records
from appliance.store.backlog import Backlog
from appliance.store.database import DamagedError, StoreError
from appliance.store.log import Log
from appliance.store.salvage.rebuild import is_damaged, salvage
from appliance.store.thinning import thin_evidence
from tests.logs import PAGE_BYTES, edit, fill, page_holding, root_page, wipe
from tests.sites import START, FakeClock, made_run

RUNS = 40


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Log(tmp_path_factory.mktemp("original")) as log:
        return log.path.parent, fill(log, RUNS)


@pytest.fixture
def records(original):
    return original[1]


@pytest.fixture
def log(original, tmp_path):
    with Log(shutil.copytree(original[0], tmp_path / "data")) as opened:
        yield opened


def kept(log):
    return list(queries.records(log, 1, RUNS + 1))


def silent(step):
    pass


@pytest.mark.parametrize(
    "name", [None, "chain", "setups", "evidence_data", "runs_by_time", "latest", "totals"]
)
def test_a_lost_header_root_or_summary_costs_no_record(log, records, name):
    wipe(log.path, root_page(log.path, name) if name else 1)
    damaged = log.path.read_bytes()
    assert is_damaged(log, silent)
    event = salvage(log, START)
    assert kept(log) == records
    assert event.details["lost"] == event.details["evidence_lost"] == []
    audit = audit_log(log)
    assert (audit.problems, audit.breaks) == ([], [event])
    assert (log.path.parent / event.details["kept"]).read_bytes() == damaged


def test_lost_links_are_made_anew_and_proven(log, records):
    for place in (2, -1):
        wipe(log.path, page_holding(log.path, records[place]["previous"].encode(), 13))
    assert salvage(log, START).details["lost"] == []
    assert (kept(log), audit_log(log).problems) == (records, [])


def test_a_lost_page_of_results_is_admitted_and_no_half_run_stays(log, records):
    wipe(log.path, page_holding(log.path, b"made-up", 10))
    event = salvage(log, START)
    lost = {seq for span in lost_records([event]) for seq in span}
    assert 0 < len(lost) < 15
    assert kept(log) == [each for each in records if each["seq"] not in lost]
    assert log.add_run(made_run()).id == RUNS + 1
    assert audit_log(log).problems == []


def test_a_file_cut_short_keeps_its_beginning_and_reuses_no_number(log, records):
    fill(log, RUNS)
    log.path.write_bytes(log.path.read_bytes()[: -5 * PAGE_BYTES - 100])
    event = salvage(log, START)
    assert (kept(log), event.seq) == (records, 2 * RUNS + 3)
    assert log.add_run(made_run()).id == 2 * RUNS + 1
    assert audit_log(log).problems == []


def test_runs_that_are_only_in_the_write_ahead_log_are_salvaged(log, tmp_path):
    newest = log.add_run(made_run("MUX9"))
    with Log(shutil.copytree(log.path.parent, tmp_path / "crashed")) as crashed:
        wipe(crashed.path, 1)
        (crashed.path.parent / "log.db-shm").unlink()
        salvage(crashed, START)
        assert queries.run(crashed, newest.id) == newest


def test_thinned_evidence_is_not_counted_as_lost(log):
    thin_evidence(log, 20_000, START)
    before = audit_log(log)
    assert salvage(log, START).details["evidence_lost"] == []
    after = audit_log(log)
    assert (after.problems, after.evidence) == ([], before.evidence)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE results SET value = 9, verdict = 'pass' WHERE value = 900",
        "DELETE FROM results WHERE verdict = 'fail'",
        "DELETE FROM runs WHERE id = 3; DELETE FROM chain WHERE seq = 3",
        "UPDATE events SET text = 'x'",
        "UPDATE evidence_data SET zlib = (SELECT max(zlib) FROM evidence_data) WHERE run_id = 3",
    ],
)
def test_an_edit_stays_reported_after_every_salvage(log, statement):
    edit(log.path, statement)
    assert not is_damaged(log, silent)
    for _ in range(2):
        log.close()
        wipe(log.path, root_page(log.path, "runs_by_time"))
        salvage(log, START)
        assert "had been changed" in audit_log(log).problems[0]
        assert queries.run(log, 3) is None or queries.run(log, 3).verdict == "fail"


def test_an_edit_under_cover_of_damage_is_at_least_a_recorded_loss(log):
    edit(log.path, "UPDATE results SET value = 9, verdict = 'pass' WHERE value = 900")
    wipe(log.path, 1)
    assert salvage(log, START).details["lost"] == [[3, 3]]


def test_damage_that_only_a_reader_meets_is_salvaged_under_other_readers(log, records):
    wipe(log.path, page_holding(log.path, b"spectrum", 13))
    with Log(log.path.parent) as reader:
        with pytest.raises(DamagedError, match="salvages"):
            for run_id in range(1, RUNS + 1):
                queries.evidence(reader, run_id)
        backlog = Backlog(log)
        backlog.salvage_if_damaged(FakeClock(), silent)
        (event,) = queries.events(reader, ["break"])
        assert event.details["evidence_lost"] and kept(reader) == records
    assert (backlog.problem, log.suspect, audit_log(log).problems) == (None, False, [])


def test_a_false_suspicion_changes_nothing(log):
    log.mark_suspect()
    Backlog(log).salvage_if_damaged(FakeClock(), silent)
    assert (log.suspect, audit_log(log).breaks) == (False, [])


def test_without_room_the_salvage_waits_and_the_run_with_it(log, monkeypatch):
    wipe(log.path, 1)
    damaged, backlog, clock = log.path.read_bytes(), Backlog(log), FakeClock()
    assert backlog.add_run(made_run(), []) is None
    with monkeypatch.context() as cramped:
        cramped.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(0))
        with pytest.raises(StoreError, match="free another 1 MB"):
            salvage(log, START)
        backlog.salvage_if_damaged(clock, silent)
    assert "not salvaged yet" in backlog.problem and log.path.read_bytes() == damaged
    clock.sleep(3600)
    assert backlog.salvage_if_damaged(clock, silent).id == RUNS + 1
    assert backlog.problem is None
