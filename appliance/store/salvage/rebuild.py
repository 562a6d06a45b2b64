"""Builds a new log from the verifiable records of a damaged one, and records the break."""

import hashlib
import shutil
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from appliance.files import dated_path, partial_file, remove_abandoned
from appliance.store import queries
from appliance.store.audit import MAX_PROBLEMS, lost_records
from appliance.store.breaks import NO_LOSS, head_lost_text
from appliance.store.database import DamagedError, StoreError, migrate, open_private
from appliance.store.head import Head, head_fault, head_of, remember_head, remembered_head
from appliance.store.log import Chain, Log
from appliance.store.records import Event, event_of, event_records, record_hash, records_between
from appliance.store.salvage.proof import holes, keep_proven
from appliance.store.salvage.rows import loose_rows
from appliance.store.schema import MIGRATIONS
from appliance.store.summaries import rebuild_summaries
from appliance.store.thinning import evidence_bytes, thinned_through

Progress = Callable[[str], None]

# Evidence is copied only while this share of the room that there was is still free.
_SPARE_SHARE = 0.05
_STEPS_BETWEEN_REPORTS = 2_000_000
_SPANS_NAMED = 5


def is_damaged(log: Log, progress: Progress) -> bool:
    """Whether anything cannot be read. A row that was merely edited is for the audit to find."""
    log.close()  # Its cache may hold pages as they once were.
    try:
        with log.reading() as db:
            _report_steps(db, progress, "examining the log")
            if db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                return True
            for sha256, setup in db.execute("SELECT sha256, setup FROM setups"):
                if hashlib.sha256(setup.encode()).hexdigest() != sha256:
                    return True
            for (packed,) in db.execute("SELECT zlib FROM evidence_data"):
                zlib.decompress(packed)
            for table in ("latest", "daily", "totals"):
                for _ in db.execute(f"SELECT * FROM {table}"):
                    pass
            for record in queries.records(log, 1, head_of(db).seq):
                record_hash(record)
                datetime.fromisoformat(record.get("started_at") or record["at"])
    except (DamagedError, ValueError, TypeError, AttributeError, KeyError, zlib.error):
        return True
    finally:
        log.close()
    return False


def salvage(log: Log, now: datetime, progress: Progress = lambda step: None) -> Event:
    """Replaces the log with a rebuilt one, saving the damaged file. A failure changes nothing."""
    folder = log.path.parent
    with log.excluding_writers():
        remove_abandoned(folder)
        _check_room(log)
        _remove_stale_link(log)
        keep_as = dated_path(folder, "log-damaged", now, ".db")
        with partial_file(log.path) as partial:
            with log.explained(), closing(open_private(partial.path)) as db:
                event, head = _rebuild(log, db, keep_as.name, now, progress)
            log.replace_with(partial.path, keep_as)
        remember_head(log.path, head)
    log.clear_suspect()
    return event


def _check_room(log: Log) -> None:
    needed = log.path.stat().st_size
    with suppress(StoreError, TypeError, ValueError), log.reading() as db:
        needed -= evidence_bytes(db)
    log.close()
    if (free := shutil.disk_usage(log.path.parent).free) < needed:
        raise StoreError(f"free another {(needed - free) / 1e6 + 1:.0f} MB on its disk")


def _remove_stale_link(log: Log) -> None:
    """A salvage that was killed may have given the live file a second name."""
    for kept in log.path.parent.glob("log-damaged-*.db"):
        if kept.samefile(log.path):
            Path(f"{kept}-wal").unlink(missing_ok=True)
            kept.unlink()


def _rebuild(
    log: Log, db: Database, saved_name: str, now: datetime, progress: Progress
) -> tuple[Event, Head]:
    remembered = remembered_head(log.path)
    migrate(db, MIGRATIONS)
    _report_steps(db, progress, "salvaging the log")
    with db.atomic():
        _copy_rows(log.path, db, progress)
        highest = keep_proven(db, remembered, lambda seq: progress(f"salvaging record {seq}"))
        breaks = list(map(event_of, event_records(db, "kind = 'break'", [])))
        missing = _without(holes(db, highest), lost_records(breaks))
        lost, changed = _lost_and_changed(log, missing)
        found = [f"{_named([span])} had been changed or deleted" for span in changed]
        found += _other_end(db, remembered)
        rebuild_summaries(db)
        found += _copy_evidence(log.path, db, progress)
        evidence_lost = _lacking_evidence(db, breaks)
        details: dict[str, object] = {
            "lost": [[span.start, span.stop - 1] for span in lost],
            "evidence_lost": evidence_lost,
            "found": found[:MAX_PROBLEMS],
            "kept": saved_name,
        }
        doubt = None
        if fault := head_fault(log.path):
            doubt, details["head_lost"] = head_lost_text(fault, highest), True
        text = _break_text(lost, found, doubt, len(evidence_lost), saved_name)
        last = head_of(db)
        # Each lost record at the end may have been a run.
        run_id = max(remembered.run_id, last.run_id)
        run_id += highest - max(remembered.seq, last.seq)
        chain = Chain(db, Head(highest, last.hash, run_id))
        return chain.add_event(Event("break", now, text, details=details)), chain.head


def _copy_rows(path: Path, db: Database, progress: Progress) -> None:
    for table, row in loose_rows(path, lambda done: progress(f"salvaging the log: {done} %")):
        if table in ("setups", "setups_again"):
            setup_id, setup = (row[0], row[2]) if table == "setups" else row[::-1]
            sha256 = hashlib.sha256(setup.encode()).hexdigest()
            if table == "setups" and row[1] == sha256:
                db.execute("INSERT OR REPLACE INTO setups VALUES (?, ?, ?)", row)
            elif table == "setups_again" and setup.startswith("{"):
                again = [setup_id, sha256, setup]
                db.execute("INSERT OR IGNORE INTO setups VALUES (?, ?, ?)", again)
        elif table != "evidence_data":
            marks = ", ".join("?" * len(row))
            db.conn.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)


def _copy_evidence(path: Path, db: Database, progress: Progress) -> list[str]:
    """Copies the evidence that fits on the disk. Returns what was edited, rather than damaged."""
    through, found = thinned_through(db), []
    room = shutil.disk_usage(path.parent).free * (1 - _SPARE_SHARE) - 8_000_000
    for table, row in loose_rows(path, lambda done: progress(f"salvaging the evidence: {done} %")):
        if table != "evidence_data":
            continue
        run_id, name, packed = row
        listed = db.execute(
            "SELECT sha256, verdict FROM evidence JOIN runs ON id = run_id "
            "WHERE run_id = ? AND name = ?",
            [run_id, name],
        ).fetchone()
        if not listed or run_id <= through[listed[1]] or room <= 0:
            continue
        with suppress(zlib.error):
            if hashlib.sha256(zlib.decompress(packed)).hexdigest() == listed[0]:
                db.execute("INSERT OR IGNORE INTO evidence_data VALUES (?, ?, ?)", row)
                room -= 1.3 * len(packed) + 100
            else:
                found.append(f"the evidence of run {run_id} had been changed")
    total = "SELECT coalesce(sum(length(zlib)), 0) FROM evidence_data"
    db.execute(f"UPDATE totals SET evidence_bytes = ({total})")
    return found


def _lacking_evidence(db: Database, breaks: list[Event]) -> list[int]:
    through = thinned_through(db)
    recorded = {run_id for each in breaks for run_id in each.details.get("evidence_lost", ())}
    lacking = db.execute(
        "SELECT DISTINCT run_id, verdict FROM evidence JOIN runs ON id = run_id "
        "LEFT JOIN evidence_data USING (run_id, name) WHERE evidence_data.rowid IS NULL"
    )
    return [each for each, verdict in lacking if each > through[verdict] and each not in recorded]


def _other_end(db: Database, remembered: Head) -> list[str]:
    link = db.execute("SELECT hash FROM chain WHERE seq = ?", [remembered.seq]).fetchone()
    if link and link[0] != remembered.hash:
        return [f"the log up to record {remembered.seq} had been rewritten"]
    return []


def _lost_and_changed(log: Log, missing: list[range]) -> tuple[list[range], list[range]]:
    """Splits the missing spans: one that SQLite can still read was changed, not lost."""
    lost, changed = list[range](), list[range]()
    for span in missing:
        (changed if _is_readable(log, span) else lost).append(span)
    log.close()
    return lost, changed


def _is_readable(log: Log, span: range) -> bool:
    """Whether SQLite reads the span and its neighbours, whose links verify it."""
    try:
        with log.reading() as db:
            for seq in range(span.start - 1, span.stop + 1):
                for record in records_between(db, seq, seq):
                    record_hash(record)
            # An end that is simply not there is what a lost write-ahead log leaves.
            return span.start <= head_of(db).seq
    except (StoreError, ValueError, TypeError):
        return False


def _without(spans: list[range], recorded: list[range]) -> list[range]:
    for cut in recorded:
        spans = [
            part
            for span in spans
            for part in (
                range(span.start, min(span.stop, cut.start)),
                range(max(span.start, cut.stop), span.stop),
            )
            if part
        ]
    return spans


def _break_text(
    lost: list[range], found: list[str], doubt: str | None, evidence_lost: int, saved_name: str
) -> str:
    sentences = ["The log was damaged, and has been salvaged."]
    if lost:
        sentences.append(f"Lost: {_named(lost)}.")
    if found:
        sentences.append(f"Not explained by the damage: {found[0]}.")
    if doubt:
        sentences.append(doubt)
    if not (lost or found or doubt or evidence_lost):
        sentences.append(NO_LOSS)
    if evidence_lost:
        sentences.append(f"Runs that lost evidence: {evidence_lost}.")
    return " ".join([*sentences, f"The damaged file is saved as {saved_name}."])


def _named(spans: list[range]) -> str:
    names = [f"{each[0]} to {each[-1]}" if len(each) > 1 else str(each[0]) for each in spans]
    more = " and more" if len(names) > _SPANS_NAMED else ""
    return f"record{'s' * (sum(map(len, spans)) > 1)} {', '.join(names[:_SPANS_NAMED])}{more}"


def _report_steps(db: Database, progress: Progress, step: str) -> None:
    """Reports progress inside SQL statements, which can take minutes on a large log."""
    db.conn.set_progress_handler(lambda: progress(step), _STEPS_BETWEEN_REPORTS)
