"""One device's dialogue as plain JSON: what was asked, and the answer or the error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")
Entry = dict[str, Any]

_MAX_HEARD_BYTES = 65536  # After one command.


@dataclass
class Dialogue:
    """The recorded exchanges. An entry has `ask`, then `answer`, `heard` or `error`.

    One with no `done_s` never returned. `on_change` gets each entry as it begins and as it ends.
    """

    transport: str | None = None
    entries: list[Entry] = field(default_factory=list)
    on_change: Callable[[Entry], None] = lambda entry: None
    _began_s: float = field(default_factory=time.monotonic)
    _heard_bytes: int = 0

    def exchange(
        self, ask: str, call: Callable[[], T], as_json: Callable[[T], Any] = lambda answer: answer
    ) -> T:
        entry: Entry = {"ask": ask}
        self.entries.append(entry)
        self._heard_bytes = 0
        self.on_change(entry)
        try:
            answer = call()
            if (saved := as_json(answer)) is not None:
                entry["answer"] = saved
            return answer
        except Exception as error:
            entry["error"] = described(error)
            raise
        finally:
            entry["done_s"] = round(time.monotonic() - self._began_s, 5)
            self.on_change(entry)

    def send(self, ask: str, call: Callable[[], T]) -> T:
        return self.exchange(ask, call, lambda answer: None)

    def hear(self, data: bytes) -> None:
        """Adds to what came after the last command, in lines. An empty piece is a pause."""
        self._heard_bytes += len(data)
        if self._heard_bytes > _MAX_HEARD_BYTES:
            return
        pieces = self.entries[-1].setdefault("heard", [])
        text = data.decode("latin-1")
        if pieces and bool(text) == bool(pieces[-1]) and "\n" not in pieces[-1]:
            pieces[-1] += text
        else:
            pieces.append(text)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Records a read error in the last command's entry, after the bytes received."""
        try:
            yield
        except Exception as error:
            self.entries[-1].setdefault("heard", [])
            self.entries[-1]["error"] = described(error)
            raise


def described(error: BaseException) -> dict[str, Any]:
    found: dict[str, Any] = {"kind": type(error).__name__, "message": str(error)}
    return found | ({"errno": error.errno} if isinstance(error, OSError) else {})
