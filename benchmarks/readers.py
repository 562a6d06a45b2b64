"""The file readers' CPU time, each beside the least work that its input needs."""

import tempfile
import tracemalloc
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.cost import cpu_s
from measurements.errors import InputError
from measurements.formats.sigmf import read_sigmf
from measurements.formats.traces import read_trace
from measurements.stream import StreamMonitor

POINTS = 1_000_000
STREAM_RATE = 40e6
PROGRAMMES = 10


def report(name: str, seconds: float, baseline: str, baseline_s: float) -> None:
    print(f"{name:<40} {seconds:7.3f} s  {seconds / baseline_s:5.1f} x {baseline}")


def traces(folder: Path) -> None:
    levels = np.random.default_rng(1).normal(-60, 5, POINTS)
    text = "".join(f"{470e6 + 10 * n:.0f},{level:.4f}\n" for n, level in enumerate(levels))
    plain, continental, large = folder / "plain.csv", folder / "rs.dat", folder / "large.csv"
    plain.write_text(text)
    rows = text.replace(",", ";").replace(".", ",").replace("\n", ";\r\n")
    continental.write_text(f"x-Unit;Hz;\r\nValues;{POINTS};\r\n{rows}", encoding="utf-16")
    large.write_text("".join(f"{470_000_000 + n},-60.1234\n" for n in range(2 * POINTS + 1)))
    baseline_s = cpu_s(lambda: np.loadtxt(plain, delimiter=","))

    def refuse() -> None:
        with suppress(InputError):
            read_trace(large)
            raise AssertionError("the limit was not enforced")

    for name, work in {
        "A million points": lambda: read_trace(plain),
        "The same in UTF-16, with decimal commas": lambda: read_trace(continental),
        "Refusing two million and one": refuse,
    }.items():
        report(name, cpu_s(work), "numpy.loadtxt", baseline_s)
    tracemalloc.start()
    refuse()
    peak, size = tracemalloc.get_traced_memory()[1], large.stat().st_size
    print(f"Peak memory of that refusal: {peak / 1e6:.1f} MB, {peak / size:.2f} x the file")
    tracemalloc.stop()


def recordings(folder: Path) -> None:
    meta, data = folder / "iq.sigmf-meta", folder / "iq.sigmf-data"
    meta.write_text('{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e7}}')

    def read() -> int:
        return sum(len(block) for block in read_sigmf(meta).blocks(1 << 18))

    for seconds in (0.1, 1):
        data.write_bytes(bytes(int(4e7 * seconds)))
        tracemalloc.start()
        read()
        print(
            f"Peak memory for {seconds} s of IQ: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        )
        tracemalloc.stop()
    report("1 s of ci16 at 10 MS/s", cpu_s(read), "reading the file", cpu_s(data.read_bytes))


def multiplex(seconds: int) -> bytes:
    """Ten programmes with a PCR every 38 ms each, and packets on the PAT's and SDT's PIDs."""
    index = np.arange(int(seconds * STREAM_RATE / 1504))
    pid = 0x100 + index % PROGRAMMES
    pid[index % 2660 == 21], pid[index % 2660 == 22] = 0, 0x11
    packets = np.full((len(index), 188), 0xFF, np.uint8)
    packets[:, 0], packets[:, 1], packets[:, 2] = 0x47, pid >> 8, pid & 0xFF
    for each in np.unique(pid):
        packets[pid == each, 3] = 0x10 | np.arange((pid == each).sum()) % 16
    for row in np.flatnonzero((index % 1000 < PROGRAMMES) & (pid >= 0x100)):
        base = round(int(row) * 1504 / STREAM_RATE * 90e3)
        packets[row, 3] |= 0x20
        packets[row, 4:12] = list(b"\x07\x10" + (base << 15).to_bytes(6))
    return packets.tobytes()


def streams() -> None:
    data = multiplex(10)

    def watch() -> None:
        monitor = StreamMonitor()
        for start in range(0, len(data), 1 << 18):
            monitor.feed(data[start : start + (1 << 18)])

    report("10 s of a 40 Mbit/s stream", cpu_s(watch), "CRC-32", cpu_s(lambda: zlib.crc32(data)))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        traces(Path(folder))
        recordings(Path(folder))
    streams()


if __name__ == "__main__":
    main()
