"""Which wheels a Pi needs, and a folder of them for a Pi with no internet."""

import sys
import zipfile
from collections.abc import Iterator
from email import message_from_bytes
from pathlib import Path
from tempfile import TemporaryDirectory

from .programs import InstallError, call, say
from .system import HERE, copy_installer

# The Python of each Raspberry Pi OS, and its C library: Bookworm's 2.36 and Trixie's 2.41.
GLIBC_MINOR = {"3.11": 36, "3.13": 41}
# Nothing is ever compiled, so a missing wheel is an error that names it.
PIP_OPTIONS = ("--quiet", "--disable-pip-version-check", "--only-binary=:all:")


def gpio_requirements(python: str) -> list[str]:
    """The GPIO packages. lgpio's wheels end at Python 3.12; later, pip takes an empty one."""
    lgpio = "lgpio" if python in ("3.11", "3.12") else "adafruit-lgpio"
    # An older gpiozero opens the wrong chip on a Pi 5.
    return [f"{lgpio}>=0.2.2", "gpiozero>=2.0.1.post3"]


def build_wheel(python: str | Path, folder: Path) -> Path:
    if not (HERE.parent / "pyproject.toml").exists():
        raise InstallError("there is nothing to install here: use a checkout, or give --wheels")
    command = ("-m", "pip", "wheel", *PIP_OPTIONS, "--no-deps", "-w", folder, HERE.parent)
    call("build Mastwatch (without the internet, give --wheels)", python, *command)
    return own_wheel(folder)


def own_wheel(folder: Path) -> Path:
    found = sorted(folder.glob("mastwatch-*.whl"))
    if len(found) != 1:
        raise InstallError(
            f"{folder} holds {len(found)} wheels of Mastwatch, not one: fill it with --download"
        )
    return found[0]


def download(folder: Path) -> None:
    """Fills `folder` with the installer and, under wheels/, all that either system needs."""
    if folder.exists() and any(folder.iterdir()):
        raise InstallError(f"{folder} is not empty: name a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as scratch:
        wheels = Path(scratch, "wheels")
        say("Building Mastwatch")
        wheel = build_wheel(sys.executable, wheels)
        for python in GLIBC_MINOR:
            say(f"Downloading the wheels for Python {python} on aarch64")
            _download_for(python, wheel)
        wheels.rename(folder / "wheels")
    copy_installer(folder)


def _download_for(python: str, wheel: Path) -> None:
    """Downloads a Pi's wheels, also those that pip skips as this computer does not need them."""
    tags = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(17, GLIBC_MINOR[python] + 1))]
    target = [f"--python-version={python}", *(f"--platform={tag}_aarch64" for tag in tags)]
    command = [sys.executable, "-m", "pip", "download", *PIP_OPTIONS, *target]
    command.append(f"--dest={wheel.parent}")
    wanted = {str(wheel), *gpio_requirements(python)}
    while True:
        call(f"download the wheels for Python {python}", *command, *sorted(wanted))
        left_out = {each for path in wheel.parent.iterdir() for each in only_on_pi(path, python)}
        if left_out <= wanted:
            return
        wanted |= left_out


def only_on_pi(wheel: Path, python: str) -> Iterator[str]:
    """The wheel's requirements that hold on a Pi with that Python, but not on this computer."""
    from pip._vendor.packaging.requirements import Requirement

    pi = {
        "os_name": "posix",
        "sys_platform": "linux",
        "platform_system": "Linux",
        "platform_machine": "aarch64",
        "python_version": python,
        "python_full_version": f"{python}.2",
        "extra": "",
    }
    with zipfile.ZipFile(wheel) as archive:
        name = min((each for each in archive.namelist() if each.endswith("/METADATA")), key=len)
        metadata = message_from_bytes(archive.read(name))
    for line in metadata.get_all("Requires-Dist", []):
        marker = Requirement(line).marker
        if marker and marker.evaluate(pi) and not marker.evaluate({"extra": ""}):
            yield line.partition(";")[0].strip()
