"""Finds a serial port by a name that survives replugging."""

import glob

from hal.errors import DeviceMissingError


def port_by_path(pattern: str, device: str) -> str:
    """`*` stands for any text. `device` names what is looked for, as in "the GPS"."""
    found = glob.glob(glob.escape(pattern).replace("[*]", "*"))  # noqa: PTH207
    return _only(found, device, f"at {pattern}")


def port_by_usb_serial(number: str, device: str) -> str:
    from serial.tools.list_ports import comports

    found = [port.device for port in comports() if port.serial_number == number]
    return _only(found, device, f"with the USB serial number {number}")


def _only(found: list[str], device: str, where: str) -> str:
    if not found:
        raise DeviceMissingError(
            f"{device} is not found {where}: plug it in, or correct the site file"
        )
    if len(found) > 1:
        raise DeviceMissingError(
            f"{device} could be {' or '.join(sorted(found))}: name one in the site file"
        )
    return found[0]
