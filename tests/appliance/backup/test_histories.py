"""What `verify` says after restores, salvages and a lost head."""

import errno
import shutil
import zipfile
from datetime import timedelta

import pytest

from appliance.store import queries, signing
from appliance.store.breaks import NO_LOSS
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.salvage.rebuild import salvage
from hal.clock import SystemClock
from tests.exports import export
from tests.logs import wipe
from tests.sites import START, made_run, small_site

DAY = timedelta(days=1)
BECAUSE = "because of a restore"


@pytest.fixture(autouse=True)
def no_summary(monkeypatch):
    monkeypatch.setattr("appliance.export.bundle.summary_pdf", lambda *_: b"%PDF")


def add(site, *days, offset_hz=1):
    with Log(site.data_dir) as log:
        for day in days:
            log.add_run(made_run(at=START + day * DAY, frequency_offset=offset_hz))


def copy(site, name):
    return small_site(shutil.copytree(site.data_dir, site.data_dir.with_name(name)))


def salvaged(site):
    wipe(site.data_dir / "log.db", 1)
    with Log(site.data_dir) as log:
        return salvage(log, SystemClock().now())


@pytest.fixture
def site(tmp_path):
    made = small_site(tmp_path / "site")
    add(made, -9, -8)
    return made


@pytest.fixture
def backup(mastwatch, tmp_path):
    def make(site, name="backup"):
        assert mastwatch("backup", "--site", site.file, "--out", tmp_path / f"{name}.zip").out
        return tmp_path / f"{name}.zip"

    return make


@pytest.fixture
def restore(mastwatch, tmp_path):
    def into(name, backup):
        assert mastwatch("restore", backup, "--site", tmp_path / name / "site.toml").status == 0
        return small_site(tmp_path / name)

    return into


@pytest.fixture
def bundle(tmp_path):
    """The bundle of these days, made before any restore or else long after."""

    def make(site, first=None, stop=None, made=30):
        start, end = (None if day is None else START + day * DAY for day in (first, stop))
        path = tmp_path / f"bundle-{len(list(tmp_path.glob('bundle-*')))}.zip"
        return export(site, path, start, end, START + made * DAY)

    return make


@pytest.mark.parametrize("card", ["site", "new"])
@pytest.mark.parametrize("damaged", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_restore_is_named_and_the_key_is_the_same(
    mastwatch, site, backup, restore, bundle, card, damaged
):
    source = copy(site, "source") if damaged else site
    if damaged:
        signing.signing_key(site.data_dir)
        shutil.copytree(site.data_dir / "keys", source.data_dir / "keys")
        wipe(source.data_dir / "log.db", 1)
    made = backup(source)
    add(site, -7, -6)
    before = bundle(site)
    after = bundle(restore(card, made))
    for bundles in ((before, after), (after, before)):
        said = mastwatch("verify", *bundles)
        assert said.status == 3 and f"differ after record 2 {BECAUSE}" in said.out
        assert "✕" not in said.out and NO_LOSS not in said.out


@pytest.mark.long
def test_the_periods_of_both_histories_join_each_other(mastwatch, site, backup, restore, bundle):
    new = restore("new", backup(site))
    add(site, -7, -6, -5)
    add(new, 2, 3, 4)
    old = [bundle(site, *days, made=0) for days in ((None, -7), (-7, -6), (-6, 0))]
    later = [bundle(new, *days) for days in ((0, 3), (3, 4), (4, 5))]
    said = mastwatch("verify", *old, *later)
    assert (said.status, said.out.count("join at"), said.out.count(BECAUSE)) == (3, 4, 1)
    assert mastwatch("verify", old[2], later[0]).status == 3
    assert mastwatch("verify", *old, later[0], later[2]).status == 1


@pytest.mark.long
def test_a_restore_of_a_restored_site_is_named_too(mastwatch, site, backup, restore, bundle):
    second = restore("second", backup(site))
    add(site, -7, -6, -5, -4)
    add(second, 2)
    third = restore("third", backup(second))
    add(second, 3)
    said = mastwatch("verify", bundle(site), bundle(second), bundle(third))
    assert said.status == 3
    assert [said.out.count(f"after record {seq} {BECAUSE}") for seq in (2, 4)] == [2, 1]


def test_a_difference_before_the_restore_is_not_excused(mastwatch, site, backup, restore, bundle):
    backup(site)
    rewritten = copy(site, "rewritten")
    add(site, -7, -6, offset_hz=900)
    add(rewritten, -7)
    said = mastwatch("verify", bundle(site), bundle(restore("new", backup(rewritten))))
    assert said.status == 1 and "record 3 differs" in said.out and BECAUSE not in said.out


@pytest.mark.parametrize("first", [pytest.param(None, marks=pytest.mark.long), 3])
def test_a_difference_after_the_restore_is_not_excused(
    mastwatch, site, backup, restore, bundle, first
):
    new = restore("new", backup(site))
    rewritten = copy(new, "rewritten")
    add(site, -7, -6, -5)
    add(new, 2, 3, offset_hz=900)
    add(rewritten, 2, 3)
    for old in ([], [bundle(site)]):
        said = mastwatch("verify", *old, bundle(new, first), bundle(rewritten))
        assert said.status == 1 and "record 4 differs" in said.out


def test_the_new_kinds_of_event_outlast_it_all(mastwatch, site, backup, restore, bundle):
    kinds = ["outage", "watched", "settings"]
    with Log(site.data_dir) as log:
        events = [
            log.add_event(Event(kind, START, "Text.", START + DAY, "MUX1", details={"a": [1]}))
            for kind in kinds
        ]
    assert mastwatch("verify", bundle(site)).status == 0
    assert salvaged(site).details["lost"] == []
    new = restore("new", backup(site))
    with Log(new.data_dir) as log:
        assert queries.events(log, kinds) == events
    assert mastwatch("verify", "--site", new.file).status == 3


def test_the_watch_starts_anew_after_a_restore(site, backup, restore):
    (site.data_dir / "watch.json").write_text("{}")
    with zipfile.ZipFile(made := backup(site)) as archive:
        assert "data/watch.json" not in archive.namelist()
    restore("site", made)
    (kept,) = site.data_dir.rglob("watch.json")
    assert kept.parent.name.startswith("before-restore")


def test_a_damaged_key_is_named_and_replaces_no_good_one(mastwatch, site, backup, restore):
    backup(site)
    good = (key := site.data_dir / signing.KEY_FILE).read_bytes()
    key.write_text("garbage")
    said = mastwatch("backup", "--site", site.file, "--out", made := site.data_dir.parent / "a.zip")
    assert said.status == 1 and "signing.pem is damaged" in said.err
    key.write_bytes(good)
    restore("site", made)
    assert key.read_bytes() == good


def test_a_new_key_after_a_restore_is_explained_but_not_excused(
    mastwatch, site, backup, restore, bundle
):
    new = restore("new", backup(site))
    (new.data_dir / signing.KEY_FILE).unlink()
    said = mastwatch("verify", bundle(site), bundle(new))
    assert said.status == 1 and "different keys. The restore in record 3" in said.out


def test_a_read_only_card_with_no_key_is_still_backed_up(site, backup, monkeypatch, caplog):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(signing, "_make_key", refuse)
    with zipfile.ZipFile(backup(site)) as archive:
        assert "data/log.db" in archive.namelist()
    assert "no signing key yet" in caplog.text


def test_a_folder_with_no_log_is_not_intact_and_gets_none(mastwatch, tmp_path):
    said = mastwatch("verify", "--site", small_site(tmp_path).file)
    assert (said.status, said.out) == (2, "") and "no log to verify" in said.err
    assert [each.name for each in tmp_path.iterdir()] == ["site.toml"]


@pytest.mark.parametrize(
    ("content", "fault"), [(None, "missing"), (b"", "empty"), (bytes(70), "damaged")]
)
def test_a_log_with_no_head_is_not_intact(mastwatch, site, content, fault):
    head = site.data_dir / "log.head"
    head.unlink() if content is None else head.write_bytes(content)
    said = mastwatch("verify", "--site", site.file)
    assert said.status == 1 and f"log.head is {fault}" in said.out
    assert "intact" not in said.out.partition("log.db")[2].lower()


@pytest.mark.parametrize("then", [None, "restore", "truncate", "truncate and go on"])
def test_a_loss_and_no_loss_are_never_said_together(mastwatch, site, backup, restore, bundle, then):
    salvaged(site)
    made, older = backup(site), copy(site, "older")
    whole = bundle(site)
    add(site, 2)
    if then == "restore":
        restore("site", made)
    elif then:
        shutil.copy(older.data_dir / "log.db", site.data_dir)
        add(site, *[3] * (then == "truncate and go on"))
    for arguments in (["--site", site.file], [bundle(site)], [whole, bundle(site)]):
        said = mastwatch("verify", *arguments)
        assert said.status == (1 if then == "truncate" else 3)
        assert (NO_LOSS in said.out) == (then is None)
        assert ("records a loss" in said.out) == (then in ("restore", "truncate and go on"))
