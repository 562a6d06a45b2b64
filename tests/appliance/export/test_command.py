import csv
import signal
import stat
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest

from appliance.export.formats import Export
from appliance.store.log import Log
from appliance.store.signing import fingerprint, signing_key
from tests.exports import LATER, fill, slots, sql
from tests.sites import HOSTILE, START, made_run


def rows(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **dialect))


def test_jsonl_is_what_log_prints_for_the_same_period(mastwatch, site, tmp_path):
    fill(site, [START + timedelta(hours=12 * n) for n in (0, 1, 4, 2, 3)])
    period = ["--site", site.file, "--from", "2026-12-20", "--to", "2026-12-20"]
    done = mastwatch("export", "--out", tmp_path / "a.JSONL", *period)
    assert (done.status, done.out) == (0, f"Wrote 2 runs to {tmp_path}/a.JSONL.\n")
    assert (tmp_path / "a.JSONL").read_text() == mastwatch("log", "--json", *period).out


def test_csv_has_numbers_as_numbers_and_no_formula(mastwatch, site, tmp_path):
    with Log(site.data_dir) as log:
        log.add_run(made_run(HOSTILE, frequency_offset=-612.5, mask=None))
        log.add_run(replace(made_run(), results=()))
    out = tmp_path / "a.csv"
    assert mastwatch("export", "--site", site.file, "--out", out).status == 0
    by_check = {row["check"]: row for row in rows(out)}
    offset = by_check["frequency_offset"]
    assert (offset["value"], offset["limit_min"], offset["verdict"]) == ("-612.5", "-500", "fail")
    assert (offset["transmitter"], offset["simulated"]) == (f"'{HOSTILE}", "true")
    assert offset["time_utc"] == "2026-12-19 12:00:00"
    assert (by_check["mask"]["value"], by_check["mask"]["verdict"]) == ("", "unavailable")
    assert by_check[""]["run_verdict"] == "inconclusive"

    mastwatch("export", "--site", site.file, "--out", out, "--decimal-comma")
    assert rows(out, delimiter=";")[1]["value"] == "-612,5"


@pytest.mark.parametrize("ending", ["csv", "jsonl", "pdf", "zip"])
def test_an_empty_log_exports(mastwatch, site, tmp_path, ending):
    done = mastwatch("export", "--site", site.file, "--out", tmp_path / f"a.{ending}")
    assert done.status == 0 and "Wrote 0 runs" in done.out
    assert ending != "zip" or mastwatch("verify", tmp_path / "a.zip").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--out"),
        (["--out", "a.xlsx"], ".csv, .jsonl, .pdf or .zip"),
        (["--out", "site/log.db"], "has no known extension"),
        (["--out", "nowhere/a.csv"], "not a folder"),
        (["--out", "folder.csv"], "not a plain file"),
        (["--out", "a.csv", "--from", "19.12.2026"], "not a date"),
        (["--out", "a.csv", "--from", "2026-12-20", "--to", "2026-12-01"], "empty"),
        (["--out", "a.csv", "--public-key"], "takes only"),
    ],
)
def test_bad_usage_is_one_line(mastwatch, site, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.csv").mkdir()
    done = mastwatch("export", "--site", site.file, *arguments)
    assert (done.status, done.err.count("\n")) == (2, 1) and cause in done.err
    assert not (tmp_path / "a.csv").exists()


def test_the_sites_own_files_are_never_replaced(mastwatch, tmp_path):
    mastwatch("init", tmp_path, "--simulated")
    key = signing_key(tmp_path).public_key()
    with Log(tmp_path) as log:
        log.add_run(made_run())
    (tmp_path / "to-log.zip").symlink_to("log.db")
    (tmp_path / "alias").symlink_to(tmp_path)
    coupler = (tmp_path / "coupler.csv").read_bytes()
    for name in ("coupler.csv", "alias/coupler.csv", "to-log.zip", "keys/a.zip"):
        done = mastwatch("export", "--site", tmp_path / "site.toml", "--out", tmp_path / name)
        assert done.status == 2 and "the site's own data" in done.err
    assert (tmp_path / "coupler.csv").read_bytes() == coupler
    assert signing_key(tmp_path).public_key() == key
    beside = mastwatch("export", "--site", tmp_path / "site.toml", "--out", tmp_path / "a.csv")
    assert beside.status == 0


def test_a_failed_export_keeps_the_old_file(mastwatch, site, tmp_path):
    fill(site, slots(2))
    sql(site, "UPDATE results SET details = '{' WHERE run_id = 2")
    (tmp_path / "a.csv").write_text("old")
    assert mastwatch("export", "--site", site.file, "--out", tmp_path / "a.csv").status == 2
    assert (tmp_path / "a.csv").read_text() == "old" and not list(tmp_path.glob(".*"))


STALLING = """
import sys, time
from appliance import cli
from appliance.export.formats import Export
def stall(self, form):
    yield bytes(100_000)
    time.sleep(120)
Export.chunks = stall
cli.main()
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_export_leaves_nothing_under_its_name(site, tmp_path, number):
    out = tmp_path / "a.csv"
    command = [sys.executable, "-c", STALLING, "export", "--site", site.file, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not any(each.stat().st_size for each in tmp_path.glob(".a.csv*")):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(number)
    assert not out.exists()
    assert number == signal.SIGKILL or not list(tmp_path.glob(".*"))


@pytest.mark.long
def test_csv_streams_in_constant_memory_while_runs_are_stored(site):
    def peak_bytes(count):
        with Log(site.data_dir) as log:
            with log.appending(START) as chain:
                for at in slots(count):
                    chain.add_run(made_run(at=at), {})
            tracemalloc.start()
            for number, _ in enumerate(Export(site, None, None, LATER).chunks("csv")):
                if number == 100:
                    log.add_run(made_run())
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return peak

    assert peak_bytes(450) * 1.3 > peak_bytes(2000)


def test_the_key_is_made_once_and_kept_private(mastwatch, site):
    with ThreadPoolExecutor(4) as pool:
        keys = list(pool.map(signing_key, [site.data_dir] * 4))
    (only,) = {fingerprint(key.public_key()) for key in keys}
    assert stat.S_IMODE((site.data_dir / "keys/signing.pem").stat().st_mode) == 0o600
    printed = mastwatch("export", "--site", site.file, "--public-key")
    assert printed.out.startswith("-----BEGIN PUBLIC KEY-----") and only in printed.err


def test_a_damaged_key_is_not_replaced(mastwatch, site, tmp_path):
    signing_key(site.data_dir)
    (site.data_dir / "keys/signing.pem").write_text("garbage")
    done = mastwatch("export", "--site", site.file, "--out", tmp_path / "a.zip")
    assert done.status == 2 and "signing.pem is damaged" in done.err
    assert (site.data_dir / "keys/signing.pem").read_text() == "garbage"
