"""Time and memory of each export, on 15-minute runs of eight transmitters.

Each figure is a process of its own, on a tenth of the log and on all of it. The baseline is
`mastwatch log --json`, which only reads and prints the same runs. Give a number of days to
replace the year.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from appliance.site.model import Site
from appliance.store.log import Log
from campaign.years import watch_events
from measurements.evidence import encode_evidence
from tests.exports import SLOT, curves
from tests.sites import START, made_run, small_site

TRANSMITTERS = 8

# A child's `ru_maxrss` would start at this process's own.
MEASURED = """
import sys, time
from appliance.cli import run
status = run()
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(status, time.process_time(), peak_kb, file=sys.stderr)
"""


def grow(site: Site, days: range) -> None:
    """One failure a week for each transmitter, which is watched every day."""
    evidence = {each.name: encode_evidence(each) for each in curves(0)}
    names = [f"MUX{number + 1}" for number in range(TRANSMITTERS)]
    with Log(site.data_dir) as log:
        for day in days:
            midnight = START - timedelta(days=4000 - day, hours=12)
            with log.appending(midnight) as chain:
                for slot in range(96):
                    offset_hz = 600 if slot == day % 7 == 0 else slot * 1.37
                    for name in names:
                        at = midnight + slot * SLOT
                        run = made_run(name, at, frequency_offset=offset_hz)
                        chain.add_run(run, evidence)
                for event in watch_events(names, midnight + 96 * SLOT, 1, 0, random.Random(day)):
                    chain.add_event(event)


def start(*arguments: object) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds, and the peak memory in MB."""
    status, seconds, peak_kb = start(*arguments).communicate()[1].split()[-3:]
    assert int(status) == 0
    return float(seconds), int(peak_kb) / 1024


def storing_ms(site: Site) -> float:
    """The median time to store a run."""
    times = []
    with Log(site.data_dir) as log:
        for _ in range(30):
            began = time.perf_counter()
            log.add_run(made_run())
            times.append(time.perf_counter() - began)
            time.sleep(0.05)
    return 1000 * statistics.median(times)


def report(site: Site, days: int) -> None:
    baseline, _ = cost("log", "--json", "--site", site.file)
    print(f"{days} days, {days * 96 * TRANSMITTERS:,} runs: the baseline takes {baseline:.1f} s")
    commands = {
        ending: ("export", "--site", site.file, "--out", site.data_dir / f"out.{ending}")
        for ending in ("csv", "pdf", "zip")
    }
    for name, arguments in (commands | {"verify": ("verify", site.data_dir / "out.zip")}).items():
        seconds, peak_mb = cost(*arguments)
        print(f"  {name}: {seconds:.1f} s, {seconds / baseline:.2f} of it, {peak_mb:.0f} MB")


def main() -> None:
    days = int(sys.argv[1]) if sys.argv[1:] else 365
    with tempfile.TemporaryDirectory() as folder:
        site = small_site(Path(folder))
        for stretch in (range(days // 10), range(days // 10, days)):
            grow(site, stretch)
            report(site, stretch.stop)
        alone = storing_ms(site)
        with start("export", "--site", site.file, "--out", site.data_dir / "out.csv") as export:
            while not list(site.data_dir.glob(".out.csv*")) and export.poll() is None:
                time.sleep(0.01)
            beside = storing_ms(site)
            export.terminate()
        print(f"storing a run: {alone:.1f} ms alone, {beside:.1f} ms during a CSV export")


if __name__ == "__main__":
    main()
