"""The header's pins and its serial port are found on every Pi and kernel."""

import os
import sys
from contextlib import closing, contextmanager
from unittest import mock

import pytest

from hal import board, serial_ports
from hal.clock import SkippingClock
from hal.errors import DeviceMissingError, DeviceTimeoutError
from hal.gpio import pi_pins
from hal.gps.serial_port import SerialGps
from tests.sites import FakeClock

PI_3, PI_4, PI_5, CM_5 = 0xA02082, 0xC03111, 0xC04170, 0xC04180
OTHER = "gpio-brcmstb@107d508500"


class LgpioError(Exception):
    pass


@contextmanager
def pi_with(revision, chips):
    """The real gpiozero over a stand-in for lgpio, which gives the chips that are still open."""
    opened = []

    def open_chip(number):
        if number not in chips:
            raise LgpioError("can not open gpiochip")
        opened.append(number)
        return number

    lgpio = mock.MagicMock(error=LgpioError, gpiochip_open=open_chip, gpiochip_close=opened.remove)
    lgpio.gpio_get_chip_info = lambda handle: [0, 54, f"gpiochip{handle}", chips[handle]]
    with (
        mock.patch.dict(sys.modules, lgpio=lgpio),
        mock.patch("gpiozero.pins.local.LocalPiFactory._get_revision", return_value=revision),
    ):
        yield opened


@pytest.mark.parametrize(
    ("revision", "chips", "header"),
    [
        (PI_3, {0: "pinctrl-bcm2835", 1: "raspberrypi-exp-gpio"}, 0),
        (PI_4, {0: "pinctrl-bcm2711", 1: "raspberrypi-exp-gpio"}, 0),
        (PI_4, {0: "ftdi-cbus", 1: "pinctrl-bcm2711"}, 1),
        (PI_5, {**dict.fromkeys(range(4), OTHER), 4: "pinctrl-rp1"}, 4),  # Before kernel 6.6.45.
        (CM_5, {**dict.fromkeys(range(4), OTHER), 4: "pinctrl-rp1"}, 4),
        (PI_5, {0: "pinctrl-rp1", **dict.fromkeys(range(10, 14), OTHER)}, 0),
        (PI_5, {**dict.fromkeys(range(11, 15), OTHER), 15: "pinctrl-rp1"}, 15),  # From 6.12.96.
    ],
)
def test_the_headers_chip_is_found_by_its_label(revision, chips, header):
    with pi_with(revision, chips) as opened:
        with pi_pins():
            assert opened == [header]
        assert opened == []


@pytest.mark.parametrize(("chips", "words"), [({0: OTHER}, OTHER), ({}, "group gpio")])
def test_no_other_chip_is_driven_in_its_place(chips, words):
    with pi_with(PI_5, chips), pytest.raises(DeviceMissingError, match=words), pi_pins():
        pass


@pytest.mark.parametrize(
    ("compatible", "port", "setting"),
    [
        (b"raspberrypi,5-model-b\0brcm,bcm2712\0", "ttyAMA0", "dtparam=uart0=on"),
        (b"raspberrypi,500\0brcm,bcm2712\0", "ttyAMA0", "dtparam=uart0=on"),
        (b"raspberrypi,4-model-b\0brcm,bcm2711\0", "serial0", "enable_uart=1"),
    ],
)
def test_the_headers_port_follows_the_model(tmp_path, monkeypatch, compatible, port, setting):
    monkeypatch.setattr(board, "DEVICE_TREE", tmp_path)
    monkeypatch.setattr(serial_ports, "DEV", tmp_path)
    (tmp_path / "compatible").write_bytes(compatible)
    for name in ("serial0", "ttyAMA0"):
        (tmp_path / name).touch()
    assert serial_ports.header_port("the GPS") == str(tmp_path / port)
    (tmp_path / port).unlink()
    with pytest.raises(DeviceMissingError, match=setting):
        serial_ports.header_port("the GPS")


def test_a_gps_that_is_silent_on_the_debug_connector_is_told_so(tmp_path, monkeypatch):
    (tmp_path / "serial0").symlink_to("ttyAMA10")
    assert serial_ports.is_debug_connector(str(tmp_path / "serial0"))
    monkeypatch.setattr("hal.gps.serial_port.is_debug_connector", lambda port: True)
    far, near = os.openpty()
    with (
        closing(SerialGps(os.ttyname(near), 9600, SkippingClock(FakeClock()), 0)) as gps,
        pytest.raises(DeviceTimeoutError, match="debug connector"),
    ):
        gps.fix()
    os.close(far)
    os.close(near)
