"""Keeps evidence within its disk budget. Results and digests stay, so the chain still verifies."""

from collections.abc import Mapping
from datetime import datetime

from sqlite_utils import Database

from appliance.store.log import Log
from appliance.store.queries import RUN_VERDICTS
from appliance.store.records import Event, event_records

# Freeing more than needed keeps the thinnings, which are logged, few.
_TARGET = 0.98
_MAX_BYTES_AT_ONCE = 50_000_000


def evidence_bytes(db: Database) -> int:
    return int(db.execute("SELECT evidence_bytes FROM totals").fetchone()[0])


def thinned_through(db: Database) -> Mapping[str, int]:
    """By verdict, the last run whose evidence was deleted."""
    last = event_records(db, "seq = (SELECT max(seq) FROM events WHERE kind = 'thinned')", [])
    through = last[0]["details"].get("through", {}) if last else {}
    return {verdict: through.get(verdict, 0) for verdict in RUN_VERDICTS}


def thin_evidence(log: Log, budget_bytes: int, now: datetime) -> int:
    """Deletes the oldest evidence until it fits the budget. Returns the bytes freed.

    The order is passed, inconclusive, then failed runs; those on the overview come last.
    """
    with log.reading() as db:
        used = evidence_bytes(db)
    if used <= budget_bytes:
        return 0
    wanted = min(used - int(budget_bytes * _TARGET), _MAX_BYTES_AT_ONCE)
    with log.appending(now) as chain:
        db, freed = chain.db, 0
        through = dict(thinned_through(db))
        (shown_from,) = db.execute(
            "SELECT min(run_id) FROM latest JOIN runs ON id = run_id "
            "WHERE unixepoch(started_at) > ?",
            [now.timestamp() - 2 * 86400],
        ).fetchone()
        for before in (shown_from or 0, chain.head.run_id + 1):
            for verdict in RUN_VERDICTS:
                if freed < wanted:
                    freed += _delete(db, verdict, through, before, wanted - freed)
        if freed:
            db.execute("UPDATE totals SET evidence_bytes = evidence_bytes - ?", [freed])
            text = f"{freed / 1e6:.3g} MB of the oldest evidence was deleted to keep to its budget."
            chain.add_event(Event("thinned", now, text, details={"through": through}))
    return freed


def _delete(db: Database, verdict: str, through: dict[str, int], before: int, wanted: int) -> int:
    sizes = db.execute(
        "SELECT run_id, sum(length(zlib)) FROM evidence_data CROSS JOIN runs ON id = run_id "
        "WHERE run_id > ? AND run_id < ? AND verdict = ? GROUP BY run_id ORDER BY run_id",
        [through[verdict], before, verdict],
    )
    chosen, freed = [], 0
    for run_id, size in sizes:
        chosen.append((run_id,))
        through[verdict], freed = run_id, freed + size
        if freed >= wanted:
            break
    sizes.close()
    db.conn.executemany("DELETE FROM evidence_data WHERE run_id = ?", chosen)
    return freed
