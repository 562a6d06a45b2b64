"""GNU Radio's signals with known truth, made once and kept in `.cache/signals`."""

import fcntl
import hashlib
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from measurements.capture import Capture
from tests.needs import need

SCRIPT = Path(__file__).with_name("reference_signal.py")
CACHE = SCRIPT.parent.parent / ".cache" / "signals"
EXAMPLES = Path("/usr/share/gnuradio/examples/dtv")

T2_MODES = [
    "germany-g1",
    "germany-g10",
    "germany-g2",
    "germany-g3",
    "germany-g4",
    "germany-g5",
    "germany-g6",
    "germany-g7",
    "germany-g8",
    "germany-g9",
    "vv001-cr35",
    "vv003-cr23",
    "vv004-8kfft",
    "vv005-8kfft",
    "vv007-16kfft",
    "vv008-16kfft",
    "vv009-4kfft",
    "vv010-2kfft",
    "vv011-1kfft",
    "vv012-64qam45",
    "vv013-64qam56",
    "vv014-64qam34",
    "vv015-8kfft",
    "vv016-256qam34",
    "vv017-paprtr",
    "vv019-norot",
    "vv034-dtg016",
    "vv035-dtg052",
    "vv036-dtg091",
]
ALL_MODES = [*T2_MODES, "dvbt-2k", "dvbt-8k"]


@dataclass(frozen=True)
class Signal:
    stem: Path

    @property
    def meta(self):
        return Path(f"{self.stem}.sigmf-meta")

    @property
    def truth(self):
        return json.loads(Path(f"{self.stem}.truth.json").read_text())

    @property
    def stream(self):
        """The transport stream that was sent, over and over."""
        return Path(f"{self.stem}.ts").read_bytes()

    def samples(self):
        """Only for the default format, cf32_le."""
        return np.fromfile(f"{self.stem}.sigmf-data", np.complex64)

    def capture(self):
        meta = json.loads(self.meta.read_text())
        center_hz = meta["captures"][0]["core:frequency"]
        return capture_of(self.samples(), meta["global"]["core:sample_rate"], center_hz)


def reference_signal(*arguments):
    """The signal that `reference_signal.py` makes from these arguments."""
    need(EXAMPLES.is_dir(), "GNU Radio is missing: install Debian's gnuradio and python3-scipy")
    words = [str(argument) for argument in arguments]
    key = hashlib.sha256(SCRIPT.read_bytes() + "\0".join(words).encode()).hexdigest()[:16]
    stem = CACHE / key
    CACHE.mkdir(parents=True, exist_ok=True)
    with Path(f"{stem}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not Path(f"{stem}.truth.json").exists():
            command = ["/usr/bin/python3", SCRIPT, stem, *words]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            assert done.returncode == 0, done.stderr
    return Signal(stem)


def standard_signal(mode):
    """One recording of each mode, impaired in its own way. Every all-modes test shares it."""
    number = ALL_MODES.index(mode)
    rng = np.random.default_rng(number)
    return reference_signal(
        f"--mode={mode}",
        f"--seed={number}",
        f"--offset-hz={rng.uniform(-1, 1) * (200e3 if number % 3 == 0 else 900):.1f}",
        f"--clock-ppm={rng.uniform(-1, 1) * (50 if number % 2 else 5):.1f}",
        f"--mer-db={rng.uniform(26, 44):.1f}",
        f"--shoulder-db={rng.uniform(36, 52):.1f},{rng.uniform(36, 52):.1f}",
    )


def capture_of(samples, sample_rate_hz, center_hz=None, full_scale=None):
    """A capture of samples that are already in memory."""

    def read(start, count):
        return samples[start : start + count]

    return Capture(read, len(samples), sample_rate_hz, center_hz, full_scale)
