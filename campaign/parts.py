"""Each part is a module with `run(trial) -> figures`."""

import logging
import os
import random
import tempfile
from importlib import import_module
from pathlib import Path

from campaign.rig import Figures, Trial

PARTS = (
    "verdicts",
    "kills",
    "restarts",
    "disks",
    "damage",
    "devices",
    "clocks",
    "outages",
    "service",
    "years",
    "budget",
)


def run_part(part: str, seed: int, quick: bool) -> Figures:
    logging.getLogger().addHandler(logging.NullHandler())  # The faults are meant.
    os.environ.pop("NOTIFY_SOCKET", None)
    with tempfile.TemporaryDirectory(prefix="mastwatch-campaign-") as folder:
        trial = Trial(Path(folder), random.Random(f"{part} {seed}"), quick)
        figures: Figures = import_module(f"campaign.{part}").run(trial)
    return figures
