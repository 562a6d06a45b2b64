"""The chain's records: each run or event as one line of JSON, made from the plain tables.

A record holds the SHA-256 of the line before it. Stored hashes depend on every key here, so a
later format must still make these very lines for the rows that this one wrote.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from sqlite_utils import Database

from appliance.store.runs import Run, timestamp
from measurements.results import result_from_json

FORMAT = 1
GENESIS = "0" * 64

Record = dict[str, Any]

# A gap is slots that were missed. A break is records that were lost. "thinned" is evidence that
# was deleted to keep to the disk budget. "service" is a start, a reload or a step of the clock.
# "watched" is a time in which a transmitter was looked at without a pause. "settings" is a change
# of the settings in force.
EventKind = Literal[
    "gap",
    "note",
    "maintenance",
    "break",
    "thinned",
    "service",
    "alarm",
    "selftest",
    "outage",
    "watched",
    "settings",
]


@dataclass(frozen=True)
class Event:
    """A log entry other than a run. With no `transmitter`, it concerns the whole site."""

    kind: EventKind
    at: datetime
    text: str
    until: datetime | None = None
    transmitter: str | None = None
    author: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    seq: int | None = None  # Set by the store.

    def as_json(self) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "kind": self.kind,
            "at": timestamp(self.at),
            "until": self.until and timestamp(self.until),
            "transmitter": self.transmitter,
            "author": self.author,
            "text": self.text,
            "details": dict(self.details),
        }


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def record_hash(record: Record) -> str:
    """The SHA-256 of the record's line, without a line end."""
    return hashlib.sha256(canonical(record).encode()).hexdigest()


def records_between(db: Database, first_seq: int, last_seq: int) -> list[Record]:
    """The records in the chain's order. A row that is not in the chain has None for `previous`."""
    span = [first_seq, last_seq]
    previous = dict(db.execute("SELECT seq, previous FROM chain WHERE seq BETWEEN ? AND ?", span))
    records = [
        *run_records(db, "runs.seq BETWEEN ? AND ?", span),
        *event_records(db, "seq BETWEEN ? AND ?", span),
    ]
    for record in records:
        record["previous"] = previous.get(record["seq"])
    return sorted(records, key=lambda record: record["seq"])


def run_records(db: Database, where: str, parameters: list[Any]) -> list[Record]:
    """The records of the matching runs, oldest first and without `previous`."""
    chosen = f"SELECT id FROM runs WHERE {where}"
    results, evidence = defaultdict(list), defaultdict[int, dict[str, str]](dict)
    for run_id, *columns in db.execute(
        "SELECT run_id, check_name, value, unit, uncertainty, limit_min, limit_max, verdict, "
        f"method, reason, details FROM results WHERE run_id IN ({chosen}) "
        "ORDER BY run_id, position",
        parameters,
    ):
        results[run_id].append(_result(columns))
    for run_id, name, sha256 in db.execute(
        f"SELECT run_id, name, sha256 FROM evidence WHERE run_id IN ({chosen})", parameters
    ):
        evidence[run_id][name] = sha256
    rows = db.query(
        "SELECT runs.id, seq, transmitter, started_at, verdict, simulated, duration_s, trigger, "
        f"clock, setup FROM runs LEFT JOIN setups ON setups.id = setup_id WHERE {where} "
        "ORDER BY runs.id",
        parameters,
    )
    return [
        row
        | {
            "format": FORMAT,
            "kind": "run",
            "simulated": bool(row["simulated"]),
            "setup": json.loads(row["setup"] or "{}"),
            "results": results[row["id"]],
            "evidence": evidence[row["id"]],
        }
        for row in rows
    ]


def _result(columns: list[Any]) -> dict[str, Any]:
    check, value, unit, uncertainty, lowest, highest, verdict, method, reason, details = columns
    return {
        "check": check,
        "value": value,
        "unit": unit,
        "uncertainty": uncertainty,
        "limit": None if lowest is None and highest is None else {"min": lowest, "max": highest},
        "verdict": verdict,
        "method": method,
        "reason": reason,
        "details": json.loads(details),
    }


def event_records(db: Database, where: str, parameters: list[Any]) -> list[Record]:
    columns = "seq, kind, at, until, transmitter, author, text, details"
    rows = db.query(f"SELECT {columns} FROM events WHERE {where}", parameters)
    return [row | {"format": FORMAT, "details": json.loads(row["details"])} for row in rows]


def run_of(record: Record) -> Run:
    return Run(
        transmitter=record["transmitter"],
        started_at=datetime.fromisoformat(record["started_at"]),
        results=tuple(map(result_from_json, record["results"])),
        simulated=record["simulated"],
        duration_s=record["duration_s"],
        trigger=record["trigger"],
        clock=record["clock"],
        setup=record["setup"],
        evidence=record["evidence"],
        id=record["id"],
    )


def event_of(record: Record) -> Event:
    return Event(
        kind=record["kind"],
        at=datetime.fromisoformat(record["at"]),
        text=record["text"],
        until=record["until"] and datetime.fromisoformat(record["until"]),
        transmitter=record["transmitter"],
        author=record["author"],
        details=record["details"],
        seq=record["seq"],
    )
