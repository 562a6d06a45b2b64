"""Runs a Python module in a child process, which can be killed and gives its memory back."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

_KILL_WAIT_S = 2.0  # A process that waits for a dead device does not end, even when it is killed.


def module_command(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", "-m", module, *arguments]


class ChildProcess(subprocess.Popen[bytes]):
    """A child with our import path. It is stopped at the end of a `with` block.

    It inherits the file descriptor `link`, whose number is its last argument. With `own_group` it
    gets no Ctrl-C. A child that must not outlive a killed parent has to end itself.
    """

    def __init__(
        self, command: Sequence[str], link: int | None = None, own_group: bool = False, **pipes: Any
    ) -> None:
        pipes.setdefault("stdin", subprocess.DEVNULL)
        inherited = [] if link is None else [link]
        super().__init__(
            [*command, *map(str, inherited)],
            pass_fds=inherited,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0 if own_group else None,
            **pipes,
        )

    def __exit__(self, *_: object) -> None:
        self.stop()

    @contextmanager
    def deadline(self, seconds: float) -> Iterator[None]:
        """Kills the child if the block takes longer, which ends any read or write that waits."""
        timer = threading.Timer(seconds, self.kill)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def stop(self, grace_s: float = 0) -> None:
        """Gives the child `grace_s` to end by itself, and then kills it."""
        with suppress(subprocess.TimeoutExpired):
            self.wait(grace_s)
        self.kill()
        with suppress(subprocess.TimeoutExpired):
            self.wait(_KILL_WAIT_S)
        for pipe in filter(None, (self.stdin, self.stdout)):
            pipe.close()
