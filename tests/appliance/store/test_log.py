import hashlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from appliance.store import queries
from appliance.store.audit import audit_log
from appliance.store.database import DamagedError, StoreError
from appliance.store.log import Log
from appliance.store.queries import Selection
from appliance.store.records import GENESIS, Event, canonical
from appliance.store.thinning import evidence_bytes, thin_evidence
from measurements.trace import Trace
from tests.sites import HOSTILE, START, made_run

HOUR = timedelta(hours=1)


def trace(seed=0):
    return Trace(np.arange(500.0), np.random.default_rng(seed).normal(size=500).round(2))


@pytest.fixture
def log(tmp_path):
    """Runs 1 to 6 alternate between two transmitters; run 3 fails, and a note follows it."""
    with Log(tmp_path) as opened:
        for number in range(6):
            offset_hz = 900 if number == 2 else 10
            run = made_run(
                f"MUX{number % 2 + 1}", START + number * HOUR, frequency_offset=offset_hz
            )
            opened.add_run(run, [trace(number)])
            if number == 2:
                opened.add_event(Event("note", run.started_at, HOSTILE, author="technician"))
        yield opened


def tamper(log, statement):
    with closing(sqlite3.connect(log.path)) as db:
        db.executescript(statement)


def ids(runs):
    return [run.id for run in runs]


def test_a_run_comes_back_as_it_went_in(log):
    run = made_run(HOSTILE, frequency_offset=None)
    stored = log.add_run(run, [trace()])
    assert stored == queries.run(log, 7)
    assert (stored.transmitter, stored.results) == (HOSTILE, run.results)
    assert queries.evidence(log, 7)[0].level_db.tolist() == trace().level_db.tolist()
    assert audit_log(log).problems == []


def test_each_record_holds_the_hash_of_the_line_before(log):
    previous = GENESIS
    for record in queries.records(log, 1, 7):
        assert record["previous"] == previous
        previous = hashlib.sha256(canonical(record).encode()).hexdigest()
    assert audit_log(log).head[:2] == (7, previous)


def test_runs_are_selected_and_keep_their_order_when_the_clock_goes_back(log, monkeypatch):
    monkeypatch.setattr(queries, "BATCH", 2)
    log.add_run(made_run("MUX1", START - HOUR))
    assert ids(queries.runs(log, Selection("MUX1"))) == [1, 3, 5, 7]
    assert ids(queries.runs(log, Selection(None, START + HOUR, START + 3 * HOUR))) == [2, 3]
    assert ids(queries.runs(log, Selection(verdict="fail"))) == [3]
    assert ids(queries.newest_runs(log, Selection(), 3, before_id=7)) == [6, 5, 4]
    assert ids(queries.newest_runs(log, Selection("MUX1", verdict="pass"), 9)) == [7, 5, 1]
    assert queries.latest(log, "MUX1")["signal"].run.id == 7


def test_any_period_finds_its_runs_however_the_clock_jumped(log):
    chance, day = np.random.default_rng(1), 24 * HOUR
    for days in chance.integers(-40, 40, 30).tolist():
        log.add_run(made_run("MUX1", START + days * day))
    every = list(queries.runs(log))
    for first, last in np.sort(chance.integers(-45, 45, (20, 2))).tolist():
        start, end = START + first * day, START + last * day
        for period in ((start, end), (start, None), (None, end)):
            low, high = period[0] or START - 99 * day, period[1] or START + 99 * day
            wanted = [run.id for run in every if low <= run.started_at < high]
            assert ids(queries.runs(log, Selection(None, *period))) == wanted
            assert ids(queries.newest_runs(log, Selection(None, *period), 5)) == wanted[::-1][:5]


def test_since_is_when_the_verdict_last_changed(log):
    latest = queries.latest(log, "MUX1")
    assert (latest["signal"].since, latest["frequency_offset"].since) == (START, START + 4 * HOUR)


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        ("UPDATE results SET value = 9 WHERE value = 900", "run 3 (record 3) was changed"),
        ("UPDATE results SET limit_max = 999 WHERE run_id = 2", "run 2 "),
        ("UPDATE results SET details = '{' WHERE run_id = 2", "record 2 was changed"),
        ("UPDATE runs SET verdict = 'pass'", "run 3 "),
        ("UPDATE runs SET simulated = 0 WHERE id = 1", "run 1 "),
        ("UPDATE setups SET setup = '{\"a\":1}'", "run 1 "),
        ("UPDATE events SET text = 'x'", "the note event (record 4)"),
        ("DELETE FROM results WHERE verdict = 'fail'", "run 3 "),
        ("DELETE FROM runs WHERE id = 3", "record 3 is missing"),
        ("DELETE FROM runs WHERE id = 3; DELETE FROM chain WHERE seq = 3", "records 3 to 3"),
        ("DELETE FROM runs WHERE id = 6; DELETE FROM chain WHERE seq = 7", "once reached record 7"),
        ("DELETE FROM evidence_data WHERE run_id = 3", '"spectrum" is missing'),
        ("UPDATE evidence_data SET zlib = (SELECT max(zlib) FROM evidence_data)", "its evidence"),
        ("UPDATE daily SET failed = 0", "the table daily"),
        ("UPDATE latest SET run_id = 1", "the table latest"),
        ("INSERT INTO runs VALUES (9, 99, 'a', '2026', 'pass', 0, 0, '', '', 1)", "added rows"),
        ("DROP TABLE results", "results"),
    ],
)
def test_any_edit_is_found(log, statement, finding):
    tamper(log, statement)
    assert finding in "\n".join(audit_log(log).problems)


def test_a_lost_end_is_recorded_and_no_number_is_given_twice(log):
    log.close()
    log.path.unlink()
    assert "once reached" in audit_log(log).problems[0]
    assert log.add_run(made_run()).id == 7
    audit = audit_log(log)
    assert (audit.problems, audit.breaks[0].details["lost"]) == ([], [[1, 7]])


def test_a_failed_write_leaves_nothing(log):
    with pytest.raises(ZeroDivisionError), log.appending(START) as chain:
        chain.add_run(made_run(), {"trace": b"{}"})
        raise ZeroDivisionError
    assert log.add_run(made_run()).id == 7
    assert audit_log(log).problems == []


def test_writers_take_turns(log):
    def write(number):
        with Log(log.path.parent) as own:
            return own.add_run(made_run()).id

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(write, range(12))) == list(range(7, 19))
    assert audit_log(log).problems == []


def test_thinning_takes_the_oldest_passing_runs_first(log):
    def kept():
        return [number for number in range(1, 7) if queries.evidence(log, number)]

    with log.reading() as db:
        each = evidence_bytes(db) // 6
    assert thin_evidence(log, 7 * each, START) == 0
    thin_evidence(log, int(3.5 * each), START + 6 * HOUR)
    assert kept() == [3, 5, 6]
    thin_evidence(log, int(2.5 * each), START + 6 * HOUR)
    assert kept() == [5, 6]
    audit = audit_log(log)
    assert (audit.problems, audit.runs, audit.thinned) == ([], 6, 4)


def test_reading_an_absent_log_creates_nothing(tmp_path):
    with Log(tmp_path / "new") as log:
        assert list(queries.runs(log)) == []
    assert not (tmp_path / "new").exists()


def test_a_newer_or_foreign_file_is_refused_and_left_alone(log):
    tamper(log, "PRAGMA user_version = 99")
    log.close()
    with pytest.raises(StoreError, match="newer Mastwatch"):
        log.add_run(made_run())
    log.path.write_bytes(b"not a database" * 100)
    with pytest.raises(DamagedError):
        log.add_run(made_run())
    assert log.path.read_bytes() == b"not a database" * 100
