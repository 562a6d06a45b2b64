"""The files of a bundle of the log, for the code that writes one and the code that checks it."""

import json
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

KIND = "log"
CHAIN, RECORDS, EVIDENCE = "chain.txt", "records.jsonl", "evidence.jsonl"
RANGE, RESULTS, SUMMARY = "range.json", "results.csv", "summary.pdf"
AVAILABILITY, OUTAGES = "availability.csv", "outages.csv"

Seq = Annotated[int, Field(ge=0, le=10**15)]


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)


class Link(Stored):
    seq: Seq
    hash: str = Field(pattern="^[0-9a-f]{64}$")


class Range(Stored):
    """A bundle's range.json. The log recorded `lost` and `breaks`; the export found `problems`."""

    start: AwareDatetime
    end: AwareDatetime
    after: Link
    last: Link
    lost: list[tuple[Seq, Seq]] = Field(max_length=10_000)
    breaks: list[str]
    problems: list[str]


def evidence_line(run_id: int, name: str, data: bytes | None) -> bytes:
    """One line of evidence, with the exact bytes whose digest is in the run's record."""
    label = json.dumps(name).encode()
    return b'{"run":%d,"name":%b,"evidence":%b}\n' % (run_id, label, data or b"null")


def follows(record: Mapping[str, Any], digest: str) -> bool:
    """Whether a record follows this hash. A break may follow the last record that was lost."""
    details = record.get("details") if record.get("kind") == "break" else None
    once = details.get("last_hash") if isinstance(details, dict) else None
    return digest in (record.get("previous"), once)


def unexplained(first: int, stop: int, lost: Iterable[range]) -> range:
    """The absent numbers from `first` to `stop`, after skipping those recorded as lost."""
    for span in sorted(lost, key=lambda span: span.start) if first < stop else ():
        if first in span:
            first = span.stop
    return range(first, stop)


def missing(seqs: range) -> str:
    if len(seqs) == 1:
        return f"record {seqs[0]} is missing"
    return f"records {seqs[0]} to {seqs[-1]} are missing"
