"""The computer, its kernel and the libraries that the drivers use."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from hal import board
from hal.gpio import chip_labels, header_chip

_PACKAGES = (
    "mastwatch",
    "numpy",
    "gpiozero",
    "lgpio",
    "adafruit-lgpio",
    "pyserial",
    "pyusb",
    "pyvisa",
    "pyvisa-py",
)
_DEBIAN_PACKAGES = Path("/var/lib/dpkg/status")
_RADIO_PACKAGES = ("libsoapysdr", "soapysdr", "libairspy", "libhackrf", "libuhd", "gpsd")


def describe_system(uses_gpio: bool) -> dict[str, Any]:
    """Describes the system, without the name of the computer or its user."""
    found: dict[str, Any] = {
        "model": board.model(),
        "machine": platform.machine(),
        "kernel": platform.release(),
        "python": platform.python_version(),
        "packages": {},
    }
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found["packages"][name] = version(name)
    found["packages"] |= _debian_packages()
    with suppress(OSError):
        found["os"] = platform.freedesktop_os_release()["PRETTY_NAME"]
    if uses_gpio:
        with suppress(Exception):  # The RF path's dialogue has the error.
            found["gpio_chips"] = labels = chip_labels()
            found["header_chip"] = header_chip(labels)
    return found


def _debian_packages() -> dict[str, str]:
    """SoapySDR and its modules, where Debian installed them."""
    versions, name = {}, ""
    with suppress(OSError), _DEBIAN_PACKAGES.open(errors="replace") as status:
        for line in status:
            key, _, value = line.rstrip().partition(": ")
            if key == "Package":
                name = value
            elif key == "Version" and name.startswith(_RADIO_PACKAGES):
                versions[name] = value
    return versions
