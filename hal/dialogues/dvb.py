"""Records a tuner's ioctls and its first packets, in a form that no pointer size changes."""

import base64
import ctypes
from typing import Any

from hal.dialogues.dialogue import Dialogue
from hal.tuner import abi
from hal.tuner.nodes import Node

KEPT_STREAM_BYTES = 32 * 188
_VALUE_BYTES = 40  # Of a property's union: all but its reserved end.
_NAMES = {
    getattr(abi, name): name
    for name in (
        "FE_GET_INFO",
        "FE_READ_STATUS",
        "FE_SET_PROPERTY",
        "FE_GET_PROPERTY",
        "DMX_SET_PES_FILTER",
        "DMX_SET_BUFFER_SIZE",
    )
}


class RecordedNode:
    def __init__(self, node: Node, dialogue: Dialogue) -> None:
        self._node, self._dialogue = node, dialogue
        self.close = node.close

    def ioctl(self, request: int, argument: Any) -> None:
        self._dialogue.exchange(
            ioctl_as_text(request, argument),
            lambda: self._node.ioctl(request, argument),
            lambda _: _written(request, argument),
        )

    def read(self, wait_s: float) -> bytes:
        return self._dialogue.exchange(
            "read",
            lambda: self._node.read(wait_s),
            lambda data: base64.b64encode(data[:KEPT_STREAM_BYTES]).decode(),
        )


def ioctl_as_text(request: int, argument: Any) -> str:
    words = [_NAMES.get(request, hex(request))]
    if request == abi.FE_SET_PROPERTY:
        words += [f"{each.cmd}={each.u.data}" for each in argument.props[: argument.num]]
    return " ".join(words)


def _written(request: int, argument: Any) -> str | dict[str, str] | None:
    """What the kernel wrote, in hexadecimal with no zeros at the end. Properties are by number."""
    if request == abi.FE_GET_PROPERTY:
        return {
            str(each.cmd): _hex(bytes(each.u)[:_VALUE_BYTES])
            for each in argument.props[: argument.num]
        }
    if request in (abi.FE_GET_INFO, abi.FE_READ_STATUS):
        return _hex(ctypes.string_at(ctypes.addressof(argument), ctypes.sizeof(argument)))
    return None


def _hex(data: bytes) -> str:
    return data.rstrip(b"\0").hex()
