"""A sending thread for each receiver, so that the network delays no run or other receiver."""

import json
import logging
import subprocess
import threading
import time
from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any

from appliance.alarms.delivery.messages import (
    Message,
    Origin,
    change_message,
    heartbeat_message,
    mail_message,
)
from appliance.site.alarms import EmailSection, Receiver, SnmpSection, name_and_address
from appliance.status.alarm_state import Alarm, Change, Outbox
from hal.child_process import ChildProcess, module_command

logger = logging.getLogger(__name__)

# The wait after so many failures in a row. A new change is tried at once.
RETRY_S = (2, 5, 15, 30, 60, 120)
DEADLINE_S = 90
_BATCH = 25
_POLL_S = 0.5
_SENDER = module_command("appliance.alarms.delivery.sender")
_PIPES: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


class SendingThread:
    """Only the scheduler's thread calls the public methods and touches the outbox."""

    def __init__(self, receiver: Receiver, origin: Origin, is_alive: Callable[[], bool]) -> None:
        self.receiver, self._origin, self._is_alive = receiver, origin, is_alive
        self._waiting: dict[int, Change] = {}
        self._heartbeat: Message | None = None
        self._reached: dict[str, int] | None = None
        self._offered = self._delivered = self._failures = 0
        self._problem: str | None = None
        self._tried = self._closing = False
        self._retry_s = self._heartbeat_due_s = 0.0
        self._sender: ChildProcess | None = None
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="alarm sender", daemon=True)
        self._thread.start()

    def offer(self, outbox: Outbox, alarms: Collection[Alarm]) -> None:
        if self._reached is None:
            self._reached = dict(outbox.reached)
        self._waiting = dict(outbox.waiting)
        self._heartbeat = heartbeat_message(self._origin, outbox.sequence, alarms)
        if outbox.sequence != self._offered:
            self._offered, self._retry_s = outbox.sequence, 0.0
        self._wake.set()

    def report(self, outbox: Outbox, now: datetime) -> None:
        for sequence in [each for each in outbox.waiting if each <= self._delivered]:
            del outbox.waiting[sequence]
            outbox.sent_at = now
        outbox.reached |= self._reached or {}
        if self._tried:
            outbox.problem = self._problem

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if sender := self._sender:
            sender.kill()
        self._thread.join()

    def _work(self) -> None:
        while not self._closing:
            self._wake.clear()
            if batch := self._next_batch():
                self._deliver(batch)
            elif not self._closing:
                self._wake.wait(_POLL_S)

    def _next_batch(self) -> list[Message]:
        """The messages to send now. A heartbeat is never queued, and never overtakes a change."""
        heartbeat, now_s = self._heartbeat, time.monotonic()
        if now_s < self._retry_s:
            return []
        waiting = [each for each in self._waiting.items() if each[0] > self._delivered]
        if waiting and isinstance(self.receiver, EmailSection):
            # All of them, since an address that is refused must not hold up the others.
            return [mail_message(self._origin, *each) for each in waiting]
        if waiting:
            return [change_message(self._origin, *each) for each in waiting[:_BATCH]]
        heartbeat_due = isinstance(self.receiver, SnmpSection) and now_s >= self._heartbeat_due_s
        return [heartbeat] if heartbeat_due and heartbeat and self._is_alive() else []

    def _deliver(self, batch: list[Message]) -> None:
        offered = self._offered
        try:
            count, problem = self._run_sender(batch)
        except OSError as error:
            count, problem = 0, f"the sender cannot be started: {error}"
        for message in batch[:count]:
            if message["event"] != "heartbeat":
                self._delivered = message["sequence"]
            elif isinstance(self.receiver, SnmpSection):
                self._heartbeat_due_s = time.monotonic() + self.receiver.heartbeat_s
        if problem and self._closing:
            return
        if problem and problem != self._problem:
            logger.error("%s: %s", self.receiver.label, problem)
        self._failures = (0 if count else self._failures) + bool(problem)
        if problem and offered == self._offered:
            self._retry_s = time.monotonic() + RETRY_S[min(self._failures, len(RETRY_S)) - 1]
        self._problem, self._tried = problem, True

    def _run_sender(self, batch: list[Message]) -> tuple[int, str | None]:
        """Sends in a child process. Returns how many got through, and what stopped the next."""
        job = {
            **_addressed_to(self.receiver),
            "engine_boots": self._origin.engine_boots,
            "started_s": self._origin.started_s,
            "reached": self._reached,
            "messages": batch,
        }
        with ChildProcess(_SENDER, own_group=True, **_PIPES) as sender:
            self._sender = sender
            with sender.deadline(DEADLINE_S):
                output = b"" if self._closing else sender.communicate(json.dumps(job).encode())[0]
        answers = output.decode(errors="replace").splitlines()
        problem = next((each[2:] for each in answers if each.startswith("! ")), None)
        count = answers.count("sent")
        if isinstance(self.receiver, EmailSection):
            count = self._count_mailed(self.receiver, answers, batch)
        return count, problem or (None if count == len(batch) else "it did not answer in time")

    def _count_mailed(self, mail: EmailSection, answers: list[str], batch: list[Message]) -> int:
        """Notes how far each address has come. Returns how many messages all of them have had."""
        sent = [each.split() for each in answers if each.startswith("sent ")]
        self._reached = (self._reached or {}) | {each[2]: int(each[1]) for each in sent if each[2:]}
        slowest = min(self._reached.get(each, 0) for each in mail.addresses)
        return sum(each["sequence"] <= slowest for each in batch)


def _addressed_to(receiver: Receiver) -> dict[str, Any]:
    """The module that sends to this receiver, and its settings."""
    settings = receiver.model_dump(mode="json")
    if not isinstance(receiver, EmailSection):
        kind = "snmp" if isinstance(receiver, SnmpSection) else "webhook"
        return {"kind": kind, "receiver": settings}
    settings |= {
        "port": receiver.server_port,
        "implicit_tls": receiver.implicit_tls,
        "sender": name_and_address(receiver.sender),
        "to": list(map(name_and_address, receiver.to)),
    }
    return {"kind": "smtp", "receiver": settings}
