"""Recognises a SCPI analyzer, and brings it to a known state."""

import math
import re
from collections.abc import Callable
from typing import Protocol

from hal.analyzers.dialect import Dialect, known_dialects, model_name, recognise
from hal.clock import Clock
from hal.errors import DeviceReplyError, DeviceTimeoutError
from hal.protocols import Identity

POLL_S = 0.3

_IDN = re.compile(r"[A-Za-z][ -~]*(,[ -~]*){3}")
_RESET_TIMEOUTS = 4


class Link(Protocol):
    timeout_s: float

    def write(self, command: str) -> None: ...

    def ask(self, query: str, timeout_s: float | None = None) -> str: ...

    def ask_until(self, query: str, fits: Callable[[str], bool], timeout_s: float) -> str: ...

    def close(self) -> None: ...


def identify(link: Link, clock: Clock) -> tuple[Dialect, Identity]:
    idn = link.ask_until("*IDN?", lambda line: bool(_IDN.fullmatch(line)), link.timeout_s)
    dialect = recognise(idn)
    if dialect is None:
        known = ", ".join(each.name for each in known_dialects())
        raise DeviceReplyError(f"{idn[:80]!r} is not a known analyzer: use one of {known}")
    # This also skips a second answer, in case the first was an old one.
    _wait_until_complete(link, clock, link.timeout_s * dialect.busy_timeouts)
    serial, firmware = (field.strip() for field in idn.split(",", 3)[2:])
    return dialect, Identity(model_name(idn), serial, firmware)


def reset(link: Link, clock: Clock, dialect: Dialect) -> None:
    """Clears what another user may have left: another mode, a preamplifier, a held trace."""
    timeout_s = link.timeout_s * max(_RESET_TIMEOUTS, dialect.busy_timeouts)

    def select_mode() -> None:
        if dialect.mode:
            link.write(dialect.mode)
            _wait_until_complete(link, clock, timeout_s)

    select_mode()
    headers = (*dialect.kept, *filter(None, [dialect.coupling]))
    kept = [(header, link.ask(f"{header}?")) for header in headers]
    for command in (*dialect.setup, "*RST", "*CLS"):
        link.write(command)
    _wait_until_complete(link, clock, timeout_s)
    select_mode()
    restore = [f"{header} {word}" for header, word in kept if word.isalnum()]
    for command in (*restore, *dialect.setup, ":INIT:CONT OFF"):
        link.write(command)


def _wait_until_complete(link: Link, clock: Clock, timeout_s: float) -> None:
    """Waits for *OPC?. Most instruments delay the answer while busy; a Rigol may answer 0."""
    for _ in range(math.ceil(timeout_s / POLL_S)):
        if int(link.ask_until("*OPC?", lambda line: line.lstrip("+") in ("0", "1"), timeout_s)):
            return
        clock.sleep(POLL_S)
    raise DeviceTimeoutError(
        f"the analyzer is still busy after {timeout_s:.3g} s: switch it off and on"
    )
