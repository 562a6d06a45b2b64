"""What takes seconds to build and depends only on its inputs is kept in `.cache/built`."""

import fcntl
import hashlib
from pathlib import Path

CACHE = Path(__file__).parents[1] / ".cache" / "built"


def built(name, make, *inputs):
    """The file that `make(path)` writes. It is made again when an input file or text changes."""
    parts = (each.read_bytes() if isinstance(each, Path) else each.encode() for each in inputs)
    folder = CACHE / hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            make(folder / name)
            (folder / "done").touch()
    return folder / name
