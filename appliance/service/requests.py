"""Asks the scheduler for a run now: one small file for each request, and one for its answer."""

import json
import re
import secrets
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from appliance.files import replacing
from appliance.service.lock import run_dir
from appliance.site.model import Site
from measurements.errors import MastwatchError

MOST_WAITING = 64
_ANSWERS_KEPT = 200
_ID = re.compile(r"[0-9a-f]{24}")


class QueueFullError(MastwatchError):
    """The scheduler has too many requests waiting."""


@dataclass(frozen=True)
class Request:
    """With no `checks`, all of the transmitter's. With `survey`, a place is measured instead."""

    transmitter: str
    checks: list[str] | None = None
    trigger: str = "manual"
    survey: dict[str, Any] | None = None


@dataclass(frozen=True)
class Answer:
    run_id: int | None = None
    error: str | None = None
    survey: dict[str, Any] | None = None


def submit(site: Site, request: Request) -> str:
    """Returns the request's id. Asking twice for the same thing asks once."""
    queue = waiting(site)
    for request_id, earlier in queue.items():
        if earlier == request:
            return request_id
    if len(queue) >= MOST_WAITING:
        raise QueueFullError("too many checks are waiting: try again when they have run")
    request_id = f"{time.monotonic_ns():016x}{secrets.token_hex(4)}"
    _write(_file(site, request_id, "waiting"), request)
    return request_id


def waiting(site: Site) -> dict[str, Request]:
    """By id, oldest first."""
    queue = {}
    for path in sorted(run_dir(site).glob("*.waiting")):
        try:
            queue[path.stem] = Request(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            continue
    return queue


def take(site: Site) -> tuple[str, Request] | None:
    """The oldest request. One that is made from now on gets a run of its own."""
    for request_id, request in waiting(site).items():
        _file(site, request_id, "waiting").replace(_file(site, request_id, "taken"))
        return request_id, request
    return None


def give_answer(site: Site, request_id: str, answer: Answer) -> None:
    try:
        _write(_file(site, request_id, "answer"), answer)
    finally:
        _file(site, request_id, "taken").unlink(missing_ok=True)
    for old in sorted(run_dir(site).glob("*.answer"))[:-_ANSWERS_KEPT]:
        old.unlink()


def answer_to(site: Site, request_id: str) -> Answer | None:
    """None while the request waits or runs."""
    if _ID.fullmatch(request_id):
        if any(_file(site, request_id, stage).exists() for stage in ("waiting", "taken")):
            return None
        if (path := _file(site, request_id, "answer")).exists():
            return Answer(**json.loads(path.read_bytes()))
    return Answer(error="the scheduler does not know this request: ask again")


def forget_all(site: Site) -> None:
    """At the start: nobody waits for what an earlier scheduler left."""
    for stage in ("waiting", "taken", "answer", "partial"):
        for path in run_dir(site).glob(f"*.{stage}"):
            path.unlink(missing_ok=True)


def _file(site: Site, request_id: str, stage: str) -> Path:
    return run_dir(site) / f"{request_id}.{stage}"


def _write(path: Path, content: Request | Answer) -> None:
    with replacing(path, durable=False) as file:
        file.write(json.dumps(asdict(content)).encode())
