"""The entry point of `mastwatch`. It imports the rest only once Ctrl-C is handled."""

import os
import sys
from collections.abc import Callable


def main() -> None:
    try:
        from hal.interrupts import block_interrupts, run_interruptible

        # Our matrices are small: more threads would only spin, and hold memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        name = "".join(sys.argv[1:2])
        if name == "web":  # It becomes another program, whose `guarded` gets the signal.
            block_interrupts()
            sys.exit(run())
        sys.exit(run_interruptible(run, sigterm=name in ("run", "demo")))
    except KeyboardInterrupt:
        sys.exit(130)


def run(arguments: list[str] | None = None) -> int:
    from appliance.commands.group import explained, mastwatch

    return explained(lambda: mastwatch.main(arguments, "mastwatch", standalone_mode=False))


def guarded(work: Callable[[], int | None]) -> int:
    """Runs the whole work of another program, with the errors and signals of a service."""
    from appliance.commands.group import explained
    from hal.interrupts import run_interruptible

    return run_interruptible(lambda: explained(work), sigterm=True)
