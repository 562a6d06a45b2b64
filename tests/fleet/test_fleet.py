"""The shipped rules, configuration and dashboard, in promtool and in a real Prometheus."""

import json
import re
import ssl
import subprocess
import time
from contextlib import ExitStack
from datetime import timedelta

import pytest

from appliance.store.accounts import Accounts
from appliance.store.journal import start_maintenance
from appliance.store.log import Log
from hal.clock import SystemClock
from tests.alarms import FLEET, eventually
from tests.needs import program
from tests.prometheus import prometheus
from tests.sites import SMALL_SITE, made_run, small_site
from tests.web.conftest import service

SITE = SMALL_SITE.replace("channel =", 'checks = ["frequency_offset"]\nchannel =')
SETTINGS = "\n[alarms]\nraise_after = 1\n[web]\nhttps = true\n"
THIRD = '[[transmitter]]\nname = "MUX3"\nchannel = 41\nport = 3\nchecks = ["signal"]\n'
STORIES = {
    "hill": "transmitter.MUX1.offset_hz = 400\ntransmitter.MUX2.offset_hz = 700\n"
    f"transmitter.MUX3.on_air = false\n{THIRD}",
    "blind": 'faults = ["unplugged"]',
}


@pytest.mark.parametrize(
    "arguments",
    [
        "check rules --lint-fatal rules.yml",
        "test rules rules_test.yml",
        "check config --syntax-only prometheus.yml",
    ],
)
def test_promtool_accepts(arguments):
    command = [program("promtool", "prometheus"), *arguments.split()]
    said = subprocess.run(command, cwd=FLEET, capture_output=True, text=True)
    assert said.returncode == 0, said.stdout + said.stderr


def give_a_past(site):
    """MUX1 has been drifting for two weeks, and MUX3 is being worked on."""
    now = SystemClock().now()
    with Log(site.data_dir) as log:
        for days in range(14, 0, -1):
            log.add_run(made_run("MUX1", now - timedelta(days), frequency_offset=400.0 - 10 * days))
        start_maintenance(log, now, "technician", "MUX3", "New exciter", 1)


def enrol(folder, name, site, stack):
    """Starts a site's web service, and does for it what the manual says. Gives its address."""
    with Accounts(site.data_dir) as accounts:
        (folder / f"{name}.token").write_text(accounts.make_token("prometheus", "read-only") + "\n")
    server = stack.enter_context(service(site, "web", "--host", "127.0.0.1", "--port", "0"))
    port = int(re.search(r":(\d+)/", server.stdout.readline())[1])
    (folder / f"{name}.pem").write_text(ssl.get_server_certificate(("127.0.0.1", port)))
    return f"127.0.0.1:{port}"


def configuration(addresses):
    """The shipped one, hurried, and with an entry for each site in place of the example."""
    head, entry = (FLEET / "prometheus.yml").read_text().split("scrape_configs:\n")
    assert "hill.example.net:8080" in entry
    entries = [
        entry.replace("hill.example.net:8080", address).replace("hill", name)
        for name, address in addresses.items()
    ]
    return re.sub(r": (1m|30s)", ": 3s", head) + "scrape_configs:\n" + "".join(entries)


def alerts(server):
    """Pending ones too: how long each waits is proved in rules_test.yml."""
    keys = ("alertname", "site", "transmitter", "check", "alarm")
    return {
        " ".join(labels[key] for key in keys if key in labels).removeprefix("Mastwatch")
        for labels, _ in server.query("ALERTS")
    }


def run_the_dashboard(server, instance):
    """Each panel's answer, by its type and title."""
    dashboard, answers = json.loads((FLEET / "dashboard.json").read_text()), {}
    chosen = {"instance": instance, "check": "frequency_offset"}
    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        offered = server.api(f"label/{label}/values", **{"match[]": series})
        assert chosen[variable["name"]] in offered
    for panel in dashboard["panels"]:
        (target,) = panel["targets"]
        query = re.sub(r"\$(\w+)", lambda name: chosen[name[1]], target["expr"])
        if target["range"]:
            period = {"start": time.time() - 60, "end": time.time(), "step": 1}
            assert server.api("query_range", query=query, **period)["result"]
        answers[panel["type"], panel["title"]] = server.query(query)
    return answers


@pytest.mark.long
def test_prometheus_watches_simulated_sites(tmp_path):
    (tmp_path / "sites").mkdir()
    with ExitStack() as stack:
        addresses, schedulers = {}, {}
        for name, story in STORIES.items():
            site = small_site(tmp_path / name, story + SETTINGS, SITE.replace("Test mast", name))
            if name == "hill":
                give_a_past(site)
            schedulers[name] = stack.enter_context(service(site, "run"))
            addresses[name] = enrol(tmp_path / "sites", name, site, stack)
        addresses["refused"] = addresses["hill"].replace("127.0.0.1", "localhost")
        (tmp_path / "sites/refused.token").write_text("mw_wrong")
        (tmp_path / "sites/refused.pem").write_text((tmp_path / "sites/hill.pem").read_text())
        server = stack.enter_context(prometheus(tmp_path, configuration(addresses)))

        expected = {
            "OutOfLimits hill MUX2 frequency_offset",
            "Drifting hill MUX1 frequency_offset",
            "Undecided blind MUX1",
            "Undecided blind MUX2",
            "ApplianceFault blind analyzer",
            "SiteSilent",
        }
        eventually(lambda: alerts(server) == expected)
        errors = {each["lastError"] for each in server.api("targets")["activeTargets"]}
        assert any("401" in each for each in errors)
        assert not server.query('{__name__=~"mastwatch_.*", simulated!="true"}')

        answers = run_the_dashboard(server, addresses["hill"])
        assert all(answers.values())
        assert {title: rows[0][1] for (kind, title), rows in answers.items() if kind == "stat"} == {
            "Transmitters passing": 1,
            "Out of limits": 2,
            "Inconclusive": 2,
            "Sites silent": 1,
            "In maintenance": 1,
            "Simulated sites": 2,
        }
        margins = [value for _, value in answers["table", "Smallest margins: $check"]]
        assert margins == pytest.approx([-200, 100], abs=30)

        schedulers["hill"].kill()
        silent = f'ALERTS{{alertname="MastwatchSiteSilent", instance="{addresses["hill"]}"}}'
        eventually(lambda: server.query(silent))
        assert not server.query("mastwatch_check_passing == 1 or mastwatch_check_margin")
        assert "OutOfLimits hill MUX2 frequency_offset" in alerts(server)
