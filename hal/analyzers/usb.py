"""Finds an analyzer on USB each time it is opened, since it can come back on another path."""

from collections.abc import Mapping

from hal.errors import DeviceMissingError

_TINYSA_IDS = (0x0483, 0x5740)


def scpi_address(serial: str | None) -> str:
    from pyvisa_py.usb import USBInstrSession  # type: ignore[import-untyped]

    # pyvisa's own listing broadcasts on the network, even when asked for USB alone.
    addresses = USBInstrSession.list_resources()
    serials = {each: each.split("::")[3] for each in addresses}
    return _choose(serials, serial, "SCPI analyzer", "set analyzer.serial or analyzer.address")


def tinysa_port(serial: str | None) -> str:
    from serial.tools.list_ports import comports

    # A NanoVNA has the same ids, and many other STM32 boards do.
    ports = {
        port.device: port.serial_number or ""
        for port in comports()
        if (port.vid, port.pid) == _TINYSA_IDS and "tinysa" in (port.product or "tinysa").lower()
    }
    advice = (
        "their serial numbers are equal, so set analyzer.address to a link in /dev/serial/by-path"
    )
    return _choose(ports, serial, "tinySA", advice)


def _choose(serials: Mapping[str, str], wanted: str | None, kind: str, advice: str) -> str:
    """The one device that matches. Two are an error: the wrong one measures something else."""
    found = {where: serial.strip("\0 ") for where, serial in serials.items()}
    matches = [where for where in found if wanted is None or found[where].lower() == wanted.lower()]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{serial!r} at {where}" for where, serial in found.items())
    if matches:
        raise DeviceMissingError(f"more than one {kind} is on USB ({listed}): {advice}")
    if found:
        raise DeviceMissingError(
            f"no {kind} on USB has the serial number {wanted!r}, only {listed}: "
            "plug it in, or correct analyzer.serial"
        )
    raise DeviceMissingError(
        f"no {kind} is on USB: plug it in, switch it on and check the udev rules, "
        "or set analyzer.address"
    )
