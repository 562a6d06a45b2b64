"""The DVB-T receiver's speed and memory, beside GNU Radio's receiver.

The signal is one super-frame of 8K 64-QAM 2/3, played in a loop. GNU Radio gets it at the
elementary rate. Mastwatch gets it at 10 MS/s, and also resamples it and measures its quality.
It is clean, unless `--cn-db` adds noise. Only then does Mastwatch need Viterbi's algorithm.
"""

import argparse
import multiprocessing
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.cost import peak_mb
from benchmarks.receiver import CHANNEL, looped
from measurements.dvbt.readings import reception_readings
from measurements.dvbt.receiver import receive

ELEMENTARY_HZ = 64e6 / 7


def write_loops(folder: Path, share: int, cn_db: float) -> None:
    from tests.measurements.dvbt.recordings import super_frame
    from tests.measurements.dvbt2.recordings import noise

    raw, _ = super_frame("8k", "64QAM", "2/3", f"1/{share}")
    raw += noise(len(raw), 10 ** (-cn_db / 10) * 8192 / 6817)
    raw.tofile(folder / "raw")
    wide, half = np.zeros(len(raw) * 35 // 32, np.complex64), len(raw) // 2
    wide[:half], wide[-half:] = np.split(fft.fft(raw), 2)
    fft.ifft(wide).tofile(folder / "resampled")


def measure(path: Path, seconds: float) -> tuple[float, float, int, float]:
    """The CPU time, the elapsed time, the bytes of stream and the peak memory."""
    receive(looped(path, 0.3), CHANNEL)  # Start-up: tables and compiled loops.
    capture, sizes = looped(path, seconds), []
    began, began_cpu = time.perf_counter(), time.process_time()
    reception = receive(capture, CHANNEL, on_stream=lambda packets: sizes.append(len(packets)))
    reception_readings(reception)
    assert not (reception.problem or reception.lost or reception.counts.uncorrectable)
    return time.process_time() - began_cpu, time.perf_counter() - began, sum(sizes), peak_mb()


def gnu_radio(path: Path, seconds: float, share: int) -> tuple[float, int]:
    script = Path(__file__).with_name("dvbt_gnuradio.py")
    command = ["/usr/bin/python3", script, path, round(seconds * ELEMENTARY_HZ), share]
    printed = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    cpu_s, size = printed.stdout.split()[-2:]
    return float(cpu_s), int(size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="length of the recording")
    parser.add_argument("--guard", type=int, nargs="+", default=[4, 32], help="4 means 1/4")
    parser.add_argument("--cn-db", type=float, default=np.inf, help="C/N, such as 22")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    for share in arguments.guard:
        with tempfile.TemporaryDirectory() as name:
            write_loops(Path(name), share, arguments.cn_db)
            their_s, their_size = gnu_radio(Path(name) / "raw", seconds, share)
            # A process of its own, so that making the signal does not count as memory.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                cpu_s, wall_s, size, peak = pool.apply(measure, (Path(name) / "resampled", seconds))
        print(
            f"Guard 1/{share}: {cpu_s / seconds:.3f} CPU-s per second of signal, which is "
            f"{cpu_s / their_s:.2f} of GNU Radio's {their_s / seconds:.2f}; {seconds / wall_s:.1f} "
            f"× real time; peak {peak:.0f} MB; {8e-6 * size / seconds:.1f} Mbit/s of stream, and "
            f"{8e-6 * their_size / seconds:.1f} from GNU Radio"
        )


if __name__ == "__main__":
    main()
