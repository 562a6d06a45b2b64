"""Whom the appliance's `mastwatch` acts as, with stand-ins for the programs that it calls."""

import os
import subprocess

import pytest

from systemd.installer.system import HERE
from tests.needs import program

TECHNICIAN = os.getuid() or 1000


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


@pytest.fixture
def command(tmp_path):
    """Gives the words of the program that it hands over to."""
    script(tmp_path / "usr/local/bin/mastwatch", (HERE / "mastwatch").read_text())
    script(tmp_path / "opt/mastwatch/current/bin/mastwatch", '#!/bin/sh\necho direct "$@"')
    for name in ("sudo", "setpriv"):
        script(tmp_path / "bin" / name, f'#!/bin/sh\necho {name} "$@"')
    script(tmp_path / "bin/id", '#!/bin/sh\necho "$CALLER"')
    script(tmp_path / "etc/passwd", "mastwatch:x:901:902::/:/bin/false\n")
    groups = {"mastwatch": 902, "dialout": 20, "gpio": 993, "plugdev": 46, "video": 44}
    script(tmp_path / "etc/group", "".join(f"{name}:x:{groups[name]}:\n" for name in groups))
    (tmp_path / "mine.toml").touch()
    os.chown(tmp_path / "mine.toml", TECHNICIAN, -1)

    def run(caller, words):
        env = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "CALLER": str(caller)}
        line = [tmp_path / "usr/local/bin/mastwatch", *words.split()]
        return subprocess.check_output(line, env=env, cwd=tmp_path, text=True)

    return run


@pytest.mark.parametrize(
    ("words", "through"),
    [
        ("log", "sudo"),
        ("export --out mine.toml", "sudo"),
        ("check --site /etc/passwd", "sudo"),
        ("check --site mine.toml", "direct"),
        ("check --site=mine.toml", "direct"),
        ("analyze trace.csv", "direct"),
        ("check --help", "direct"),
        ("", "direct"),
    ],
)
def test_a_technician_becomes_the_user_only_for_the_appliances_site(command, words, through):
    handed = command(TECHNICIAN, words)
    assert handed.split()[0] == through and handed.rstrip().endswith(words)


@pytest.mark.parametrize("words", ["check", "init /var/lib/mastwatch/site"])
def test_root_always_becomes_the_authenticate_the_devices_groups(command, words):
    assert command(0, words).startswith("setpriv --reuid 901 --regid 902 --groups 20,993,46,44 ")


def test_it_passes_shellcheck():
    subprocess.run([program("shellcheck"), HERE / "mastwatch"], check=True)
