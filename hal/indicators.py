"""The alarm relay and the status LED."""

from pathlib import Path

from hal.gpio import OutputPin, PinFactory

MODULES = Path("/sys/module")


class Indicator:
    """A relay or an LED that is off when it is opened, and is switched off before it is closed."""

    def __init__(self, factory: PinFactory, pin: int, active_low: bool = False) -> None:
        self._active_low = active_low
        self._pin = OutputPin(factory, pin, high=active_low)

    def set(self, on: bool) -> None:
        self._pin.set(on != self._active_low)

    def close(self) -> None:
        try:
            self.set(False)
        finally:
            self._pin.close()


def outputs_outlive_their_program() -> bool:
    """Whether the kernel goes on driving a killed program's pins, as a Pi's does by default.

    One kernel holds the drivers of several models, and `strict_gpiod` changes only this model's.
    """
    settings = MODULES.glob("pinctrl_*/parameters/persist_gpio_outputs")
    return {each.read_bytes().strip() for each in settings} == {b"Y"}
