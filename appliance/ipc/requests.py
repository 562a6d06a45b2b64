"""Asks the scheduler for a run now: one small file for each request, and one for its answer."""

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
_ANSWERS_KEPT = 200
_ID = re.compile(r"[0-9a-f]{24}")


class QueueFullError(MastwatchError):
    """The scheduler has too many requests waiting."""


@dataclass(frozen=True)
class Request:
    """With no `checks`, all of the transmitter's. With `survey`, a place is measured instead.

    With the trigger "selftest", the rack itself is.
    """

    transmitter: str
    checks: list[str] | None = None
    trigger: str = "manual"
    survey: dict[str, Any] | None = None


@dataclass(frozen=True)
class Answer:
    run_id: int | None = None
    error: str | None = None
    survey: dict[str, Any] | None = None
    selftest: dict[str, Any] | None = None


def submit(site: Site, request: Request) -> str:
    """Returns the request's id. Asking twice for the same thing asks once."""
    queue = waiting(site)
    for request_id, earlier in queue.items():
        if earlier == request:
            return request_id
    if len(queue) >= MOST_WAITING:
        raise QueueFullError("too many checks are waiting: try again when they have run")
    request_id = f"{time.monotonic_ns():016x}{secrets.token_hex(4)}"
    _write(site, f"{request_id}.waiting", request)
    return request_id


def waiting(site: Site) -> dict[str, Request]:
    """By id, oldest first."""
    queue = {}
    for path in _files(site, "[0-9a-f]" * 24 + ".waiting"):
        try:
            queue[path.stem] = Request(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            continue
    return queue


def take(site: Site) -> tuple[str, Request] | None:
    """The oldest request. One that is made from now on gets a run of its own."""
    for request_id, request in waiting(site).items():
        for path in _files(site, f"{request_id}.waiting"):
            path.replace(path.with_suffix(".taken"))
        return request_id, request
    return None


def give_answer(site: Site, request_id: str, answer: Answer) -> None:
    try:
        _write(site, f"{request_id}.answer", answer)
    finally:
        _remove(_files(site, "*.taken"))
    _remove(_files(site, "*.answer")[:-_ANSWERS_KEPT])


def answer_to(site: Site, request_id: str) -> Answer | None:
    """None while the request waits or runs."""
    if _ID.fullmatch(request_id):
        if any(_files(site, f"{request_id}.{stage}") for stage in ("waiting", "taken")):
            return None
        with suppress(ValueError, TypeError):
            return Answer(**json.loads(read_run_file(site, f"{request_id}.answer") or b""))
    return Answer(error="the scheduler does not know this request: ask again")


def forget_all(site: Site) -> None:
    """At the start: nobody waits for what an earlier scheduler left."""
    for stage in ("waiting", "taken", "answer"):
        _remove(_files(site, f"*.{stage}"))


def _files(site: Site, pattern: str) -> list[Path]:
    """Oldest first. A request on a disk that has become read-only could never be taken."""
    folders = [each for each in run_dirs(site) if os.access(each, os.W_OK)]
    return sorted((path for each in folders for path in each.glob(pattern)), key=lambda p: p.name)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


def _write(site: Site, name: str, content: Request | Answer) -> None:
    write_run_file(site, name, json.dumps(asdict(content)).encode())
