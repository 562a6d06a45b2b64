import fcntl
import os
import re
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import pytest

from appliance.site.loading import load_site
from appliance.site.reloading import SiteWatch
from appliance.site.templates import write_site
from appliance.store.accounts import Accounts
from appliance.store.log import Log
from appliance.store.signing import signing_key
from measurements.errors import InputError
from systemd.installer import cli, fallback, procedure, system, trial
from systemd.installer.machine import UNITS
from systemd.installer.procedure import install, uninstall
from systemd.installer.programs import InstallError
from tests.needs import need
from tests.sites import made_run

LOST_CALIBRATION = 'feeder.forward = { file = "lost.csv", uncertainty_db = 0.3, date = 2026-06-01 }'


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return {
        str(path.relative_to(folder)): path.readlink() if path.is_symlink() else path.read_bytes()
        for path in found
        if not path.name.endswith(("-shm", "-wal"))
    }


def add_run(machine):
    with Log(machine.site) as log:
        log.add_run(made_run())


def runs_in(site):
    with Log(site) as log, log.reading() as db:
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]


def refuse_to_start():
    raise InstallError("mastwatch-web.service does not stay up")


@pytest.fixture
def in_service(machine, wheels, capsys):
    """Version 1 is installed, and has a run and a signing key."""
    install(machine, wheels(1))
    password = re.search(r"Password: (\S+)", capsys.readouterr().out)[1]
    add_run(machine)
    signing_key(machine.site)
    machine.history.clear()
    return SimpleNamespace(password=password, release=machine.current.resolve())


def test_a_first_installation_is_complete_whatever_the_umask(machine, wheels, capsys):
    umask = os.umask(0o077)
    try:
        install(machine, wheels(1))
    finally:
        os.umask(umask)
    printed = capsys.readouterr().out
    assert re.search(r"Address:  https://\S+\.local:8080/\n", printed)
    with Accounts(machine.site) as accounts:
        assert accounts.authenticate("technician", re.search(r"Password: (\S+)", printed)[1])
    for name, target in system.FILES.items():
        assert (machine.root / target).read_bytes() == (system.HERE / name).read_bytes()
        assert (machine.root / target).stat().st_mode & 0o644 == 0o644
    wanted = machine.root / "etc/systemd/system/multi-user.target.wants"
    assert sorted(each.name for each in wanted.iterdir()) == sorted(UNITS)
    groups = (machine.root / "etc/group").read_text()
    assert all(f"\n{name}:" in groups for name in ("dialout", "gpio", "plugdev", "video"))
    assert (machine.site / "run").resolve() == machine.ram_disk
    assert machine.site_file.stat().st_mode & 0o777 == 0o640
    assert (machine.root / system.BOOT_CONFIG).read_text().endswith("[all]\ndtparam=strict_gpiod\n")
    assert "Reboot once" in printed
    assert not load_site(machine.site_file).is_set_up
    assert "a guide sets the site up" in printed


@pytest.mark.long
def test_an_older_installers_example_and_a_failure_to_compile_are_only_pointed_out(
    machine, wheels, monkeypatch, capsys
):
    example = write_site(machine.site, simulated=False).read_bytes()
    monkeypatch.setattr(procedure, "COMPILER", "no_such_module")
    install(machine, wheels(1))
    printed = capsys.readouterr().out
    assert machine.site_file.read_bytes() == example
    assert "still the example" in printed
    assert "Warning: cannot compile the receivers" in printed


@pytest.mark.parametrize("version", [1, 2], ids=["repeated", "upgraded"])
def test_installing_again_keeps_the_data_and_the_keys(machine, wheels, in_service, capsys, version):
    kept = [machine.state, machine.root / "boot", machine.root / "etc"]
    before = list(map(contents, kept))
    (machine.root / system.FILES["udev.rules"]).unlink()
    (machine.state / "cache/old-loops").touch()
    install(machine, wheels(version))
    printed = capsys.readouterr().out
    assert list(map(contents, kept)) == before
    assert "Password: unchanged" in printed and "Reboot" not in printed
    assert ("Copying the site" in printed) == (version == 2)
    (release,) = machine.home.glob("releases/*")
    assert release == machine.current.resolve() != in_service.release
    assert machine.history == ["stop", f"start {release.name}"]


@pytest.mark.long
def test_a_version_that_fails_early_never_stops_the_old_one(
    machine, wheels, in_service, monkeypatch
):
    def refused(version, cause):
        before = contents(machine.root)
        with pytest.raises(InstallError, match=cause):
            install(machine, wheels(version))
        assert contents(machine.root) == before
        assert machine.history == []

    refused("incomplete", "numpy")
    with monkeypatch.context() as patch:
        patch.setattr(procedure, "MODULES", ("no_such_library",))
        refused(2, "No module named 'no_such_library'")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
        refused(2, r"free 20\d MB .* --no-copy")
    text = machine.site_file.read_text()
    machine.site_file.write_text(text.replace("[site]", '[site]\ndata_dir = "../elsewhere"'))
    refused(2, "delete site.data_dir")
    machine.site_file.write_text(text.replace("port =", "prot ="))
    refused(2, "prot")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("channel =", "chanel ="), "chanel"),
        (("port = 8080", 'certificate = "lost.pem"\nkey = "lost.key"'), "lost.pem"),
        (("# [transmitter.feeder]", LOST_CALIBRATION), "lost.csv"),
        (("dbd = 10.0\n", ""), "cut short"),
        (None, r"site.toml is missing: put it back, or copy it from \S+last-good"),
    ],
    ids=["typo", "certificate", "calibration", "cut", "deleted"],
)
def test_the_trial_does_not_accept_the_last_good_site_file(tmp_path, request, change, cause):
    request.addfinalizer(partial(os.umask, os.umask(0o022)))
    site_file = write_site(tmp_path, simulated=False)
    SiteWatch(site_file)
    if change:
        site_file.write_text(site_file.read_text().replace(*change))
    else:
        site_file.unlink()
    assert SiteWatch(site_file).site.transmitters
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        trial.prepare(site_file, tmp_path / "ram")
    assert contents(tmp_path) == before


def test_a_copy_that_a_power_cut_left_never_replaces_a_site_that_lacks_only_its_file(machine):
    machine.site.mkdir(parents=True)
    machine.site_file.touch()
    fallback.take_copy(machine)
    machine.site_file.rename(machine.site / "log.db")
    fallback.clean_up(machine)
    assert list(contents(machine.state)) == ["site/log.db"]


@pytest.mark.long
def test_a_dropped_connection_brings_the_old_version_back(machine, wheels, in_service, request):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    unit = machine.root / system.FILES[UNITS[0]]
    unit.write_text(unit.read_text() + "# Of the old version.\n")

    (machine.state / "cache/old-loops").touch()

    def start():
        add_run(machine)
        (machine.state / "cache/new-loops").touch()
        signal.raise_signal(signal.SIGHUP)

    machine.starts.append(start)
    with pytest.raises(InstallError, match=r"interrupted. The old version is back.$"):
        install(machine, wheels(2))
    assert list(machine.home.glob("releases/*")) == [in_service.release]
    assert machine.history[-1] == f"start {in_service.release.name}"
    assert unit.read_text().endswith("# Of the old version.\n")
    assert runs_in(machine.site) == 2
    assert list(contents(machine.state / "cache")) == ["old-loops"]


def test_a_log_that_the_failed_version_migrated_is_set_aside(machine, wheels, in_service):
    def migrate_and_fail():
        with closing(sqlite3.connect(Log(machine.site).path)) as db:
            db.execute("PRAGMA user_version = 99")
        refuse_to_start()

    before = contents(machine.site)
    machine.starts.append(migrate_and_fail)
    with pytest.raises(InstallError, match="site is restored too") as refusal:
        install(machine, wheels(2))
    (aside,) = machine.state.glob("failed-upgrade-*")
    assert str(aside) in str(refusal.value)
    assert (aside / Log(machine.site).path.name).exists()
    assert contents(machine.site) == before
    assert runs_in(machine.site) == 1


@pytest.mark.long
def test_a_power_cut_while_putting_the_site_back_loses_nothing(machine, wheels, in_service):
    fallback.take_copy(machine)
    machine.site.rename(machine.state / "failed-upgrade-1")
    machine.site.mkdir()  # As the next boot does.
    install(machine, wheels(1))
    assert runs_in(machine.site) == 1
    with Accounts(machine.site) as accounts:
        assert accounts.authenticate("technician", in_service.password)


def test_a_failed_first_installation_leaves_no_service(machine, wheels):
    boot = contents(machine.root / "boot")
    machine.starts.append(refuse_to_start)
    with pytest.raises(InstallError, match="Nothing is installed"):
        install(machine, wheels(1))
    assert contents(machine.home) == contents(machine.root / "etc/systemd") == {}
    assert contents(machine.root / "boot") == boot


def test_uninstalling_keeps_the_site_unless_told(machine, in_service):
    site = contents(machine.site)
    for _ in range(2):
        uninstall(machine, purge=False)
    assert contents(machine.site) == site
    assert not machine.home.exists()
    assert not [name for name in contents(machine.root / "etc") if "mastwatch" in name]
    assert contents(machine.root / "usr") == {}
    assert (machine.root / system.BOOT_CONFIG).read_text() == "[cm5]\ndtoverlay=dwc2\n"
    assert machine.number("passwd")
    (machine.root / "etc/passwd").write_text("")  # userdel refuses a user who has processes.
    uninstall(machine, purge=True)
    assert not machine.state.exists()


def test_lines_added_below_the_boot_setting_keep_their_filter(machine):
    boot = machine.root / system.BOOT_CONFIG
    system.write_files(system.installed_files(machine))
    boot.write_text(boot.read_text() + "enable_uart=1\n")
    system.write_files(system.uninstalled_files(machine))
    assert boot.read_text().split() == ["[cm5]", "dtoverlay=dwc2", "[all]", "enable_uart=1"]


def test_two_installers_never_run_at_once(machine, wheels):
    machine.home.mkdir(parents=True)
    descriptor = os.open(machine.home, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    with pytest.raises(InstallError, match="another installer"):
        install(machine, wheels(1))
    os.close(descriptor)


@pytest.mark.long
def test_the_command_finds_the_site_from_any_folder(machine, in_service, tmp_path):
    command = [machine.root / "usr/local/bin/mastwatch", "log", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert len(done.stdout.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--wheels", "missing"], "holds 0 wheels of Mastwatch"),
        (["--download", "."], "is not empty"),
        (["--root", "missing"], "is not a folder"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(machine, monkeypatch, capsys, arguments, cause):
    need(os.geteuid() == 0, "the installer takes root")
    monkeypatch.chdir(machine.root)
    before = contents(machine.root)
    assert cli.main(["--root", str(machine.root), *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(machine.root) == before
