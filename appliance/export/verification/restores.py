"""Finds the restores among a bundle's records."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from appliance.store.records import Record

# The text, since the records of earlier releases have no other mark. A user cannot write these
# kinds of event.
_RESTORED = re.compile(r"The backup of \S+ was restored\.")
_KINDS = ("service", "break")


class Restore(NamedTuple):
    """The record `seq` logs a restore, and follows the record `previous`.

    The backup ended at a record from `after` to `previous`: the restore may have added breaks.
    """

    seq: int
    at: str
    text: str
    after: int
    previous: int


@dataclass
class RestoreFinder:
    """Takes each record in order. `last_seq` starts as the record before the bundle."""

    last_seq: int
    found: list[Restore] = field(default_factory=list)
    # A restore first logs what is wrong with the backup's log, as breaks with the same time.
    _breaks_at: str | None = None
    _before_breaks: int = 0

    def add(self, record: Record) -> None:
        kind, at = record["kind"], record.get("at")
        if at is None or at != self._breaks_at:
            self._before_breaks = self.last_seq
        restored = kind in _KINDS and _RESTORED.match(record["text"])
        if restored:
            span = self._before_breaks, self.last_seq
            self.found.append(Restore(record["seq"], str(at), restored[0], *span))
        self._breaks_at = at if kind == "break" and not restored else None
        self.last_seq = record["seq"]
