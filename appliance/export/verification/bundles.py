"""Verifies one bundle."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import ValidationError

from appliance.export import layout
from appliance.export.archive import FORMAT, MANIFEST, PUBLIC_KEY, SIGNATURE, SUMS
from appliance.export.verification import records
from appliance.export.verification.container import (
    Container,
    UnreadableError,
    file_problems,
    open_container,
    signer,
)
from appliance.export.verification.restores import Restore, RestoreFinder
from appliance.store.audit import MAX_PROBLEMS
from appliance.store.breaks import LOSS, worst_break
from appliance.store.records import Record
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.export.verification.recomputing import Recomputation

Model = TypeVar("Model", bound=layout.Stored)

_LOG_FILES = (layout.RANGE, layout.CHAIN, layout.RECORDS, layout.EVIDENCE)


class _Version(layout.Stored):
    format: int


class Manifest(layout.Stored):
    kind: str
    site: str
    simulated: bool
    made_at: str


@dataclass
class Report:
    """What was found. `signer` is the fingerprint of the key whose signature is valid."""

    path: Path
    recomputation: Recomputation | None = None
    problems: list[str] = field(default_factory=list)
    signer: str | None = None
    manifest: Manifest | None = None
    stated: layout.Range | None = None
    chain: records.Chain | None = None
    verdicts: Counter[str] = field(default_factory=Counter)
    evidence: int = 0
    thinned: int = 0
    worst_break: str | None = None
    restores: list[Restore] = field(default_factory=list)


def verify_bundle(
    path: Path, pinned: str | None, recompute: bool, progress: Callable[[str], None]
) -> Report:
    """Lists up to `MAX_PROBLEMS`. Raises `InputError` if the file is not a bundle."""
    report = Report(path)
    if recompute:
        from appliance.export.verification.recomputing import Recomputation

        report.recomputation = Recomputation()
    with open_container(path) as container:
        found = _problems(container, report, pinned, progress)
        for problem in islice(found, MAX_PROBLEMS):
            if problem not in report.problems:
                report.problems.append(problem)
    return report


def _problems(
    container: Container, report: Report, pinned: str | None, progress: Callable[[str], None]
) -> Iterator[str]:
    report.signer = signer(container)
    if report.signer is None:
        yield f"the signature is not valid: {SUMS}, {SIGNATURE} or {PUBLIC_KEY} was changed"
    elif pinned and report.signer != pinned:
        yield f"it was signed by a key other than the pinned one: {report.signer}"
    yield from file_problems(container, progress)
    version = _read(container, MANIFEST, _Version, report)
    if version and version.format != FORMAT and not report.problems:
        raise InputError("it was written by a newer Mastwatch: upgrade this one")
    report.manifest = _read(container, MANIFEST, Manifest, report)
    if report.manifest and report.manifest.kind != layout.KIND:
        return
    absent = [name for name in _LOG_FILES if name not in container.archive.NameToInfo]
    if report.manifest:
        yield from (f"the file {name} is missing" for name in absent)
    report.stated = _read(container, layout.RANGE, layout.Range, report)
    if report.stated:
        with suppress(UnreadableError):  # The file has been named already.
            yield from _log_problems(container, report, report.stated, progress)


def _log_problems(
    container: Container, report: Report, stated: layout.Range, progress: Callable[[str], None]
) -> Iterator[str]:
    for problem in stated.problems:
        yield f"the site's log was not intact when this was made: {problem}"
    report.chain = records.Chain(stated.after)
    yield from records.chain_problems(container, stated, report.chain)
    intact = True
    for problem in records.record_problems(container, report.chain, progress):
        intact = False
        yield problem

    restores, breaks = RestoreFinder(stated.after.seq, report.restores), []

    def visit(record: Record, files: dict[str, bytes]) -> Iterator[str]:
        restores.add(record)
        if record["kind"] == "break":
            breaks.append(record["details"])
        if record["kind"] != "run":
            return
        progress(f"checking the evidence of run {record['id']}")
        report.verdicts[record["verdict"]] += 1
        report.evidence += len(files)
        report.thinned += len(record["evidence"]) - len(files)
        if report.recomputation:
            yield from report.recomputation.problems(record, files)

    try:
        yield from records.evidence_problems(container, visit) if intact else ()
        report.worst_break = LOSS if stated.lost else worst_break(breaks)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        if not report.problems:
            raise InputError(
                f"{layout.RECORDS} holds a malformed record ({error!r:.80})"
            ) from error


def _read(container: Container, name: str, model: type[Model], report: Report) -> Model | None:
    """Parses a file. A failure that no known problem explains makes the bundle malformed."""
    try:
        return model.model_validate_json(container.read(name) or b"")
    except ValidationError as error:
        if report.problems:
            return None
        raise InputError(f"{name} is missing or malformed") from error
