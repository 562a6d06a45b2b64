"""`analyze` on a WAV of DVB-T2 and on one ten times as long, against the same samples in SigMF.

Run as `python -m benchmarks.wav`. It needs GNU Radio, and 600 MB of scratch space.
"""

import json
import sys
import tempfile
import time
import wave
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from appliance.measuring.analysis import analyse
from appliance.measuring.procedures.from_file import Request
from benchmarks.cost import peak_mb
from benchmarks.iq import MOST_GROWTH
from tests.signals import reference_signal


def measure(path: Path) -> tuple[float, float]:
    """The CPU seconds and the peak MB of all the checks, with the decoding."""
    began = time.process_time()
    mer = analyse(Request(path)).run.result("mer")
    assert mer is not None and mer.value is not None, mer
    return time.process_time() - began, peak_mb()


def write(folder: Path) -> list[Path]:
    """The samples in SigMF, in a WAV, and ten times over in a WAV."""
    signal = reference_signal(
        "--mode=vv003-cr23", "--frames=5", "--offset-hz=312.5", "--mer-db=36", "--shoulder-db=45"
    )
    values = signal.samples().view(np.float32)
    data = (values * (3000 / values.std())).round().astype("<i2").tobytes()
    metadata = json.loads(signal.meta.read_text())
    metadata["global"]["core:datatype"] = "ci16_le"
    paths = [folder / name for name in ("1.sigmf-meta", "1_522MHz.wav", "10_522MHz.wav")]
    paths[0].write_text(json.dumps(metadata))
    paths[0].with_suffix(".sigmf-data").write_bytes(data)
    for path, times in zip(paths[1:], (1, 10), strict=True):
        with wave.open(str(path), "wb") as file:
            file.setparams((2, 2, round(metadata["global"]["core:sample_rate"]), 0, "NONE", ""))
            for _ in range(times):
                file.writeframes(data)
    return paths


def main() -> int:
    peaks = []
    print("file              CPU  peak memory")
    with tempfile.TemporaryDirectory() as folder:
        paths = write(Path(folder))
        for path in [paths[0], *paths]:  # The first run may have to compile the decoder.
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                cpu_s, peak = fresh.submit(measure, path).result()
            peaks.append(peak)
            if len(peaks) > 1:
                print(f"{path.name:<14} {cpu_s:4.1f} s {peak:9.0f} MB")
    print(f"ten times as long: {peaks[3] / peaks[2]:.2f} × the memory")
    return int(max(peaks[2] / peaks[1], peaks[3] / peaks[2]) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
