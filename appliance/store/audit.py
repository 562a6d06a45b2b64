"""Checks the site's own log: every record against its hash, and every link."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sqlite_utils import Database

from appliance.store import queries
from appliance.store.database import DamagedError
from appliance.store.head import Head, head_fault, head_of, holds, remembered_head
from appliance.store.log import Log
from appliance.store.records import GENESIS, Event, Record, record_hash, records_between
from appliance.store.summaries import wrong_summaries
from appliance.store.thinning import thinned_through

MAX_PROBLEMS = 100

_STRAYS = {
    "runs": "seq NOT IN (SELECT seq FROM chain)",
    "events": "seq NOT IN (SELECT seq FROM chain) OR seq IN (SELECT seq FROM runs)",
    "results": "run_id NOT IN (SELECT id FROM runs)",
}


@dataclass
class Audit:
    """An audit's result. `breaks` are losses that the log records; `problems` are the others.

    `doubt` says that the head is lost, which is no proof of a change.
    """

    head: Head
    breaks: list[Event] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    doubt: str | None = None
    runs: int = 0
    events: int = 0
    evidence: int = 0
    thinned: int = 0


def audit_log(log: Log, progress: Callable[[str], None] = lambda step: None) -> Audit:
    audit = Audit(Head())
    try:
        for problem in _problems(log, audit, progress):
            audit.problems.append(problem)
            if len(audit.problems) == MAX_PROBLEMS:
                break
    except DamagedError as error:
        audit.problems.append(str(error))
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        audit.problems.append(f"an event was changed and cannot be read ({error})")
    return audit


def lost_records(breaks: list[Event]) -> list[range]:
    spans = [span for event in breaks for span in event.details.get("lost", [])]
    return [range(first, last + 1) for first, last in spans]


def end_problem(log: Log) -> str | None:
    """What shows that records are missing at the log's end, or leaves that open."""
    _, problem, doubt = _check_end(log)
    return problem or doubt


def _check_end(log: Log) -> tuple[Head, str | None, str | None]:
    remembered, problem, doubt = remembered_head(log.path), None, None
    with log.reading() as db:
        head = head_of(db)
        if not holds(db, remembered):
            seq = remembered.seq
            problem = f"the log once reached record {seq}, which is now missing or changed"
    if fault := head_fault(log.path, is_new=not head.seq):
        doubt = f"log.head is {fault}, so records after record {head.seq} may have been removed"
    return head, problem, doubt


def _problems(log: Log, audit: Audit, progress: Callable[[str], None]) -> Iterator[str]:
    audit.head, problem, audit.doubt = _check_end(log)
    if problem:
        yield problem
    audit.breaks = queries.events(log, ["break"])
    for event in audit.breaks:
        # A salvage or a restore must not turn an edit into a mere loss.
        yield from (f"before record {event.seq}: {each}" for each in event.details.get("found", ()))
    lost = lost_records(audit.breaks)
    last = Head()
    while last.seq < audit.head.seq:
        progress(f"verifying record {last.seq + 1} of {audit.head.seq}")
        with log.reading() as db:
            links = db.execute(
                "SELECT seq, previous, hash FROM chain WHERE seq > ? AND seq <= ? LIMIT ?",
                [last.seq, audit.head.seq, queries.BATCH],
            ).fetchall()
            for seq, previous, stored_hash in links:
                yield from _link_problems(last, seq, previous, lost)
                yield from _record_problems(log, db, seq, stored_hash, audit)
                last = Head(seq, stored_hash)
        if not links:
            break
    progress("verifying the tables")
    with log.reading() as db:
        yield from _table_problems(log, db)


def _link_problems(last: Head, seq: int, previous: str, lost: list[range]) -> Iterator[str]:
    expected = last.seq + 1
    if seq == expected and previous != (last.hash if last.seq else GENESIS):
        yield f"record {seq} does not follow from record {last.seq}"
    while span := next((span for span in lost if expected in span), None):
        expected = span.stop
    if seq > expected:
        yield f"records {expected} to {seq - 1} are missing"


def _record_problems(
    log: Log, db: Database, seq: int, stored_hash: str, audit: Audit
) -> Iterator[str]:
    try:
        found = records_between(db, seq, seq)
        hashes = [record_hash(record) for record in found]
    except (ValueError, TypeError):
        log.mark_suspect()
        yield f"record {seq} was changed and cannot be read"
        return
    if not found:
        yield f"record {seq} is missing"
        return
    record = found[0]
    name = f"run {record['id']}" if "id" in record else f"the {record['kind']} event"
    if hashes != [stored_hash]:
        yield f"{name} (record {seq}) was changed"
    elif record["kind"] == "run":
        audit.runs += 1
        yield from _evidence_problems(log, db, record, audit)
    else:
        audit.events += 1


def _evidence_problems(log: Log, db: Database, record: Record, audit: Audit) -> Iterator[str]:
    try:
        saved = queries.evidence_files(log, record["id"])
    except DamagedError:
        yield f"run {record['id']}: its evidence was changed"
        return
    audit.evidence += len(saved)
    missing = sorted(record["evidence"].keys() - saved.keys())
    if not missing:
        return
    if record["id"] <= thinned_through(db)[record["verdict"]] or any(
        record["id"] in each.details.get("evidence_lost", ()) for each in audit.breaks
    ):
        audit.thinned += len(missing)
    else:
        yield f'run {record["id"]}: the evidence "{missing[0]}" is missing'


def _table_problems(log: Log, db: Database) -> Iterator[str]:
    for table, stray in _STRAYS.items():
        if count := db.execute(f"SELECT count(*) FROM {table} WHERE {stray}").fetchone()[0]:
            yield f"the table {table} has {count} added rows, which the chain does not hold"
    for table in wrong_summaries(db):
        yield f"the table {table} does not agree with the results"
    # A damaged index would hide runs from an export, although each record verifies.
    for (finding,) in db.execute("PRAGMA integrity_check(5)").fetchall():
        if finding != "ok":
            log.mark_suspect()
            yield f"the database is damaged: {' '.join(finding.split())}"
