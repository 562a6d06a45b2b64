from contextlib import contextmanager
from datetime import timedelta

import numpy as np
import pytest

from appliance.store import backlog as module
from appliance.store import queries
from appliance.store.audit import audit_log
from appliance.store.backlog import Backlog
from appliance.store.database import StoreError
from appliance.store.log import Log
from measurements.trace import Trace
from tests.sites import START, made_run

TRACE = Trace(np.arange(50.0), np.zeros(50))


@pytest.fixture
def log(tmp_path):
    with Log(tmp_path) as opened:
        yield opened


def refuse():
    raise StoreError("the disk is full")


def test_a_full_backlog_gives_up_passing_evidence_and_then_admits_a_gap(log, monkeypatch):
    monkeypatch.setattr(module, "EVIDENCE_UNTIL_BYTES", 1)
    monkeypatch.setattr(module, "MAX_BYTES", 5000)
    backlog = Backlog(log)
    with monkeypatch.context() as full:
        full.setattr(log, "writer", refuse)
        for hour in range(20):
            offset_hz = 900 if hour == 2 else 0
            run = made_run(at=START + timedelta(hours=hour), frequency_offset=offset_hz)
            assert backlog.add_run(run, [TRACE]) is None
        assert "FAIL of MUX1, and newer ones are being lost" in backlog.problem
    held = backlog.waiting
    backlog.flush(START)
    assert [bool(run.evidence) for run in queries.runs(log)][:4] == [True, False, True, False]
    (gap,) = queries.events(log, ["gap"])
    assert (gap.at, gap.until) == (START + timedelta(hours=held), START + timedelta(hours=19))
    assert (backlog.problem, audit_log(log).runs) == (None, held)


def test_a_commit_that_only_seemed_to_fail_is_not_repeated(log, monkeypatch):
    appending = log.appending

    @contextmanager
    def failing_late(now):
        with appending(now) as chain:
            yield chain
        refuse()

    backlog = Backlog(log)
    with monkeypatch.context() as once:
        once.setattr(log, "appending", failing_late)
        assert backlog.add_run(made_run(), []) is None
    assert backlog.flush(START).id == 1
    assert audit_log(log).runs == 1
