"""Transports that answer a real driver from a recorded dialogue.

They answer by command, so a driver may change its order or add a setting. A command's answers come
in their recorded order, and the last one is repeated.
"""

import base64
import builtins
import ctypes
import re
import time
from collections import defaultdict, deque
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np

from hal import errors
from hal.dialogues.dvb import ioctl_as_text
from hal.dialogues.radios import call_as_text
from hal.protocols import Identity
from hal.rf_path.parts import steps_as_text
from hal.sdr.recording import GapError
from hal.tuner import abi

_ERRORS = {
    name: kind
    for name, kind in (vars(builtins) | vars(errors) | {"GapError": GapError}).items()
    if isinstance(kind, type) and issubclass(kind, Exception)
}
_GREETING = re.compile("hello[0-9a-f]{8}")  # The tinySA's driver makes up a word each time.


class NotRecordedError(BaseException):
    """No driver catches it."""


def raise_if_failed(entry):
    if error := entry.get("error"):
        if error.get("errno") is not None:
            raise OSError(error["errno"], error["message"])
        raise _ERRORS.get(error["kind"], OSError)(error["message"])


class Answers:
    def __init__(self, entries):
        self._queues = defaultdict(deque)
        for entry in entries:
            self._queues[_GREETING.sub("hello", entry["ask"])].append(entry)

    def entry(self, ask, default=None):
        queue = self._queues[_GREETING.sub("hello", ask)]
        if not queue and default is None:
            raise NotRecordedError(f"the driver now asks {ask!r}: add its answer to the file")
        return queue.popleft() if len(queue) > 1 else queue[0] if queue else default

    def __call__(self, ask, default=None):
        entry = self.entry(ask, default)
        raise_if_failed(entry)
        return entry.get("answer")

    def send(self, command):
        self(command, default={})


class Link:
    timeout_s = 10.0

    def __init__(self, answers):
        answers("open")
        self._answers, self.write = answers, answers.send

    def ask(self, query, timeout_s=None):
        return self._answers(query)

    def ask_until(self, query, fits, timeout_s):
        entry = self._answers.entry(query)
        lines = [line.removesuffix("\n") for line in entry.get("heard", ())]
        for line in [*lines, *([entry["answer"]] if "answer" in entry else ())]:
            if fits(line):
                return line
        raise_if_failed(entry)
        raise errors.DeviceTimeoutError(f"no answer to {query} fits")

    def close(self):
        pass


class Pins:
    identity = Identity("GPIO")

    def __init__(self, answers):
        answers("open")
        self._answers = answers

    def drive(self, steps):
        self._answers(steps_as_text(steps))

    def close(self):
        pass


class Port:
    """Stands in for `serial.Serial`, and for gpsd's socket."""

    def __init__(self, answers, port="", *settings, **options):
        self._answers, self._pieces, self._entry = answers, deque(), {}
        if port is not None:
            self.open()

    def open(self):
        self._begin("open")

    def write(self, data):
        # The Pico's heartbeat is sent by the clock, so a recording may have none.
        self._begin(data.decode("latin-1"), {"heard": ["ok\r\n"]} if data == b"set\n" else None)

    def reset_input_buffer(self):
        self._pieces.clear()
        # A port that failed before its first flush has none in the recording.
        error = self._entry.get("error")
        self._begin("flush", error and {"error": error})

    def _begin(self, ask, default=None):
        self._entry = self._answers.entry(ask, default)
        if "heard" not in self._entry:
            raise_if_failed(self._entry)
        word = _GREETING.search(ask)
        for text in self._entry.get("heard", ()):
            self._pieces.append((_GREETING.sub(word[0], text) if word else text).encode("latin-1"))

    @property
    def in_waiting(self):
        return len(self._pieces[0]) if self._pieces else 0

    def read(self, size=1):
        if not size:
            return b""
        if not self._pieces:
            raise_if_failed(self._entry)
            time.sleep(0.01)
            return b""
        piece = self._pieces.popleft()
        if piece[size:]:
            self._pieces.appendleft(piece[size:])
        return piece[:size]

    def read_until(self, end, size):
        line = b""
        while not line.endswith(end) and len(line) < size and (data := self.read()):
            line += data
        return line

    def recv(self, size):
        if not (data := self.read(size)):
            raise TimeoutError
        return data

    def close(self, *_):
        pass

    def __enter__(self):
        return self

    sendall = write
    __exit__ = settimeout = reset_output_buffer = close


class Node:
    def __init__(self, answers, path):
        answers("open")
        self._answers = answers

    def ioctl(self, request, argument):
        answer = self._answers(ioctl_as_text(request, argument))
        if request == abi.FE_GET_PROPERTY:
            for each in argument.props[: argument.num]:
                _fill(each.u, answer.get(str(each.cmd), ""))
        elif answer:
            _fill(argument, answer)

    def read(self, wait_s):
        return base64.b64decode(self._answers("read"))

    def close(self):
        pass


def _fill(structure, hexadecimal):
    data = bytes.fromhex(hexadecimal)[: ctypes.sizeof(structure)]
    ctypes.memmove(ctypes.addressof(structure), data, len(data))


class Iq:
    """The saved samples, round and round. Any run as long as they are has their power."""

    def __init__(self, samples):
        self._samples, self._at = samples, 0

    def take(self, count):
        self._at += count
        return self._samples[np.arange(self._at - count, self._at) % len(self._samples)]


class Radio:
    def __init__(self, answers, iq):
        answers("open")
        self._answers, self._iq = answers, iq
        self.identity = Identity(**answers("identity"))
        self.sample_rate_hz, self.full_scale = answers("sample_rate_hz"), answers("full_scale")

    def tune(self, center_hz):
        return self._answers(f"tune {center_hz}")

    def stream(self):
        return nullcontext(self)

    def read(self, most):
        return self._iq.take(min(self._answers("read"), most))

    def reference(self):
        return self._answers("reference")

    def close(self):
        pass


class Library:
    """SoapySDR's answers. `now_s` is when the last block of samples arrived."""

    def __init__(self, entries, iq):
        self._answers, self._iq, self.now_s = Answers(entries), iq, 0.0
        self._streams, self._blocks, self._last = deque(), deque(), None
        for entry in entries:
            if entry["ask"] == "open":
                raise_if_failed(entry)
            elif entry["ask"].startswith("activateStream"):
                self._streams.append(deque())
            elif entry["ask"] == "readStream":
                self._streams[-1].append(entry)

    def __getattr__(self, method):
        return partial(self._call, method)

    def _call(self, method, *arguments):
        if arguments[:1] == ("readStream",):
            return self._read(*arguments[3:7])
        if arguments[:1] == ("activateStream",) and self._streams:
            self._blocks = self._streams.popleft()
        ask = call_as_text(method, arguments)
        is_ending = ask.startswith(("deactivateStream", "closeStream", "unmake"))
        entry = self._answers.entry(ask, {} if is_ending else None)
        if "done_s" not in entry and not is_ending:
            raise NeverReturnedError(ask)
        raise_if_failed(entry)
        answer = entry.get("answer")
        return SimpleNamespace(**answer) if isinstance(answer, dict) else answer

    def _read(self, pointers, most, flags, time_ns):
        entry = self._last = self._blocks.popleft() if self._blocks else self._next_on_time()
        if "done_s" not in entry:
            raise NeverReturnedError("readStream")
        count, flags._obj.value, time_ns._obj.value = entry["answer"]
        self.now_s = entry["done_s"]
        samples = self._iq.take(min(max(count, 0), most))
        ctypes.memmove(pointers[0], samples.ctypes.data, samples.nbytes)
        return count

    def _next_on_time(self):
        """The driver's clock differs a little from the recorder's, so it may want a block more."""
        count, flags, time_ns = self._last["answer"]
        step_s = count / self._answers("getSampleRate 1 0") if count > 0 else 0.1
        answer = [count, flags, time_ns + round(step_s * 1e9)]
        return {"answer": answer, "done_s": self._last["done_s"] + step_s}


class NeverReturnedError(BaseException):
    """The module hung or crashed in this call."""
