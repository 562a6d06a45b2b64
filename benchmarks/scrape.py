"""What one scrape of /metrics costs a site, and what a fleet of such sites costs Prometheus.

The site has eight transmitters, each with every check and three weeks of history, and has
been watched for a year. For the fleet, a real Prometheus with the shipped rules scrapes copies of
that site's answer on loopback.
"""

import gzip
import random
import re
import threading
import time
from datetime import timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from appliance.ipc.status import Status, write_status
from appliance.measuring.judging import judge_all
from appliance.site.model import Site
from appliance.site.reloading import SiteWatch
from appliance.status.watch_state import Watched, WatchState, write_watch_state
from appliance.store.accounts import Accounts
from appliance.store.log import Log
from appliance.store.runs import Run
from benchmarks.cost import cpu_s
from campaign.years import watch_events
from measurements.checks import CHECKS, SCHEDULED
from measurements.results import Limit, Reading
from tests.prometheus import prometheus
from tests.sites import START, FakeClock, small_site
from web.app import create_app

TRANSMITTERS = 8
SITES = 200
FLEET = 1000
ROUNDS = 10
ROUND_S = 10


def full_site(folder: Path) -> Site:
    text = '[site]\nname = "Benchmark"\n[analyzer]\n[simulation]\n' + "".join(
        f'[[transmitter]]\nname = "MUX{number}"\nchannel = {21 + number}\nchecks = {[*SCHEDULED]}\n'
        for number in range(TRANSMITTERS)
    )
    site, noise = small_site(folder, text=text), random.Random(1)
    # Beyond a day, a scrape reads only the daily summaries, so one run a day stands for all.
    ages = [timedelta(days=days) for days in range(21, 1, -1)]
    ages += [timedelta(minutes=minutes) for minutes in range(1440, -1, -15)]
    limits = dict.fromkeys(SCHEDULED, Limit(0, 100))
    with Log(site.data_dir) as log, log.appending(START) as chain:
        for age in ages:
            for transmitter in site.transmitters:
                readings = [
                    Reading(check, noise.gauss(50, 1), about.unit, "made-up", 0.1)
                    for check, about in CHECKS.items()
                ]
                run = Run(transmitter.name, START - age, judge_all(readings, limits), True)
                chain.add_run(run, {})
        names = [each.name for each in site.transmitters]
        for event in watch_events(names, START, 365, 0, noise):
            chain.add_event(event)
    looks = {name: Watched(since=START, looked_at=START) for name in names}
    write_watch_state(site, WatchState(1, True, looks))
    return site


def measure_a_scrape(folder: Path) -> bytes:
    site = full_site(folder)
    with Accounts(site.data_dir) as accounts:
        token = accounts.make_token("prometheus", "read-only")
    headers = {"Authorization": f"Bearer {token}", "Accept-Encoding": "gzip"}
    client = create_app(SiteWatch(site.file), FakeClock()).test_client()
    with own_instruments(site, SERVICE):
        write_status(site, Status("running"))
        pages = [partial(client.get, path, headers=headers) for path in ("/metrics", "/")]
        turns = [[cpu_s(page, 1) for page in pages] for _ in range(20)]
        scrape_s, overview_s = map(min, zip(*turns, strict=True))
        packed = client.get("/metrics", headers=headers).data
    text = gzip.decompress(packed)
    print(
        f"One scrape: {1e3 * scrape_s:.0f} ms of CPU ({scrape_s / overview_s:.2f} × the overview), "
        f"{len(re.findall(rb'(?m)^mastwatch_', text))} series, {len(text) / 1e3:.0f} kB, "
        f"{len(packed) / 1e3:.1f} kB compressed"
    )
    return packed


def measure_a_fleet(folder: Path, packed: bytes) -> None:
    class Copy(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            self.wfile.write(packed)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Copy) as copies:
        threading.Thread(target=copies.serve_forever, daemon=True).start()
        with prometheus(folder, configuration(copies.server_port)) as server:
            time.sleep(2 * ROUND_S)
            before = own_metrics(server.get("/metrics"))
            time.sleep(ROUNDS * ROUND_S)
            after = own_metrics(server.get("/metrics"))
            assert server.query("sum(up)")[0][1] == SITES
        copies.shutdown()
    round_s = (after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]) / ROUNDS
    for label, scale in (
        (f"{SITES} sites, measured", 1),
        (f"{FLEET} sites, scaled", FLEET / SITES),
    ):
        print(
            f"{label}: {scale * after['prometheus_tsdb_head_series']:.0f} series, "
            f"{scale * after['process_resident_memory_bytes'] / 1e9:.2f} GB resident, "
            f"{scale * round_s:.1f} CPU-s for a round of scrapes and rules"
        )


def configuration(port: int) -> str:
    head = f"global: {{scrape_interval: {ROUND_S}s, evaluation_interval: {ROUND_S}s}}\n"
    head += "rule_files: [rules.yml]\nscrape_configs:\n- job_name: mastwatch\n  static_configs:\n"
    return head + "".join(
        f'  - {{targets: ["127.0.0.1:{port}"], labels: {{instance: site{number}}}}}\n'
        for number in range(SITES)
    )


def own_metrics(text: str) -> dict[str, float]:
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+) (\S+)$", text)}


def main() -> None:
    with TemporaryDirectory() as folder:
        measure_a_fleet(Path(folder), measure_a_scrape(Path(folder) / "site"))


if __name__ == "__main__":
    main()
