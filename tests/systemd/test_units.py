import re
from pathlib import Path

import pytest

from hal.analyzers.scpi import MAX_SWEEP_S
from systemd.installer import system
from tests.systemd.units import allowed_calls, analyze, settings

each_service = pytest.mark.parametrize("service", ["run", "web"])


def seconds(span):
    return int(re.search(r"s: (\d+)", analyze("timespan", span).stdout)[1]) / 1e6


@each_service
def test_systemd_finds_nothing_wrong(service, tmp_path):
    name = f"mastwatch-{service}.service"
    text = (system.HERE / name).read_text()
    (tmp_path / name).write_text(text.replace("/opt/mastwatch/current/bin/mastwatch", "/bin/true"))
    done = analyze("verify", "--man=no", tmp_path / name)
    assert done.returncode == 0
    assert "mastwatch" not in done.stdout + done.stderr  # An unknown key is only a warning.


@each_service
def test_the_exposure_is_under_3(service):
    done = analyze("security", "--offline=true", system.HERE / f"mastwatch-{service}.service")
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", done.stdout)[1]) < 3


@each_service
def test_it_is_watched_and_restarted_for_ever_and_is_not_root(service):
    unit = settings(service)
    assert unit["Type"] == ["notify"] and unit["User"] == ["mastwatch"]
    assert unit["Restart"] == ["always"] and unit["StartLimitIntervalSec"] == ["0"]
    longest_silence_s = {"run": MAX_SWEEP_S, "web": 10 + 20}[service]
    assert seconds(*unit["WatchdogSec"]) >= 1.5 * longest_silence_s


@each_service
def test_the_folders_it_names_are_made_and_writable(service):
    unit = settings(service)
    made = re.findall(r"(?m)^[dD] (\S+)", (system.HERE / "tmpfiles.conf").read_text())
    writable = [each for each in unit["ReadWritePaths"] if each[0] != "-"]
    assert set(writable) <= set(made)
    for setting in unit["Environment"]:
        path = Path(setting.partition("=")[2])
        assert any(map(path.is_relative_to, [*writable, "/tmp"])), setting


def test_the_web_service_has_no_device():
    unit = settings("web")
    assert unit["PrivateDevices"] == ["yes"] and unit["DevicePolicy"] == ["closed"]
    assert not unit["DeviceAllow"] and not unit["SupplementaryGroups"]
    assert not re.search(r"(?m)^m ", (system.HERE / "sysusers.conf").read_text())


def test_the_scheduler_and_the_command_are_in_each_group_that_udev_gives_a_device():
    given = set(re.findall(r'GROUP="(\w+)"', (system.HERE / "udev.rules").read_text()))
    made = re.findall(r"(?m)^g (\w+)", (system.HERE / "sysusers.conf").read_text())
    command = re.search(r"for name in ([\w ]+);", (system.HERE / "mastwatch").read_text())[1]
    assert given == set(settings("run")["SupplementaryGroups"]) == set(command.split())
    assert given <= set(made)


def test_the_scheduler_may_ask_about_the_clock_but_not_set_it():
    unit = settings("run")
    assert {"adjtimex", "clock_adjtime"} <= allowed_calls("run")
    assert not {"clock_settime", "settimeofday"} & allowed_calls("run")
    assert not unit["ProtectClock"] and unit.get("CapabilityBoundingSet") == []


def test_the_hardware_watchdog_is_within_what_a_pi_can_count():
    span = re.search(r"RuntimeWatchdogSec=(\S+)", (system.HERE / "watchdog.conf").read_text())[1]
    assert 0 < seconds(span) <= 15
