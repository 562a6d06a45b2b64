"""The form in which a run or an event waits for the disk, and how one is found in the log."""

import gzip
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from sqlite_utils import Database

from appliance.store.records import Event, event_of, event_records, run_of, run_records
from appliance.store.runs import Run, timestamp
from measurements.results import result_from_json

FORMAT = 1


class WaitingFiles(Protocol):
    """Numbered files that outlive the process. Only `write` raises, with OSError."""

    def read(self) -> Mapping[int, bytes]: ...
    def write(self, number: int, content: bytes) -> None: ...
    def remove(self, number: int) -> None: ...


class NewerFormatError(Exception):
    """A newer release wrote it, and may yet store it."""


@dataclass(frozen=True)
class Waiting:
    """One transaction to store. The log had reached the record `after_seq` when it was made."""

    events: tuple[Event, ...]
    run: Run | None = None
    evidence: dict[str, bytes] = field(default_factory=dict)
    after_seq: int = 0


def encode(waiting: Waiting) -> bytes:
    record = {
        "format": FORMAT,
        "after_seq": waiting.after_seq,
        "events": [each.as_json() for each in waiting.events],
        "run": waiting.run and waiting.run.as_json(),
        "evidence": {name: data.decode() for name, data in waiting.evidence.items()},
    }
    return gzip.compress(json.dumps(record).encode(), 1, mtime=0)


def decode(content: bytes) -> Waiting:
    """Raises ValueError if the content is damaged."""
    try:
        record = json.loads(gzip.decompress(content))
        if record["format"] > FORMAT:
            raise NewerFormatError
        return Waiting(
            tuple(map(event_of, record["events"])),
            record["run"] and run_of(record["run"]),
            {name: text.encode() for name, text in record["evidence"].items()},
            record["after_seq"],
        )
    except (OSError, EOFError, zlib.error, LookupError, TypeError) as error:
        raise ValueError(error) from error


def seq_in_log(db: Database, waiting: Waiting, after_seq: int) -> int | None:
    """The record that holds it already, if a process was killed just after storing it."""
    after_seq = max(after_seq, waiting.after_seq)
    if run := waiting.run:
        where = "transmitter = ? AND started_at = ? AND runs.seq > ?"
        found = run_records(db, where, [run.transmitter, timestamp(run.started_at), after_seq])
        values = [(each.check, each.value) for each in run.results]
        same = [
            record
            for record in found
            if [(each.check, each.value) for each in map(result_from_json, record["results"])]
            == values
        ]
    else:
        event = waiting.events[-1]
        where = "kind = ? AND at = ? AND transmitter IS ? AND seq > ?"
        found = event_records(
            db, where, [event.kind, timestamp(event.at), event.transmitter, after_seq]
        )
        # A `settings` event gets its text only as it is stored.
        same = [each for each in found if event.kind == "settings" or each["text"] == event.text]
    return min((int(record["seq"]) for record in same), default=None)
