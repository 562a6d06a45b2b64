"""Against folders laid out as the kernel lays out /sys."""

import pytest

from hal import indicators, supply


@pytest.mark.parametrize(("alarm", "low"), [("0\n", False), ("1\n", True), (None, None)])
def test_under_voltage_is_read_from_the_pis_own_sensor(tmp_path, monkeypatch, alarm, low):
    monkeypatch.setattr(supply, "HWMON", tmp_path)
    for number, (name, flag) in enumerate([("ina3221", "1\n"), ("rpi_volt", alarm)]):
        folder = tmp_path / f"hwmon{number}"
        folder.mkdir()
        (folder / "name").write_text(f"{name}\n")
        if flag:
            (folder / "in0_lcrit_alarm").write_text(flag)
    assert supply.under_voltage() is low


@pytest.mark.parametrize(("flags", "outlive"), [("YY", True), ("YN", False), ("", False)])
def test_a_kernel_that_keeps_driving_pins_is_noticed(tmp_path, monkeypatch, flags, outlive):
    monkeypatch.setattr(indicators, "MODULES", tmp_path)
    for driver, flag in zip(("bcm2835", "rp1"), flags, strict=False):
        folder = tmp_path / f"pinctrl_{driver}" / "parameters"
        folder.mkdir(parents=True)
        (folder / "persist_gpio_outputs").write_text(f"{flag}\n")
    assert indicators.outputs_outlive_their_program() is outlive
