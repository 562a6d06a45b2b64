import json
import os
import shutil
import socket
import stat
from contextlib import nullcontext
from pathlib import Path
from zipfile import ZipFile

import pytest

from appliance.commands.last_good import site_to_measure
from appliance.ipc.status import Status
from appliance.site import last_good
from appliance.site.calibration import mask_in_force
from appliance.site.limits import limits_for, rules_for
from appliance.site.loading import parse_site
from appliance.site.reloading import SiteWatch
from measurements.errors import InputError
from tests.appliance.spectrum_site import FEEDER, TABLES, write_site
from tests.sites import SMALL_SITE, small_site
from web import tls

FIXTURE = Path(__file__).parents[2] / "fixtures" / "last-good-1"
FILES = {
    "rules/own.toml": 'extends = "../base.toml"\nmask_name = "mask.toml"',
    "rules/mask.toml": 'reference = "total"\npoints = [[4.2, -73], [12, -110]]',
    "base.toml": 'extends = "default"\nshoulder_upper = { min = 43 }',
}


@pytest.fixture
def file(tmp_path):
    """A site file that has worked once, with its own data folder, rule sets, mask and table."""
    folder = tmp_path / "site"
    (folder / "rules").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    file = write_site(folder, transmitter=f'rules = "rules/own.toml"\n{FEEDER}')
    file.write_text(file.read_text().replace("[site]", '[site]\ndata_dir = "data"'))
    SiteWatch(file)
    return file


def assert_is_the_good_site(site, folder):
    (transmitter,) = site.transmitters
    assert limits_for(rules_for(site, transmitter), transmitter)["shoulder_upper"].min == 43
    assert mask_in_force(site, transmitter).points[-1] == (12, -110)
    assert (site.data_dir, site.file) == (folder / "data", folder / "site.toml")


@pytest.mark.parametrize("name", ["site.toml", *FILES])
def test_a_start_falls_back_from_a_broken_or_missing_file_until_it_is_fixed(file, name):
    path = file.parent / name
    good = path.read_bytes()
    for break_it in (lambda: path.write_bytes(good[:9]), path.unlink, lambda: os.mkfifo(path)):
        break_it()
        watch = SiteWatch(file)
        assert "an older site file" in watch.problem and path.name in watch.problem
        assert_is_the_good_site(watch.site, file.parent)
    with pytest.raises(InputError):
        SiteWatch(file, fall_back=False)
    path.unlink()
    path.write_bytes(good)
    assert (watch.refresh(), watch.problem) == (False, None)


def test_a_cut_file_is_broken_even_if_it_is_valid(file, mastwatch):
    rules = file.parent / "base.toml"
    rules.write_text('extends = "default"\nshoulder_upper.min = 43\n')
    watch = SiteWatch(file)
    rules.write_text('extends = "default"\nshoulder_upper.min = 4')
    assert not watch.refresh()
    assert "base.toml: it is cut short" in watch.problem
    examined = mastwatch("doctor", "--site", file)
    assert (examined.status, "FIX   Site file" in examined.out) == (1, True)
    assert_is_the_good_site(SiteWatch(file).site, file.parent)
    rules.write_text('extends = "default"\n')
    assert (watch.refresh(), watch.problem) == (True, None)


def test_an_unreadable_site_file_is_not_refused_as_an_option(mastwatch, file, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.R_OK)
    assert mastwatch("export", "--public-key", "--site", file).status == 0


def test_the_copy_of_format_1_starts_a_site_in_any_folder(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "site.toml.last-good")
    watch = SiteWatch(tmp_path)
    assert_is_the_good_site(watch.site, tmp_path)
    assert "forward.csv" in watch.calibration_problem, "nothing measures with a table's copy"


@pytest.mark.parametrize("data", ["site/data", "outside"])
def test_a_copied_folder_never_falls_back_on_the_data_of_the_first(file, tmp_path, data):
    file.write_text(file.read_text().replace('"data"', f'"{tmp_path / data}"'))
    (tmp_path / data).mkdir()
    SiteWatch(file)
    file.write_text("[site")
    copy = shutil.copytree(file.parent, tmp_path / "copy")
    with pytest.raises(InputError, match="Expected"):
        SiteWatch(copy)
    moved = file.parent.rename(tmp_path / "moved")
    with nullcontext() if data == "outside" else pytest.raises(InputError, match="Expected"):
        assert SiteWatch(moved).site.data_dir == tmp_path / "outside"


def test_the_site_is_the_same_by_any_way_to_its_folder(file, tmp_path):
    rules = file.parent / "rules" / "own.toml"
    file.write_text(file.read_text().replace("rules/own.toml", str(rules)))
    file.write_text(file.read_text().replace("forward.csv", str(file.parent / "forward.csv")))
    settings = SiteWatch(file).settings
    rules.unlink()
    (tmp_path / "link").symlink_to(file.parent)
    for way in ("link", "site/rules/../site.toml"):
        watch = SiteWatch(tmp_path / way)
        assert_is_the_good_site(watch.site, file.parent)
        assert watch.settings == settings


def test_a_command_says_when_the_scheduler_measures_by_an_older_file(file, monkeypatch, capsys):
    status = Status("running", problems={"site file": "an older site file is in force"})
    monkeypatch.setattr("appliance.commands.last_good.read_status", lambda site: status)
    site_to_measure(file)
    assert "an older site file is in force" in capsys.readouterr().err


def test_a_picture_is_not_taken_for_a_site_file(tmp_path):
    (tmp_path / "site.toml").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(100))
    with pytest.raises(InputError, match="text file"):
        SiteWatch(tmp_path)


def test_with_no_sound_copy_the_error_is_the_files_own(file):
    copy = last_good.saved_copies(file)[file]
    copy.write_text(copy.read_text().replace("650e6", "658e6"))
    file.write_text("[site")
    with pytest.raises(InputError, match=r"^\S+site.toml: Expected ']'"):
        SiteWatch(file)


def test_a_save_that_is_cut_short_leaves_the_older_set_whole(file, monkeypatch):
    write = last_good._write

    def all_but_the_index(path, data):
        if path.name == "index.json":
            raise OSError("no space")
        write(path, data)

    monkeypatch.setattr(last_good, "_write", all_but_the_index)
    (file.parent / "base.toml").write_text('extends = "default"')
    assert SiteWatch(file).problem is None
    file.unlink()
    assert_is_the_good_site(SiteWatch(file).site, file.parent)


def test_the_copy_is_private_and_an_unchanged_site_writes_nothing(file):
    folder = file.with_name("site.toml.last-good")
    before = {path: path.stat() for path in folder.iterdir() if path.suffix != ".lock"}
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert {stat.S_IMODE(each.st_mode) for each in before.values()} == {0o600}
    SiteWatch(file)
    assert all(path.stat().st_mtime_ns == old.st_mtime_ns for path, old in before.items())


def test_a_folder_that_cannot_be_written_has_its_copy_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    file = small_site(tmp_path / "etc").file
    SiteWatch(file)
    file.unlink()
    assert not list(file.parent.iterdir())
    assert SiteWatch(file).site.site.name == "Test mast"


def test_a_data_folder_that_cannot_be_made_is_a_broken_site_file(file):
    file.write_text(file.read_text().replace('"data"', '"base.toml/data"'))
    watch = SiteWatch(file)
    assert "site.data_dir" in watch.problem
    assert_is_the_good_site(watch.site, file.parent)


def test_an_address_that_the_pages_cannot_take_stops_no_check(file, monkeypatch):
    def refuse(self, address):
        raise OSError("Cannot assign requested address")

    monkeypatch.setattr(socket.socket, "bind", refuse)
    file.write_text(file.read_text() + '[web]\nhost = "127.0.0.2"')
    by_hand, service = SiteWatch(file, fall_back=False), SiteWatch(file)
    assert (by_hand.site.web.host, service.site.web.host) == ("127.0.0.2", "127.0.0.1")
    assert "web.host" in by_hand.problem and "web.host" in service.problem
    monkeypatch.undo()
    assert SiteWatch(file).problem is None


def test_a_broken_certificate_is_replaced_by_its_copy(tmp_path):
    pem = tmp_path / "own.pem"
    file = small_site(tmp_path, '[web]\ncertificate = "own.pem"\nkey = "own.pem"').file
    assert "web.certificate" in SiteWatch(file).problem, "it does not stop the scheduler"
    tls._generate(pem)
    good, settings = pem.read_bytes(), SiteWatch(file).settings
    pem.write_bytes(good[:200])
    watch = SiteWatch(file)
    assert "an older site file" in watch.problem and "own.pem" in watch.problem
    assert (watch.site.web.key.read_bytes(), watch.settings) == (good, settings)


def test_a_table_that_its_reader_fails_on_stops_no_service(file, monkeypatch):
    monkeypatch.setattr("appliance.site.spectrum.PathSection.read", lambda *_: 1 / 0)
    watch = SiteWatch(file)
    assert watch.problem is None and "feeder.forward.file" in watch.calibration_problem


def test_a_missing_table_stops_only_the_checks_that_need_it(mastwatch, tmp_path):
    feeder = FEEDER.replace("loss_db = 50", 'file = "back.csv"')
    checks = 'checks = ["shoulder_upper", "forward_power", "vswr"]'
    file = write_site(tmp_path, transmitter=f"{checks}\n{feeder}")
    checked = mastwatch("check", "--json", "--site", file)
    verdicts = {each["check"]: each["verdict"] for each in json.loads(checked.out)["results"]}
    assert verdicts == {
        "signal": "pass",
        "shoulder_upper": "pass",
        "forward_power": None,
        "vswr": "unavailable",
    }
    assert (checked.status, checked.err.count("\n"), "back.csv" in checked.err) == (3, 1, True)


@pytest.mark.long
def test_the_log_is_read_and_saved_beside_a_broken_site_file(mastwatch, file, tmp_path):
    good = file.read_bytes()
    assert mastwatch("check", "--only", "signal", "--site", file).status == 0
    file.write_bytes(good.replace(b"power_w", b"powr_w"))
    (file.parent / "base.toml").unlink()
    (file.parent / "forward.csv").write_text("a newer table, badly saved")
    backup, table = tmp_path / "backup.zip", tmp_path / "log.csv"
    saving = ["export", "--out", table], ["backup", "--out", backup]
    for command in (["log", "--json"], ["verify"], ["report"], *saving):
        done = mastwatch(*command, "--site", file)
        assert (done.status, done.err.count("\n"), "powr_w" in done.err) == (0, 1, True), command
        assert "older site file" not in done.out
    for command in ("doctor", "check"):
        refused = mastwatch(command, "--site", file)
        assert (refused.status, "powr_w" in refused.err) == (2, True)
    with ZipFile(backup) as archive:
        assert archive.read("site/site.toml") == good
        assert archive.read("site/forward.csv.last-good").decode() == TABLES["forward.csv"]
    assert mastwatch("restore", backup, "--site", tmp_path / "new/site.toml").status == 0
    watch = SiteWatch(tmp_path / "new")
    assert_is_the_good_site(watch.site, tmp_path / "new")
    assert watch.problem is None and "forward.csv" in watch.calibration_problem


@pytest.mark.parametrize(
    "line",
    [
        "community = hunter22",
        'auth_pasword = "hunter22',
        'comunity = "hunter22\\q"',
        "hunter22",
        "community = “hunter22”",
        'community\xa0= "hunter22"',
        "community = 22",
        'community = ["hunter22"]',
        'community = "x"\n[alarms]\nwebhook = "https://example.org/hunter22"',
    ],
)
def test_an_error_shows_no_secret(line):
    with pytest.raises(InputError) as raised:
        parse_site(f'{SMALL_SITE}[[alarms.snmp]]\nhost = "nms"\n{line}\n', Path("site.toml"))
    assert "hunter" not in str(raised.value) and "22 is" not in str(raised.value)
