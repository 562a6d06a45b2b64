"""The DVB-T2 receiver's speed and memory, beside a bare FFT of the same samples.

The signal is two frames of GNU Radio's 40 Mbit/s mode vv003-cr23 at 10 MS/s, played in a loop.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.cost import cpu_s, peak_mb
from measurements.capture import Capture, Samples
from measurements.channel import Channel
from measurements.dvbt2.readings import reception_readings
from measurements.dvbt2.receiver import receive

RATE_HZ = 10e6
CHANNEL = Channel(522e6)
FFT_SIZE, CARRIERS = 32768, 27841


def write_loop(path: Path, mer_db: float) -> None:
    from tests.signals import reference_signal

    spectrum = fft.fft(reference_signal("--mode=vv003-cr23", "--raw").samples(), norm="forward")
    noise = np.random.default_rng(1).standard_normal(2 * len(spectrum), np.float32)
    power = 25 / (27 * CARRIERS) * FFT_SIZE * 10 ** (-mer_db / 10)
    spectrum += noise.view(np.complex64) * float(np.sqrt(power / 2 / len(spectrum)))
    wide = np.zeros(len(spectrum) * 35 // 32, np.complex64)
    half = len(spectrum) * 7 // 16
    wide[:half], wide[-half:] = spectrum[:half], spectrum[-half:]
    fft.ifft(wide, norm="forward").tofile(path)


def looped(path: Path, seconds: float) -> Capture:
    period, length = path.stat().st_size // 8, round(seconds * RATE_HZ)

    def read(start: int, count: int) -> Samples:
        count, start = min(count, length - start), start % period
        samples = np.fromfile(path, np.complex64, min(count, period - start), offset=8 * start)
        if len(samples) < count:
            return np.concatenate([samples, read(0, count - len(samples))])
        return samples

    return Capture(read, length, RATE_HZ, CHANNEL.center_hz)


def bare_fft_s(capture: Capture) -> float:
    """One core's time for a second of signal."""
    symbols = capture.read(0, 16 * FFT_SIZE).reshape(16, -1)
    return cpu_s(lambda: fft.fft(symbols), 20) * RATE_HZ / symbols.size


def measure(path: Path, seconds: float) -> None:
    receive(looped(path, 0.3), CHANNEL)  # Start-up: tables and compiled loops.
    capture, sizes = looped(path, seconds), []
    began, began_cpu = time.perf_counter(), time.process_time()
    reception = receive(capture, CHANNEL, on_stream=lambda packets: sizes.append(len(packets)))
    mer = reception_readings(reception)[0]
    wall, cpu = (time.perf_counter() - began) / seconds, (time.process_time() - began_cpu) / seconds
    baseline = bare_fft_s(capture)
    assert not (reception.problem or reception.lost or reception.counts.failed_frames)
    print(
        f"MER {mer.value:.1f} dB: {1 / wall:.2f} × real time, {8e-6 * sum(sizes) / seconds:.1f} "
        f"Mbit of stream and {cpu:.2f} CPU-s per second of signal ({cpu / baseline:.0f} × the "
        f"bare FFT's {baseline:.3f} s), peak {peak_mb():.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="length of the recording")
    parser.add_argument("--mer-db", type=float, nargs="+", default=[36, 20])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for mer_db in arguments.mer_db:
            path = Path(folder) / "loop"
            write_loop(path, mer_db)
            # A process of its own, so that making the signal does not count as memory.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                pool.apply(measure, (path, arguments.seconds))


if __name__ == "__main__":
    main()
