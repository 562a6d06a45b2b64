"""Records the calls to SoapySDR, or to a simulated radio. The samples are saved apart."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from typing import Any

from hal.dialogues.dialogue import Dialogue
from hal.protocols import ReferenceState
from hal.sdr.recording import Radio, Stream
from measurements.capture import Samples

_LOWEST_HANDLE = 1 << 16


class RecordedLibrary:
    """Stands in for `hal.sdr.library.Library`."""

    def __init__(self, library: Any, dialogue: Dialogue) -> None:
        self._library, self._dialogue = library, dialogue

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, method)

    def _call(self, method: str, *arguments: Any) -> Any:
        call = partial(getattr(self._library, method), *arguments)
        if arguments[:1] != ("readStream",):
            return self._dialogue.exchange(call_as_text(method, arguments), call, _plain)
        flags, time_ns = (each._obj for each in arguments[5:7])
        return self._dialogue.exchange(
            "readStream", call, lambda count: [count, flags.value, time_ns.value]
        )


def call_as_text(method: str, arguments: Sequence[Any]) -> str:
    """A library call as text, without its handles, which are the only large integers."""
    words = [] if method in ("call", "text") else [method]
    for each in arguments:
        if not (isinstance(each, int) and each >= _LOWEST_HANDLE):
            words.append(each.decode() if isinstance(each, bytes) else str(each))
    return " ".join(words)


def _plain(answer: Any) -> Any:
    if isinstance(answer, ctypes.Structure):
        return {field[0]: getattr(answer, field[0]) for field in answer._fields_}
    return answer


class RecordedRadio:
    """A `Radio`, and its own `Stream`."""

    def __init__(self, radio: Radio, dialogue: Dialogue) -> None:
        self._radio, self._dialogue = radio, dialogue
        self.identity = dialogue.exchange("identity", lambda: radio.identity, asdict)
        self.sample_rate_hz = dialogue.exchange("sample_rate_hz", lambda: radio.sample_rate_hz)
        self.full_scale = dialogue.exchange("full_scale", lambda: radio.full_scale)
        self.close = radio.close

    def tune(self, center_hz: float) -> float:
        return self._dialogue.exchange(f"tune {center_hz}", lambda: self._radio.tune(center_hz))

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        with self._radio.stream() as self._stream:
            yield self

    def read(self, most: int) -> Samples:
        return self._dialogue.exchange("read", lambda: self._stream.read(most), len)

    def reference(self) -> ReferenceState:
        return self._dialogue.exchange("reference", self._radio.reference)
