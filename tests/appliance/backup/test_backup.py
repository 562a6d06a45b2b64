import json
import os
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest

from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from appliance.site.reloading import SiteWatch
from appliance.store import queries
from appliance.store.accounts import Accounts
from appliance.store.database import DatabaseFile
from appliance.store.log import Log
from appliance.store.signing import signing_key
from tests.logs import edit, fill, page_holding, wipe
from tests.sites import SMALL_SITE, made_run, small_site

SITE = SMALL_SITE.replace("[site]", '[site]\ndata_dir = "data"\nrules = "rules/own.toml"')
PLAIN = ("alarms.json", "export.json", "inspections/1/photo.jpg")


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site" / "rules").mkdir(parents=True)
    (tmp_path / "site" / "rules" / "own.toml").write_text('extends = "default"')
    made = small_site(tmp_path / "site", text=SITE)
    with Log(made.data_dir) as log:
        fill(log, 6)
    return made


@pytest.fixture
def backup(site, mastwatch, tmp_path):
    def make():
        said = mastwatch("backup", "--site", site.file, "--out", tmp_path / "backup.zip")
        assert said.status == 0, said.err
        return tmp_path / "backup.zip"

    return make


def ids(data_dir):
    with Log(data_dir) as log:
        return [run.id for run in queries.runs(log)]


def test_a_new_card_gets_everything_back(site, backup, mastwatch, tmp_path):
    signing_key(site.data_dir)
    with Accounts(site.data_dir) as accounts:
        token = accounts.make_token("noc", "read-only")
    for name in (*PLAIN, "holiday.jpg"):
        (site.data_dir / name).parent.mkdir(parents=True, exist_ok=True)
        (site.data_dir / name).write_text(name)
    surveys = DatabaseFile(site.data_dir / "surveys" / "surveys.db", [["CREATE TABLE t (a)"]])
    with surveys:
        with surveys.writing() as db:
            db.execute("INSERT INTO t VALUES ('still in the write-ahead log')")
        assert backup().stat().st_mode & 0o077 == 0
    new, data = tmp_path / "new", tmp_path / "new" / "data"
    assert mastwatch("restore", tmp_path / "backup.zip", "--site", new / "site.toml").status == 0
    assert mastwatch("verify", "--site", new).status == 0
    for name in (
        "site.toml",
        "rules/own.toml",
        "data/keys/signing.pem",
        *map("data/".__add__, PLAIN),
    ):
        assert (new / name).read_bytes() == (site.file.parent / name).read_bytes()
    assert (data / "keys" / "signing.pem").stat().st_mode & 0o077 == 0
    assert not (data / "holiday.jpg").exists()
    assert b"still in the" in (data / "surveys" / "surveys.db").read_bytes()
    with Accounts(data) as accounts:
        assert accounts.authenticate_token(token)
    assert ids(data) == [1, 2, 3, 4, 5, 6]


def test_a_backup_made_while_runs_are_stored_verifies(site, backup, mastwatch, tmp_path):
    done = Event()

    def keep_writing():
        with Log(site.data_dir) as log:
            while not done.is_set():
                log.add_run(made_run())

    with ThreadPoolExecutor(1) as pool, own_instruments(site, SERVICE):
        writing = pool.submit(keep_writing)
        try:
            made = backup()
        finally:
            done.set()
        writing.result()
    assert mastwatch("restore", made, "--site", tmp_path / "new" / "site.toml").status == 0
    assert mastwatch("verify", "--site", tmp_path / "new").status == 0


def test_going_back_destroys_nothing_and_is_recorded(site, backup, mastwatch):
    (site.data_dir / "export.json").write_text("old")
    made = backup()
    (site.data_dir / "export.json").write_text("new")
    site.file.write_text(edited := site.file.read_text() + "# Edited.")
    with Log(site.data_dir) as page:
        page.add_run(made_run(frequency_offset=900))
        said = mastwatch("restore", made, "--site", site.file)
        assert said.status == 0 and "site/site.toml" in said.out
        assert page.add_run(made_run()).id == 8
    (kept,) = site.data_dir.glob("before-restore-*")
    assert (ids(kept)[-1], ids(site.data_dir)[-2:]) == (7, [6, 8])
    assert ((kept / "export.json").read_text(), site.file.read_text()) == ("new", edited)
    said = mastwatch("verify", "--site", site.file)
    assert said.status == 3 and kept.name in said.out


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE results SET value = 9 WHERE value = 900",
        "DELETE FROM events; DELETE FROM chain WHERE seq = 7",
    ],
)
def test_an_edited_log_does_not_come_back_clean(site, backup, mastwatch, tmp_path, statement):
    edit(site.data_dir / "log.db", statement)
    said = mastwatch("restore", backup(), "--site", tmp_path / "new" / "site.toml")
    assert said.status == 1 and "NOT INTACT" in said.out
    assert mastwatch("verify", "--site", tmp_path / "new").status == 1


@pytest.mark.parametrize("header", [False, True])
def test_a_damaged_log_is_backed_up_and_salvaged_on_its_return(site, mastwatch, tmp_path, header):
    path, new = site.data_dir / "log.db", tmp_path / "new"
    wipe(path, 1 if header else page_holding(path, b"spectrum", 13))
    assert mastwatch("backup", "--site", site.file, "--out", tmp_path).status == header
    (made,) = tmp_path.glob("mastwatch-backup-*.zip")
    assert mastwatch("restore", made, "--site", new / "site.toml").status == 0
    assert (mastwatch("verify", "--site", new).status, len(ids(new / "data"))) == (3, 6)
    assert list(new.glob("data/log-damaged-*.db"))


def test_a_backup_mends_a_log_that_does_not_open(site, backup, mastwatch):
    made = backup()
    wipe(site.data_dir / "log.db", 1)
    assert mastwatch("restore", made, "--site", site.file).status == 0
    assert mastwatch("verify", "--site", site.file).status == 0


def test_all_three_commands_work_beside_a_broken_site_file(site, backup, mastwatch, tmp_path):
    SiteWatch(site.file)
    site.file.write_text("[site")
    (site.file.parent / "rules" / "own.toml").unlink()
    made = backup()
    for command in (["restore", made], ["verify"]):
        said = mastwatch(*command, "--site", site.file)
        assert said.status == 0 and "warning" in said.err
    assert mastwatch("restore", made, "--site", tmp_path / "new" / "site.toml").status == 0
    assert (tmp_path / "new" / "site.toml").read_text() == SITE
    assert (tmp_path / "new" / "site.toml.broken").read_text() == "[site"


def adding(name):
    def spoil(path):
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(name, "x")

    return spoil


def of_a_newer_format(path):
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("backup.json"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("backup.json", json.dumps(manifest | {"format": 2}))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (Path.unlink, "no such file"),
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "cut short"),
        (lambda path: wipe(path, 2), "damaged"),
        (lambda path: zipfile.ZipFile(path, "w").close(), "not made by mastwatch backup"),
        (of_a_newer_format, "newer Mastwatch"),
        (adding("data/keys/../../../escaped"), "not part of a backup"),
        (adding("data/run/service.lock"), "not part of a backup"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_changes(site, backup, mastwatch, spoil, cause):
    spoil(made := backup())
    before = sorted(site.data_dir.rglob("*"))
    said = mastwatch("restore", made, "--site", site.file)
    assert (said.status, said.err.count("\n")) == (2, 1) and cause in said.err
    assert sorted(site.data_dir.rglob("*")) == before


def test_a_restore_waits_for_the_service_to_be_stopped(site, backup, mastwatch):
    with own_instruments(site, SERVICE):
        said = mastwatch("restore", backup(), "--site", site.file)
    assert said.status == 2 and "stop that service" in said.err


def test_what_is_restored_belongs_to_the_owner_of_the_data(site, backup, mastwatch):
    signing_key(site.data_dir)
    made = backup()
    shutil.rmtree(site.data_dir)
    site.data_dir.mkdir()
    os.chown(site.data_dir, os.geteuid() or 4321, -1)
    assert mastwatch("restore", made, "--site", site.file).status == 0
    assert {each.stat().st_uid for each in site.data_dir.rglob("*")} == {os.geteuid() or 4321}


def test_a_backup_of_format_1_restores(mastwatch, tmp_path):
    fixture = Path(__file__).parents[2] / "fixtures" / "backup-1.zip"
    assert mastwatch("restore", fixture, "--site", tmp_path / "site.toml").status == 0
    assert (mastwatch("verify", "--site", tmp_path).status, ids(tmp_path)) == (0, [1, 2, 3])
