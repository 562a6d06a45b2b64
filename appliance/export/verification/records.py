"""Checks a bundle's records against its chain, and its evidence against the records."""

import hashlib
import itertools
import json
import re
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from appliance.export import layout
from appliance.export.verification.container import Container
from appliance.store.records import Record
from measurements.errors import InputError

_LINK = re.compile(rb"(\d{1,15}) ([0-9a-f]{64})")
_EVIDENCE_LINE = re.compile(
    rb'\{"run":(\d{1,15}),"name":("(?:[^"\\]|\\.){0,200}"),"evidence":(.*)\}'
)
_DIGEST_BYTES = 32
_MOST_RECORDS = 10_000_000


class Chain:
    """The hash of each record, after that of the record before the bundle: 40 bytes for each."""

    def __init__(self, after: layout.Link) -> None:
        self.seqs, self._digests = array("q"), bytearray()
        self.add(after.seq, after.hash)

    def add(self, seq: int, digest: str) -> None:
        self.seqs.append(seq)
        self._digests += bytes.fromhex(digest)

    def place(self, seq: int) -> int | None:
        place = bisect_left(self.seqs, seq)
        return place if place < len(self.seqs) and self.seqs[place] == seq else None

    def digest(self, place: int) -> str:
        return self._digests[place * _DIGEST_BYTES : (place + 1) * _DIGEST_BYTES].hex()

    def digest_of(self, seq: int) -> str | None:
        return None if (place := self.place(seq)) is None else self.digest(place)


def chain_problems(container: Container, stated: layout.Range, chain: Chain) -> Iterator[str]:
    if max(stated.last.seq - stated.after.seq, container.size(layout.CHAIN) // 80) > _MOST_RECORDS:
        raise InputError(f"it holds more than {_MOST_RECORDS:,} records")
    lost = [range(first, last + 1) for first, last in stated.lost]
    for number, line in enumerate(container.lines(layout.CHAIN), 1):
        match = _LINK.fullmatch(line)
        if not match or int(match[1]) <= chain.seqs[-1]:
            yield f"line {number} of {layout.CHAIN} is malformed or out of order"
            continue
        if absent := layout.unexplained(chain.seqs[-1] + 1, int(match[1]), lost):
            yield layout.missing(absent)
        chain.add(int(match[1]), match[2].decode())
    if absent := range(chain.seqs[-1] + 1, stated.last.seq + 1):
        yield layout.missing(absent)
    elif chain.seqs[-1] > stated.last.seq:
        yield f"the records after {stated.last.seq} were added"
    elif chain.digest(len(chain.seqs) - 1) != stated.last.hash:
        yield f"the chain does not end with the hash that {layout.RANGE} states"


def record_problems(
    container: Container, chain: Chain, progress: Callable[[str], None]
) -> Iterator[str]:
    seen, last_seq = bytearray(len(chain.seqs)), 0
    seen[0] = True
    for number, line in enumerate(container.lines(layout.RECORDS), 1):
        if number % 500 == 0:
            progress(f"checking record {number} of {len(chain.seqs) - 1}")
        record = _parsed(line)
        if not isinstance(record, dict) or type(record.get("seq")) is not int:
            yield f"line {number} of {layout.RECORDS} is not a record"
            continue
        seq = record["seq"]
        place, name = chain.place(seq), _name(record)
        if not place:
            yield f"{name} was added"
            continue
        if hashlib.sha256(line).hexdigest() != chain.digest(place):
            yield f"{name} was {'added a second time, altered' if seen[place] else 'changed'}"
        elif seen[place]:
            yield f"{name} is duplicated"
        elif chain.seqs[place - 1] == seq - 1 and not layout.follows(
            record, chain.digest(place - 1)
        ):
            yield f"{name} does not follow from record {seq - 1}"
        if not seen[place]:
            if seq < last_seq:
                yield f"the records were reordered: record {last_seq} stands before record {seq}"
            seen[place], last_seq = True, seq
    for present, places in itertools.groupby(range(len(seen)), seen.__getitem__):
        if not present:
            seqs = [chain.seqs[place] for place in places]
            yield layout.missing(range(seqs[0], seqs[-1] + 1))


class EvidenceLine(NamedTuple):
    """`data` is None where the site had deleted the evidence."""

    run_id: int
    name: str
    data: bytes | None


Visit = Callable[[Record, dict[str, bytes]], Iterator[str]]


def evidence_problems(container: Container, visit: Visit) -> Iterator[str]:
    """Checks the evidence of intact records. `visit` gets each record with its intact files."""
    lines = _EvidenceReader(container)
    for line in container.lines(layout.RECORDS):
        record = json.loads(line)
        files = {}
        for name, digest in sorted(record["evidence"].items() if record["kind"] == "run" else ()):
            yield from lines.skip_unexpected((record["id"], name))
            piece = lines.take((record["id"], name))
            if piece is None:
                yield f"{_evidence_name(record['id'], name)} is missing"
            elif piece.data is not None and hashlib.sha256(piece.data).hexdigest() != digest:
                yield f"{_evidence_name(record['id'], name)} was changed"
            elif piece.data is not None:
                files[name] = piece.data
        yield from visit(record, files)
    yield from lines.skip_unexpected(None)


class _EvidenceReader:
    """The lines of evidence, which are in the order of run and name."""

    def __init__(self, container: Container) -> None:
        lines = map(_evidence_line, container.lines(layout.EVIDENCE))
        self._pairs = itertools.pairwise(itertools.chain(lines, (None, None)))
        self._advance()

    def take(self, key: tuple[int, str]) -> EvidenceLine | None:
        piece = self._now
        if piece is None or piece[:2] != key:
            return None
        self._advance()
        return piece

    def skip_unexpected(self, key: tuple[int, str] | None) -> Iterator[str]:
        """Skips and reports the lines that belong before `key`, or that stand too early."""
        while (now := self._now) and now[:2] != key:
            too_early = self._next and self._next[:2] < now[:2]
            if key and now[:2] > key and not too_early:
                return
            name = _evidence_name(now.run_id, now.name) if now.run_id else "a line of evidence"
            yield f"{name} was added, duplicated or reordered"
            self._advance()

    def _advance(self) -> None:
        self._now, self._next = next(self._pairs)


def _evidence_line(line: bytes) -> EvidenceLine:
    match = _EVIDENCE_LINE.fullmatch(line)
    name = match and _parsed(match[2])
    if not match or name is None:
        return EvidenceLine(0, "", None)
    return EvidenceLine(int(match[1]), name, None if match[3] == b"null" else match[3])


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _name(record: Record) -> str:
    what = f"run {record['id']!s:.20}" if "id" in record else f"{record.get('kind')!s:.20}"
    return f"record {record['seq']!s:.20} ({what})"


def _evidence_name(run_id: int, name: str) -> str:
    return f'the evidence "{name:.60}" of run {run_id}'
