"""The files of a bundle of the log, for the code that writes one and the code that checks it."""

import json
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

KIND = "log"
CHAIN, RECORDS, EVIDENCE = "chain.txt", "records.jsonl", "evidence.jsonl"
RANGE, RESULTS, SUMMARY = "range.json", "results.csv", "summary.pdf"

Seq = Annotated[int, Field(ge=0, le=10**15)]


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)


class Link(Stored):
    seq: Seq
    hash: str = Field(pattern="^[0-9a-f]{64}$")


class Range(Stored):
    """`lost` and `breaks` are what the log admits to. `problems` is what the export found."""

    start: AwareDatetime
    end: AwareDatetime
    after: Link
    last: Link
    lost: list[tuple[Seq, Seq]] = Field(max_length=10_000)
    breaks: list[str]
    problems: list[str]


def evidence_line(run_id: int, name: str, data: bytes | None) -> bytes:
    """The evidence keeps its very bytes, which the run's record has the digest of."""
    label = json.dumps(name).encode()
    return b'{"run":%d,"name":%b,"evidence":%b}\n' % (run_id, label, data or b"null")


def follows(record: Mapping[str, Any], digest: str) -> bool:
    """A break follows the record that the log once ended with, though it no longer holds it."""
    details = record.get("details") if record.get("kind") == "break" else None
    once = details.get("last_hash") if isinstance(details, dict) else None
    return digest in (record.get("previous"), once)


def unadmitted(first: int, stop: int, lost: Iterable[range]) -> range:
    """What is left of the absent numbers from `first`, once those admitted as lost are skipped."""
    for span in sorted(lost, key=lambda span: span.start) if first < stop else ():
        if first in span:
            first = span.stop
    return range(first, stop)


def missing(seqs: range) -> str:
    if len(seqs) == 1:
        return f"record {seqs[0]} is missing"
    return f"records {seqs[0]} to {seqs[-1]} are missing"
