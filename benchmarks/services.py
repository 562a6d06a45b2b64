"""How soon `--help` answers, beside a bare Python, and what each idle service holds in memory.

With the argument `watch`: what watching costs in memory, CPU and writes. That takes 11 minutes.
"""

import http.cookiejar
import re
import signal
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from appliance.ipc.lock import run_dir
from appliance.site.templates import write_site
from campaign.rig import stored_runs
from campaign.watched_site import write_watched_site

MASTWATCH = [sys.executable, "-m", "appliance"]
PAGES = ["", "runs", "runs/1", "trends", "notes", "alarms", "export", "metrics"]
WINDOW_S = 600  # The watch saves its state this often.
WATCHED_SITES = {
    "not watched": "[sdr]\n[watch]\nenabled = false",
    "SDR": "[sdr]\n[tuner]",
    "analyzer": "[analyzer]",
    "tuner": "[tuner]",
}


def seconds(command: list[str]) -> float:
    """The shortest time of ten runs."""
    times = []
    for _ in range(10):
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return min(times)


def resident_mb(pid: int) -> float:
    """The memory of a process and its children."""
    status = Path(f"/proc/{pid}/status").read_text()
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return int(status.split("VmRSS:")[1].split()[0]) / 1000 + sum(map(resident_mb, children))


def browse(url: str, password: str) -> None:
    cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies)
    try:
        browser.open(url)
    except urllib.request.HTTPError as form:
        csrf = re.findall(r'name="csrf" value="(\w+)"', form.read().decode())[0]
    fields = {"csrf": csrf, "name": "technician", "password": password}
    browser.open(f"{url}sign-in", urllib.parse.urlencode(fields).encode())
    for page in PAGES * 5:
        browser.open(url + page).read()


def main() -> None:
    bare_s, help_s = seconds([sys.executable, "-c", ""]), seconds([*MASTWATCH, "--help"])
    print(f"--help: {help_s:.3f} s, {help_s / bare_s:.1f} × a bare Python")
    idle = [sys.executable, "-c", "import numpy; input()"]
    with TemporaryDirectory() as folder:
        site = ["--site", str(write_site(Path(folder), simulated=True))]
        piped = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = {
            "Python with numpy": subprocess.Popen(idle, **piped),
            "run": subprocess.Popen([*MASTWATCH, "run", *site], stderr=subprocess.DEVNULL),
            "web": subprocess.Popen([*MASTWATCH, "web", "--port", "0", *site], **piped),
        }
        try:
            url, _, password = (processes["web"].stdout.readline().split()[-1] for _ in range(3))
            subprocess.run([*MASTWATCH, "check", *site], check=True, stdout=subprocess.DEVNULL)
            browse(url, password)
            time.sleep(20)
            sizes = {name: resident_mb(process.pid) for name, process in processes.items()}
            for name, size in sizes.items():
                print(f"{name}: {size:.0f} MB, {size / sizes['Python with numpy']:.1f} ×")
        finally:
            for process in processes.values():
                process.terminate()
                process.wait()


def totals(process: subprocess.Popen[str]) -> list[float]:
    """The time, both CPU times, and the bytes sent to the disk."""
    process.send_signal(signal.SIGUSR1)
    assert process.stdout
    cpu_s = map(float, process.stdout.readline().split())
    written = Path(f"/proc/{process.pid}/io").read_text().split("write_bytes:")[1].split()[0]
    return [time.monotonic(), *cpu_s, int(written)]


def watching() -> None:
    """Idle sites of eight. Linux counts no writes to a RAM disk, so TMPDIR must be a real one."""
    with TemporaryDirectory() as folder, ExitStack() as cleanup:
        sites, processes = [], {}
        for name, receivers in WATCHED_SITES.items():
            yearly = f'{receivers}\n[schedule]\ndefault = "0 0 1 1 *"'
            sites.append(write_watched_site(Path(folder, name), yearly))
            in_ram = cleanup.enter_context(TemporaryDirectory(dir="/dev/shm"))
            run_dir(sites[-1]).symlink_to(in_ram)  # As it is installed.
            command = [
                sys.executable,
                "-m",
                "benchmarks.profiled",
                "run",
                "--site",
                str(sites[-1].file),
            ]
            process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            )
            processes[name] = cleanup.enter_context(process)
            cleanup.callback(process.terminate)
        time.sleep(45)  # Until every receiver has learned its levels.
        while any(len(stored_runs(each)) < len(each.transmitters) for each in sites):
            if any(each.poll() is not None for each in processes.values()):
                sys.exit("a service stopped")
            time.sleep(5)
        before = {name: totals(each) for name, each in processes.items()}
        time.sleep(WINDOW_S)
        for name, process in processes.items():
            spent = (b - a for a, b in zip(before[name], totals(process), strict=True))
            seconds, all_s, own_s, written = spent
            print(
                f"{name}: {resident_mb(process.pid):.0f} MB, {all_s / seconds:.1%} of a core, "
                f"{own_s / seconds:.1%} without the simulator, "
                f"{written / seconds * 86400 / 1e6:.1f} MB written a day"
            )


if __name__ == "__main__":
    watching() if sys.argv[1:] == ["watch"] else main()
