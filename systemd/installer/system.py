"""What Mastwatch adds to the system: its user, folders, configuration files and packages."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .machine import Machine
from .programs import InstallError, call, say

HERE = Path(__file__).resolve().parent.parent

FILES = {
    "mastwatch-run.service": "etc/systemd/system/mastwatch-run.service",
    "mastwatch-web.service": "etc/systemd/system/mastwatch-web.service",
    "watchdog.conf": "etc/systemd/system.conf.d/mastwatch-watchdog.conf",
    "udev.rules": "etc/udev/rules.d/70-mastwatch.rules",
    "tmpfiles.conf": "etc/tmpfiles.d/mastwatch.conf",
    "mastwatch": "usr/local/bin/mastwatch",
}
BOOT_CONFIG = "boot/firmware/config.txt"
PACKAGES = (
    "python3-venv",
    "libusb-1.0-0",
    "libsoapysdr0.8",
    "soapysdr-module-airspy",
    "soapysdr-module-hackrf",
)

_BOOT_LINES = b"""
# Mastwatch: a killed program lets go of its pins, so the relay and the attenuator fail safe.
[all]
dtparam=strict_gpiod
"""

# By path. None stands for a file that is not there.
Contents = Mapping[Path, bytes | None]


def add_packages(machine: Machine, online: bool) -> None:
    """Installs the Debian packages if it can. Only python3-venv is essential."""
    missing = [each for each in PACKAGES if not _has_package(each)] if machine.live else []
    if missing and online:
        say(f"Installing {', '.join(missing)}")
        apt = ("apt-get", "-qq", "-y", "--no-install-recommends")
        with suppress(InstallError):
            call("update apt's lists", "apt-get", "-qq", "update")
            call("install", *apt, "install", *missing, env={"DEBIAN_FRONTEND": "noninteractive"})
    if missing := [each for each in missing if not _has_package(each)]:
        say(f"Not installed, and needed for some devices: {', '.join(missing)}")


def _has_package(name: str) -> bool:
    try:
        return call("ask dpkg", "dpkg-query", "-Wf", "${db:Status-Status}", name) == "installed"
    except InstallError:
        return False


def add_user_and_folders(machine: Machine) -> None:
    (machine.root / "etc").mkdir(exist_ok=True)
    root = f"--root={machine.root}"
    call("add the user", "systemd-sysusers", root, HERE / "sysusers.conf")
    call("make the folders", "systemd-tmpfiles", root, "--create", HERE / "tmpfiles.conf")
    # A site file that somebody put here, or a file that a command run as root left.
    owner = f"{machine.number('passwd')}:{machine.number('group')}"
    folders = (machine.site, machine.state / "cache", machine.ram_disk)
    with suppress(InstallError):  # A running service's files come and go.
        call("give the user its files", "chown", "-RP", owner, *folders)


def present_files(machine: Machine) -> Contents:
    paths = (machine.root / each for each in (*FILES.values(), BOOT_CONFIG))
    return {path: path.read_bytes() if path.exists() else None for path in paths}


def installed_files(machine: Machine) -> Contents:
    files = {machine.root / target: (HERE / name).read_bytes() for name, target in FILES.items()}
    boot = machine.root / BOOT_CONFIG
    if boot.exists() and not re.search(rb"(?m)^dtparam=strict_gpiod\s*$", boot.read_bytes()):
        files[boot] = boot.read_bytes() + _BOOT_LINES
    return files


def uninstalled_files(machine: Machine) -> Contents:
    files: dict[Path, bytes | None] = {machine.root / target: None for target in FILES.values()}
    boot = machine.root / BOOT_CONFIG
    if boot.exists():
        # The filter stays if lines have been added below it, since they may rely on it.
        text = boot.read_bytes()
        kept = b"" if text.endswith(_BOOT_LINES) else b"\n[all]\n"
        files[boot] = text.replace(_BOOT_LINES, kept)
    return files


def write_files(files: Contents) -> None:
    """Writes or removes the files, each atomically."""
    for path, content in files.items():
        if content is None:
            path.unlink(missing_ok=True)
        elif not path.exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f".{path.name}.partial")
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if content.startswith(b"#!"):
                partial.chmod(0o755)
            partial.replace(path)


def copy_installer(folder: Path) -> None:
    """Copies the installer with Unix line ends, which a checkout on Windows may lack."""
    names = (*FILES, "sysusers.conf", "install.py")
    for source in (*(HERE / name for name in names), *HERE.glob("installer/*.py")):
        target = folder / source.relative_to(HERE)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes().replace(b"\r\n", b"\n"))
