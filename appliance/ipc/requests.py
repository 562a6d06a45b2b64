"""Asks the scheduler for work: one small file for each request, and one for its answer."""

import json
import os
import re
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from appliance.ipc.lock import read_run_file, run_dirs, write_run_file
from appliance.site.model import Site
from measurements.errors import MastwatchError

MOST_WAITING = 64
_MOST_ANSWERS = 200
_ID = re.compile(r"[0-9a-f]{24}")


class QueueFullError(MastwatchError):
    """The scheduler has too many requests waiting."""


@dataclass(frozen=True)
class RunRequest:
    """Asks for a run of one transmitter. With no `checks`, all of its checks are run."""

    transmitter: str
    checks: list[str] | None = None
    trigger: str = "manual"


@dataclass(frozen=True)
class PlaceRequest:
    survey: dict[str, Any]


@dataclass(frozen=True)
class SelfTestRequest:
    """Asks for a self-test of the rack."""


Request = RunRequest | PlaceRequest | SelfTestRequest


@dataclass(frozen=True)
class Answer:
    run_id: int | None = None
    error: str | None = None
    survey: dict[str, Any] | None = None
    selftest: dict[str, Any] | None = None


def submit(site: Site, request: Request) -> str:
    """Returns the request's id. A request that is already waiting is not added again."""
    queue = waiting(site)
    for request_id, earlier in queue.items():
        if earlier == request:
            return request_id
    if len(queue) >= MOST_WAITING:
        raise QueueFullError("too many checks are waiting: try again when they have run")
    request_id = f"{time.monotonic_ns():016x}{secrets.token_hex(4)}"
    write_run_file(site, f"{request_id}.waiting", json.dumps(_to_fields(request)).encode())
    return request_id


def waiting(site: Site) -> dict[str, Request]:
    """The waiting requests by id, oldest first."""
    queue = {}
    for path in _files(site, "[0-9a-f]" * 24 + ".waiting"):
        with suppress(OSError, ValueError, TypeError):
            queue[path.stem] = _from_fields(**json.loads(path.read_bytes()))
    return queue


def take(site: Site) -> tuple[str, Request] | None:
    """Takes the oldest request. The same request, made again, then gets a run of its own."""
    for request_id, request in waiting(site).items():
        for path in _files(site, f"{request_id}.waiting"):
            path.replace(path.with_suffix(".taken"))
        return request_id, request
    return None


def give_answer(site: Site, request_id: str, answer: Answer) -> None:
    try:
        write_run_file(site, f"{request_id}.answer", json.dumps(asdict(answer)).encode())
    finally:
        _remove(_files(site, "*.taken"))
    _remove(_files(site, "*.answer")[:-_MOST_ANSWERS])


def answer_to(site: Site, request_id: str) -> Answer | None:
    """The answer, or None while the request waits or runs."""
    if _ID.fullmatch(request_id):
        if any(_files(site, f"{request_id}.{stage}") for stage in ("waiting", "taken")):
            return None
        with suppress(ValueError, TypeError):
            return Answer(**json.loads(read_run_file(site, f"{request_id}.answer") or b""))
    return Answer(error="the scheduler does not know this request: ask again")


def forget_all(site: Site) -> None:
    for stage in ("waiting", "taken", "answer"):
        _remove(_files(site, f"*.{stage}"))


def _to_fields(request: Request) -> dict[str, Any]:
    """The file names no type, so that the processes of an older release can read and write it."""
    fields = {"trigger": "selftest"} if isinstance(request, SelfTestRequest) else asdict(request)
    return {"transmitter": ""} | fields


def _from_fields(survey: dict[str, Any] | None = None, **fields: Any) -> Request:
    if survey is not None:
        return PlaceRequest(survey)
    return SelfTestRequest() if fields.get("trigger") == "selftest" else RunRequest(**fields)


def _files(site: Site, pattern: str) -> list[Path]:
    """Matching files, oldest first. Skips a read-only folder, whose requests cannot be taken."""
    folders = [each for each in run_dirs(site) if os.access(each, os.W_OK)]
    return sorted((path for each in folders for path in each.glob(pattern)), key=lambda p: p.name)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
