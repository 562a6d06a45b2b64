"""How soon `--help` answers, beside a bare Python, and what each idle service holds in memory."""

import http.cookiejar
import re
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

from appliance.site.templates import write_site

MASTWATCH = [sys.executable, "-m", "appliance"]
PAGES = ["", "runs", "runs/1", "trends", "notes", "alarms", "export", "metrics"]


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


if __name__ == "__main__":
    main()
