"""One process at a time owns the instruments."""

import fcntl
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext

from appliance.files import remove_abandoned
from appliance.ipc.lock import SERVICE, announce_service, owner, run_dirs
from appliance.site.model import Site
from measurements.errors import MastwatchError

WAIT_S = 120


class BusyError(MastwatchError):
    """Another process owns the instruments."""


@contextmanager
def own_instruments(site: Site, command: str = "command") -> Iterator[None]:
    """Locks the instruments. It waits for another command, but not for the scheduler.

    While they are locked, SIGTERM unwinds the stack, so that the attenuator is closed.
    """
    site.data_dir.mkdir(parents=True, exist_ok=True)
    # The lock is on the folder itself, which takes no write.
    descriptor = os.open(site.data_dir, os.O_RDONLY)
    try:
        _acquire(site, descriptor)
        inner = [site.data_dir / "keys", *site.data_dir.glob("inspections/*/")]
        for folder in (site.data_dir, *inner, *run_dirs(site)):
            remove_abandoned(folder)
        announced = announce_service(site) if command == SERVICE else nullcontext()
        with announced, _unwinding_on_signals():
            yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def take_instruments(site: Site, stack: ExitStack) -> bool:
    """Owns the instruments until `stack` closes. False if the scheduler has them: ask it."""
    try:
        stack.enter_context(own_instruments(site))
    except BusyError:
        if owner(site) != SERVICE:
            raise
        return False
    return True


def _acquire(site: Site, descriptor: int) -> None:
    deadline = time.monotonic() + WAIT_S
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            time.sleep(0.1)
        if owner(site) == SERVICE:
            raise BusyError("the instruments are in use by mastwatch run: stop that service first")
        if time.monotonic() > deadline:
            raise BusyError("the instruments are in use by another mastwatch command: wait for it")


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    taken = [
        number
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
        if in_main and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in taken:
        signal.signal(number, lambda received, frame: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
