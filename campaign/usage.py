"""What this process holds and has written, by Linux's own account."""

import gc
from pathlib import Path
from typing import NamedTuple

_SELF = Path("/proc/self")


class Usage(NamedTuple):
    resident_mb: float
    objects: int
    threads: int
    descriptors: int


def usage() -> Usage:
    resident_mb = round(_counter("status", "VmRSS") * 1024 / 1e6, 1)
    gc.collect()
    threads, descriptors = (len(list((_SELF / name).iterdir())) for name in ("task", "fd"))
    return Usage(resident_mb, len(gc.get_objects()), threads, descriptors)


def written_bytes() -> int:
    """What was handed to the kernel for any file."""
    return _counter("io", "wchar")


def _counter(file: str, name: str) -> int:
    lines = (_SELF / file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))
